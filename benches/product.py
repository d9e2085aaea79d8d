"""Runs ratefront as its users do, in the current folder, and measures what that costs."""

import csv
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

REPOSITORY = Path(__file__).resolve().parents[1]
BUILT = REPOSITORY / "target/release"
BINARY = os.environ.get("RATEFRONT", str(BUILT / "ratefront"))
DATA = REPOSITORY / "examples/data"

Table = list[list[object]]
Result = TypeVar("Result")


def files(name: str, pattern: str) -> list[Path]:
    found = sorted(Path(os.environ.get("RATEFRONT_SETS", ""), name).glob(pattern))
    if not found:
        sys.exit(f"RATEFRONT_SETS must be the full path of a folder that has {name}/{pattern}")
    return found


def timed(job: Callable[..., Result], *arguments: Any, **options: Any) -> tuple[Result, float]:
    """A peer's result, and its CPU seconds."""
    started = time.process_time()
    return job(*arguments, **options), time.process_time() - started


def call(*words: object) -> str:
    return subprocess.run([BINARY, *map(str, words)], stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def timed_call(*words: object) -> float:
    """A command's CPU seconds."""
    before = os.times()
    call(*words)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def read_columns(path: Path, *names: str) -> list[tuple[float, ...]]:
    with path.open(newline="") as file:
        return [tuple(float(row[name]) for name in names) for row in csv.DictReader(file)]


@dataclass
class Run:
    folder: Path
    summary: dict[str, Any]
    seconds: float
    cpu_seconds: float
    megabytes: float

    def front(self) -> list[tuple[float, ...]]:
        return read_columns(self.folder / "front.csv", "rate_bits", "distortion")


def run(source: Path, *flags: object, out: str = "out") -> Run:
    # A child starts with its parent's peak memory to its name, so the peak is read from the child itself.
    started, megabytes = time.monotonic(), 0.0
    command = [BINARY, "run", str(source), "--out", out, "--replace", *map(str, flags)]
    log = Path(f"{out}.log")
    with log.open("w") as errors, subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors) as process:
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            megabytes = max(megabytes, memory(process.pid, "VmHWM"))
            time.sleep(0.02)
    if ended[1]:
        raise RuntimeError(f"{' '.join(command)} failed:\n{log.read_text()}")
    summary = json.loads(Path(out, "summary.json").read_text())
    return Run(Path(out), summary, time.monotonic() - started, ended[2].ru_utime + ended[2].ru_stime, megabytes)


def memory(process: int, field: str) -> float:
    """In megabytes. A process that has ended has none."""
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return sum(int(line.split()[1]) / 1024 for line in lines if line.startswith(field))


def cpu_seconds(process: int) -> float:
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


class Cluster:
    """A coordinator on loopback, and the workers that it is given."""

    def __init__(self, data: str = "state") -> None:
        self.processes: list[subprocess.Popen[str]] = []
        self.coordinator = self.spawn("serve", "--listen", "127.0.0.1:0", "--data", data)
        assert self.coordinator.stdout
        self.port = int(self.coordinator.stdout.readline().split(",")[0].rpartition(":")[2])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes:
            process.kill()
            process.communicate()

    def spawn(self, *words: object) -> subprocess.Popen[str]:
        command = [BINARY, *map(str, words), "--log-level", "error"]
        self.processes.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        return self.processes[-1]

    def worker(self, islands: int = 1) -> subprocess.Popen[str]:
        return self.spawn("worker", "--islands", islands, "--coordinator", f"127.0.0.1:{self.port}")

    def call(self, *words: object) -> str:
        return call(*words, "--coordinator", f"127.0.0.1:{self.port}")

    def report(self, *words: object) -> Any:
        return json.loads(self.call(*words, "--json"))

    def start(self, *words: object) -> str:
        return self.call("start", *words)
