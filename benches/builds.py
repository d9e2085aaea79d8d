"""What a newcomer waits for."""

import subprocess
import time
from pathlib import Path

from product import REPOSITORY, Table


def first_build() -> Table:
    """The README's first command, in a fresh copy whose crates are downloaded."""
    folder = Path("fresh")
    folder.mkdir()
    archive = subprocess.check_output(["git", "-C", REPOSITORY, "archive", "HEAD"])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    subprocess.run(["cargo", "fetch", "--quiet", "--locked"], cwd=folder, check=True)
    lines = (folder / "README.md").read_text(encoding="utf-8").splitlines()
    command = next(line for line in lines if line.startswith("cargo run")).split()
    started = time.monotonic()
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return [["The README's first command"], [f"{time.monotonic() - started:.0f} s"]]
