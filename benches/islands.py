"""What more workers are worth, on a machine with too few cores for them.

The clock is the time that a run would take if every process had a core of its own: in each slice of real time it
advances by the CPU time of the busiest process, be that a worker, the coordinator or the client.
"""

import shutil
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import datasets
import inputs
import numpy as np
from product import Cluster, Table, cpu_seconds, files

ALONE_SECONDS = 60
CROPS, CROP_SIDE = 64, 96


@dataclass
class Race:
    clock: float
    coordinator_share: float
    hypervolume: float


def race(workers: int, words: list[object], is_over: Callable[[float, float], bool] | None) -> Race:
    """Runs a command until `is_over` holds of the clock and the hypervolume, or else until it ends."""
    for folder in ("state", "out"):
        shutil.rmtree(folder, ignore_errors=True)
    with Cluster() as cluster:
        crew = [cluster.worker() for _ in range(workers)]
        while len(cluster.report("workers")) < workers:
            time.sleep(0.2)

        def times() -> list[float]:
            return [cpu_seconds(process.pid) for process in cluster.processes]

        # The client is not waited for, so its CPU time can still be read once it has ended.
        first = marks = [*times(), 0.0]
        client = cluster.spawn(*words, "--coordinator", f"127.0.0.1:{cluster.port}")
        past, clock, hypervolume, sliced = 0.0, 0.0, 0.0, time.monotonic()
        while not (is_over(clock, hypervolume) if is_over else has_ended(client)):
            time.sleep(0.2)
            now = times()
            clock = past + max(own - mark for own, mark in zip(now, marks, strict=True))
            # Longer slices keep the scheduler's own turns from looking like uneven work.
            if time.monotonic() - sliced > max(1, workers / 8):
                past, marks, sliced = clock, now, time.monotonic()
            if is_over:
                hypervolume = max((status["hypervolume"] for status in cluster.report("list")), default=0.0)
        coordinator, *others = (own - start for own, start in zip(times(), first, strict=True))
        if client.wait():
            raise RuntimeError(f"{words[0]} failed")
    return Race(clock, coordinator / sum(others[: len(crew)]), hypervolume)


def has_ended(process: subprocess.Popen[str]) -> bool:
    return Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"


def search(source: Path, crews: list[int]) -> list[Race]:
    """One worker's race, and then each crew's."""
    words: list[object] = ["start", source, "--time", "2h"]
    alone = race(1, words, lambda clock, _: clock >= ALONE_SECONDS)
    return [alone, *(race(workers, words, lambda _, area: area >= alone.hypervolume) for workers in crews)]


def job(words: list[object], crews: list[int]) -> list[Race]:
    return [race(workers, words, None) for workers in (1, *crews)]


def worth() -> Table:
    kodak = [inputs.load(path) for path in files("kodak", "*.png")]
    Path("crops").mkdir()
    for number in range(CROPS):
        left, top = CROP_SIDE * (number // 4 % 4), CROP_SIDE * (number // 16)
        inputs.save(kodak[number % len(kodak)][top:, left:, 1][:CROP_SIDE, :CROP_SIDE], f"crops/{number}.png")
    np.save("field.npy", datasets.turbulence(256, 256, 256))
    np.save("large.npy", datasets.turbulence(256, 512, 512))
    batch: list[object] = ["batch", "crops", "--evaluations", 4000, "--out", "out"]
    compress: list[object] = ["compress", "large.npy", "--max-error", "0.1%", "--out", "large.rf"]
    cases: list[tuple[str, list[int], Callable[[list[int]], list[Race]]]] = [
        ("Searching a field of 256³", [16], partial(search, Path("field.npy"))),
        ("Searching kodim23", [16], partial(search, files("kodak", "kodim23.png")[0])),
        (f"`batch` of {CROPS} crops", [16], partial(job, batch)),
        ("`compress` of 256 MB", [16, 64], partial(job, compress)),
    ]
    table: Table = [["Job", "Workers", "Worth", "The coordinator's CPU ÷ the workers'"]]
    for name, crews, measure in cases:
        alone, *others = measure(crews)
        for workers, crew in zip(crews, others, strict=True):
            table.append([name, workers, f"{alone.clock / crew.clock:.1f}", f"{crew.coordinator_share:.3f}"])
    return table
