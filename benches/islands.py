"""What more islands are worth, in lockstep and on a simulated clock."""

import json
import shutil
import time
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import sets
from matplotlib.figure import Figure
from product import DATA, REPOSITORY, Cluster, Table, cpu_seconds, read_columns

RACED = (("kodak", "kodim23.png"), ("scans", "ccitt1.png"))
COUNTS = (16, 64)
ALONE_SECONDS = 60
# The most that the real cores give to a crowd of islands.
CROWD_SECONDS = 100
# The plot's inputs, each with the evaluations of one island, which are about ten seconds of one core.
PLOTTED = {"horse-noisy": 3000, "camera": 5000}
# Its lines: the islands, their topology, and their evaluations in all as a multiple of those.
LINES = ((1, "star", 2), (16, "none", 3), (16, "star", 3), (64, "star", 6))


@dataclass
class Arrival:
    """CPU seconds until a hypervolume was first reached."""

    hypervolume: float
    slowest_islands: float
    all_islands: float
    coordinator: float

    def clock(self) -> float:
        return self.slowest_islands + self.coordinator


def history(cluster: Cluster, flags: list[object], goal: float = 1) -> list[tuple[float, ...]]:
    """Evaluations and hypervolume, until the budget is spent or `goal` is reached."""
    experiment = cluster.start(*flags, "--lockstep")
    while (status := cluster.report("status", experiment))["state"] != "finished" and status["hypervolume"] < goal:
        time.sleep(0.2)
    cluster.call("pull", experiment, "--front-only", "--out", "out", "--replace")
    cluster.call("delete", experiment)
    return read_columns(Path("out/history.csv"), "evaluations", "hypervolume")


def arrival(source: Path, islands: int, seconds: float, goal: float = 1) -> Arrival:
    """Each process's CPU time is shared among the epochs by their work, which the coordinator logs."""
    shutil.rmtree("state", ignore_errors=True)
    with Path("log").open("w") as log, Cluster(log) as cluster:
        worker = cluster.worker(islands=min(islands, 2))
        course = history(cluster, [source, "--islands", islands, "--time", seconds, "--seed", 1], goal)
        searching, coordinating = cpu_seconds(worker.pid), cpu_seconds(cluster.coordinator.pid)
    lines = [json.loads(line)["fields"] for line in Path("log").read_text().splitlines()]
    epochs = [line for line in lines if line["message"] == "an epoch has ended"]
    reached = min(goal, course[-1][1])
    share = min(evaluations for evaluations, area in course if area >= reached) / course[-1][0]
    works = list(accumulate(epoch["work"] for epoch in epochs))
    last = min(range(len(works)), key=lambda at: abs(works[at] / works[-1] - share))
    slowest = sum(epoch["slowest"] for epoch in epochs[: last + 1])
    return Arrival(reached, searching * slowest / works[-1], searching * share, coordinating * share)


def speed_ups() -> Table:
    table: Table = [
        ["Input", "Islands", "All islands", "The slowest", "Coordinator", "Times sooner", "Without its time"]
    ]
    for source in (sets.files(folder, name)[0] for folder, name in RACED):
        alone = arrival(source, 1, ALONE_SECONDS)
        crowds = {count: arrival(source, count, CROWD_SECONDS, alone.hypervolume) for count in COUNTS}
        for count, own in ({1: alone} | crowds).items():
            times = [f"{seconds:.1f} s" for seconds in (own.all_islands, own.slowest_islands, own.coordinator)]
            factors = [alone.clock() / own.clock(), alone.slowest_islands / own.slowest_islands]
            bound = "" if own.hypervolume >= alone.hypervolume else "under "
            table.append([source.stem, count, *times, *(f"{bound}{factor:.1f}" for factor in factors)])
    return table


def plot_progress() -> Table:
    """The plot, and the area that each of its lines ends with."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    table: Table = [["Input", "Islands", "Topology", "Evaluations an island", "Area left", "One island's by then"]]
    with Cluster() as cluster:
        cluster.worker(islands=2)
        for (name, evaluations), axes in zip(PLOTTED.items(), figure.subplots(1, len(PLOTTED)), strict=True):
            courses = []
            for count, topology, factor in LINES:
                flags = ["--islands", count, "--topology", topology, "--evaluations", factor * evaluations, "--seed", 1]
                course = [(done / count, 1 - area) for done, area in history(cluster, [DATA / f"{name}.png", *flags])]
                courses.append([point for point in course if point[0]])
                axes.loglog(*zip(*courses[-1], strict=True), label=f"{count}, {topology}" if count > 1 else "1")
                clock, left = course[-1]
                alone = min((area for done, area in courses[0] if done <= clock), default=1)
                table.append([name, count, topology, f"{clock:,.0f}", f"{left:.5f}", f"{alone:.5f}"])
            least = min(course[-1][1] for course in courses)
            axes.set(title=name, xlabel="evaluations an island", ylabel="1 − hypervolume")
            axes.set_ylim(0.98 * least, 1.5 * least)
    figure.axes[0].legend(title="islands")
    figure.savefig(REPOSITORY / "docs/pictures/islands.png", dpi=90)
    return table
