"""Fails if an import runs against the order that docs/architecture.md gives, or if files import each other in a circle."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

import tomllib
from circles import circles

ROOT = Path(__file__).resolve().parents[1]
# Each may use only those of a lower level.
CRATE_LEVELS = {
    "common": 0,
    "numerics": 1,
    "codes": 2,
    "proto": 2,
    "report": 3,
    "coordinator": 4,
    "denoise": 4,
    "formats": 4,
    "worker": 4,
    "": 5,
    "python": 6,
}
# They are handed their codes, and name none.
WITHOUT_CODES = ("coordinator", "worker")


def crate_faults() -> Iterator[str]:
    for folder, level in CRATE_LEVELS.items():
        for name in tomllib.loads((ROOT / folder / "Cargo.toml").read_text())["dependencies"]:
            used = name.removeprefix("ratefront").lstrip("-")
            if used != name and (CRATE_LEVELS[used] >= level or (used == "codes" and folder in WITHOUT_CODES)):
                yield f"the crate in {folder or '.'}/ uses {name}"


def imports(folder: str) -> Iterator[tuple[Path, str]]:
    """Each file's path within the folder, with each top module that it names outside its tests and comments."""
    for path in sorted((ROOT / folder).rglob("*.rs")):
        if path.stem not in ("tests", "testing"):
            code = re.sub("//.*", "", re.split(r"#\[cfg\(test\)\]\s*mod \w+ \{", path.read_text())[0])
            for names in re.findall(r"\bcrate::(\w+|\{[^;]*)", code):
                yield from ((path.relative_to(ROOT / folder), name) for name in re.findall(r"\w+", names))


def module_faults() -> Iterator[str]:
    for path, name in imports("src"):
        if (path.parts[0] == "cli") != (name == "cli"):
            yield f"src/{path} uses " + ("the command" if name == "cli" else f"the library's private {name}")


def circle_faults() -> Iterator[str]:
    for folder in CRATE_LEVELS:
        for circle in circles(ROOT / folder / "src"):
            yield "a circle of imports: " + " → ".join(str(path.relative_to(ROOT)) for path in circle)


if __name__ == "__main__":
    sys.exit("\n".join([*crate_faults(), *module_faults(), *circle_faults()]) or None)
