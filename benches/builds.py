"""What a newcomer waits for, and what the short wait costs the search."""

import os
import signal
import statistics
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from product import BINARY, DATA, REPOSITORY, Table, fully_optimised

FIRST_RELEASE = "ba540f4"
# Each is about a search of 5 s on two cores.
SEARCHES: dict[str, list[object]] = {
    "horse-noisy.png": ["--evaluations", 2400],
    "camera.png": ["--evaluations", 4000],
    "wilde-noisy.txt": ["--evaluations", 16000, "--side", DATA / "wilde-side.txt"],
}
RACES = 5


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


def race(name: str, full_binary: str) -> tuple[float, float]:
    """The CPU seconds of the usual build and of the fully optimised one. Sharing a core, they meet the same machine."""
    on_one_core = ["taskset", "--cpu-list", min(os.sched_getaffinity(0))]
    search = ["run", DATA / name, *SEARCHES[name], "--lockstep", "--islands", 2, "--seed", 1]
    commands = (
        [*on_one_core, BINARY, *search, "--out", "usual"],
        [*on_one_core, full_binary, *search, "--out", "full"],
    )
    quiet = subprocess.DEVNULL
    processes = [subprocess.Popen(list(map(str, command)), stdout=quiet, stderr=quiet) for command in commands]
    usual, full = map(cpu_until_end, processes)
    if Path("usual/front.csv").read_bytes() != Path("full/front.csv").read_bytes():
        raise RuntimeError(f"the builds found different fronts for {name}")
    return usual, full


def cpu_until_end(process: subprocess.Popen[bytes]) -> float:
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, process.args)
    return usage.ru_utime + usage.ru_stime


def against_full_optimisation() -> Table:
    full_binary = fully_optimised()
    table: Table = [["Input", "CPU", "Times that of `dist`", "Least and most"]]
    for name in SEARCHES:
        races = [race(name, full_binary) for _ in range(RACES)]
        cpu, ratios = statistics.median(usual for usual, _ in races), [usual / full for usual, full in races]
        table.append(
            [name, f"{cpu:.1f} s", f"{statistics.median(ratios):.2f}", f"{min(ratios):.2f}, {max(ratios):.2f}"]
        )
    return table
