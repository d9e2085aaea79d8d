"""Fails if a Rust name that the released manual shows is broken, and the changelog does not name it.

usage: promised.py REVISION REPORT

REPORT is what `cargo semver-checks` printed. That tool does not follow what the crate takes over from another, so the
manual's imports are also compiled, against target/debug/libratefront.rlib.
"""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

# As in `struct ratefront::Search, previously in file ...` or `field id of struct Status, previously in file ...`.
BROKEN_ITEM = re.compile(r"(?:field (\w+) of \w+ )?\b((?:\w+(?:::?|\.))+\w+|[A-Z]\w*|(?<=function )\w+)")


def released_code(revision: str) -> str:
    """The manual's Rust programs, the names in the page on the library, and the examples in the crate's docs."""

    def git(*words: str) -> str:
        return subprocess.run(["git", *words], capture_output=True, text=True, check=True).stdout

    pieces = []
    for name in git("ls-tree", "-r", "--name-only", revision, "README.md", "docs", "examples", "src").splitlines():
        if name.endswith(".md"):
            text = git("show", f"{revision}:{name}")
            pieces += re.findall(r"```rust\n(.*?)```", text, re.DOTALL)
            pieces += re.findall(r"(?<!`)`([^`\n]+)`", text) if name == "docs/extending.md" else []
        elif name.endswith(".rs"):
            text = git("show", f"{revision}:{name}")
            docs = "\n".join(re.findall(r"^\s*//[/!] ?(.*)", text, re.MULTILINE))
            pieces += [text] if name.startswith("examples") else docs.split("```")[1::2]
    return re.sub("//.*", "", "\n".join(pieces))


def reported(report: str) -> Iterator[tuple[list[str], str]]:
    """The path of each broken item, with the line that reports it."""
    for lines in re.findall(r"Failed in:\n((?:  .*\n?)+)", report):
        for line in lines.splitlines():
            item = BROKEN_ITEM.search(re.split(r",? (?:previously )?(?:in|at) (?:file )?/", line)[0])
            if item:
                yield [name for name in [*re.split(r"[:.]+", item[2]), item[1]] if name and name != "ratefront"], line


def imported(code: str) -> set[str]:
    paths = set()
    for start, names in re.findall(r"\bratefront((?:::\w+)*)(?:::\{([^}]*)\})?", code):
        paths |= {f"{start}::{name}" for name in re.findall(r"[\w:]+", names)} or {start}
    # A type's methods cannot be imported.
    return {re.sub(r"(::[A-Z]\w*)::.*", r"\1", f"ratefront{path}") for path in paths if path}


def unresolved(paths: list[str]) -> str:
    with tempfile.TemporaryDirectory() as folder:
        command = ["rustc", "-", "--edition=2024", "--crate-type=lib", "--emit=metadata", f"--out-dir={folder}"]
        command += ["--allow=warnings", "--extern=ratefront=target/debug/libratefront.rlib", "-Ltarget/debug/deps"]
        program = "".join(f"use {path} as _;\n" for path in paths)
        done = subprocess.run(command, input=program, capture_output=True, text=True, check=False)
    return done.stderr if done.returncode else ""


def faults(revision: str, report: str) -> Iterator[str]:
    code = released_code(revision)
    words, members = set(re.findall(r"\w+", code)), set(re.findall(r"\.(\w+)", code))
    listed = re.findall(r"`([^`\n]+)`", Path("CHANGELOG.md").read_text())

    def is_shown(path: list[str]) -> bool:
        """A program may use a method or a field without naming its type."""
        return words.issuperset(path) or path[-1] in members

    def is_listed(path: list[str]) -> bool:
        name = "::".join(path[-2:] if path[-2:][0][0].isupper() else path[-1:])
        return any(re.fullmatch(rf"(\w+::)*{name}", span) for span in listed)

    if not re.search(r"^\s*Summary ", report, re.MULTILINE):
        yield "cargo semver-checks did not finish"
    yield from (line.strip() for path, line in reported(report) if is_shown(path) and not is_listed(path))
    if errors := unresolved([path for path in sorted(imported(code)) if not is_listed(path.split("::"))]):
        yield errors


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    found = list(faults(sys.argv[1], Path(sys.argv[2]).read_text()))
    sys.exit(
        "\n".join(["The released manual shows these. Mend them, or name them in CHANGELOG.md:", *found])
        if found
        else None
    )
