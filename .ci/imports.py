"""Fails if an import runs against the order that docs/architecture.md gives, or if files import each other in a circle."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

import tomllib
from circles import circles

ROOT = Path(__file__).resolve().parents[1]
# Each may use only those of a lower level.
CRATE_LEVELS = {"common": 0, "proto": 1, "report": 2, "formats": 3, "coordinator": 3, "worker": 3, "": 4, "python": 5}
COMMON_LEVELS = {"denoise": 2, "noise": 1, "codes": 1}


def crate_faults() -> Iterator[str]:
    for folder, level in CRATE_LEVELS.items():
        for name in tomllib.loads((ROOT / folder / "Cargo.toml").read_text())["dependencies"]:
            if name.startswith("ratefront") and CRATE_LEVELS[name.removeprefix("ratefront").lstrip("-")] >= level:
                yield f"the crate in {folder or '.'}/ uses {name}"


def imports(folder: str) -> Iterator[tuple[Path, str]]:
    """Each file's path within the folder, with each top module that it names outside its tests and comments."""
    for path in sorted((ROOT / folder).rglob("*.rs")):
        if path.stem not in ("tests", "testing"):
            code = re.sub("//.*", "", re.split(r"#\[cfg\(test\)\]\s*mod \w+ \{", path.read_text())[0])
            for names in re.findall(r"\bcrate::(\w+|\{[^;]*)", code):
                yield from ((path.relative_to(ROOT / folder), name) for name in re.findall(r"\w+", names))


def module_faults() -> Iterator[str]:
    for path, name in imports("common/src"):
        own = path.parts[0].removesuffix(".rs")
        if name != own and name in COMMON_LEVELS and COMMON_LEVELS[name] >= COMMON_LEVELS.get(own, 0):
            yield f"common/src/{path} uses {name}"
    for path, name in imports("src"):
        if (path.parts[0] == "cli") != (name == "cli"):
            yield f"src/{path} uses " + ("the command" if name == "cli" else f"the library's private {name}")


def circle_faults() -> Iterator[str]:
    for folder in CRATE_LEVELS:
        for circle in circles(ROOT / folder / "src"):
            yield "a circle of imports: " + " → ".join(str(path.relative_to(ROOT)) for path in circle)


if __name__ == "__main__":
    sys.exit("\n".join([*crate_faults(), *module_faults(), *circle_faults()]) or None)
