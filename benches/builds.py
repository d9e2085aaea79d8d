"""What a newcomer waits for."""

import os
import signal
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from product import REPOSITORY, Table

FIRST_RELEASE = "ba540f4"


@dataclass
class Build:
    process: subprocess.Popen[bytes]
    # The seconds of each of its turns, and of all so far.
    turn: float
    seconds: float = 0

    def take_turn(self) -> None:
        started = time.monotonic()
        os.killpg(self.process.pid, signal.SIGCONT)
        try:
            if self.process.wait(self.turn):
                raise subprocess.CalledProcessError(self.process.returncode, self.process.args)
        except subprocess.TimeoutExpired:
            os.killpg(self.process.pid, signal.SIGSTOP)
        self.seconds += time.monotonic() - started


def first_command(revision: str, turn: float) -> Build:
    """The README's, in a fresh copy whose crates are downloaded. It is stopped until its first turn."""
    folder = Path(revision)
    folder.mkdir()
    archive = subprocess.check_output(["git", "-C", REPOSITORY, "archive", revision])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    subprocess.run(["cargo", "fetch", "--quiet", "--locked"], cwd=folder, check=True)
    lines = (folder / "README.md").read_text(encoding="utf-8").splitlines()
    command = next(line for line in lines if line.startswith("cargo run")).split()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet, start_new_session=True)
    os.killpg(process.pid, signal.SIGSTOP)
    return Build(process, turn)


def first_builds() -> Table:
    """The two take turns on all the cores, and end at about the same time, so they meet the same machine."""
    builds = {FIRST_RELEASE: first_command(FIRST_RELEASE, 5), "This version": first_command("HEAD", 3)}
    try:
        while unfinished := [build for build in builds.values() if build.process.returncode is None]:
            for build in unfinished:
                build.take_turn()
    finally:
        for build in builds.values():
            if build.process.returncode is None:
                os.killpg(build.process.pid, signal.SIGKILL)
    first = builds[FIRST_RELEASE].seconds
    rows: Table = [[name, f"{build.seconds:.0f} s", f"{build.seconds / first:.0%}"] for name, build in builds.items()]
    return [["Source", "The README's first command", "Share"], *rows]
