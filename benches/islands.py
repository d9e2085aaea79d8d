"""What more islands are worth, on a simulated clock: in lockstep, time is evaluations divided by islands."""

import statistics
import time
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure
from product import DATA, REPOSITORY, Cluster, Table, read_columns

SEEDS = range(1, 6)
COUNTS = (4, 16, 64)
TOPOLOGIES = ("star", "ring", "random", "none")
# A crowd of islands gives up after this many times one island's evaluations.
PATIENCE = 6
# The plot's inputs, each with the evaluations of one island, which are about ten seconds of one core.
PLOTTED = {"horse-noisy": 3000, "camera": 5000}
# Its lines: the islands, their topology, and their evaluations in all as a multiple of those.
LINES = ((1, "star", 2), (16, "none", 3), (16, "star", 3), (64, "star", 6))


@dataclass
class Race:
    name: str
    flags: list[object]
    evaluations: int
    topologies: tuple[str, ...] = TOPOLOGIES


RACES = [
    Race(
        "cross-noisy, `--search paper`",
        [DATA / "cross-noisy.png", "--search", "paper", "--migrate-every", 50],
        20_000,
        ("star",),
    ),
    Race("cat", [DATA / "cat.png", "--migrate-every", 200], 25_000),
    Race("wilde-noisy", [DATA / "wilde-noisy.txt", "--side", DATA / "wilde-side.txt", "--migrate-every", 10], 1_000),
]


def history(cluster: Cluster, flags: list[object], goal: float = 1) -> list[tuple[float, ...]]:
    """Evaluations and hypervolume, until the budget is spent or `goal` is reached."""
    experiment = cluster.start(*flags, "--lockstep")
    while (status := cluster.report("status", experiment))["state"] != "finished" and status["hypervolume"] < goal:
        time.sleep(0.2)
    cluster.call("pull", experiment, "--front-only", "--out", "out")
    cluster.call("delete", experiment)
    return read_columns(Path("out/history.csv"), "evaluations", "hypervolume")


def speed_up(cluster: Cluster, flags: list[object], islands: int, alone: list[tuple[float, ...]]) -> float:
    """How many times sooner one island's last hypervolume is reached. 0 if it is not."""
    goal = alone[-1][1]
    needed = min(evaluations for evaluations, area in alone if area >= goal)
    together = history(cluster, [*flags, "--islands", islands, "--evaluations", int(PATIENCE * needed)], goal)
    return max((needed * islands / evaluations for evaluations, area in together if area >= goal), default=0)


def speed_ups() -> Table:
    table: Table = [["Input", "Topology", "1 island", *(f"{count} islands" for count in COUNTS)]]
    with Cluster() as cluster:
        cluster.worker(islands=2)
        for race in RACES:
            seeded = [[*race.flags, "--seed", seed] for seed in SEEDS]
            alone = [history(cluster, [*flags, "--islands", 1, "--evaluations", race.evaluations]) for flags in seeded]
            for topology in race.topologies:
                row: list[object] = [race.name, topology, 1]
                for count in COUNTS:
                    median = statistics.median(
                        speed_up(cluster, [*flags, "--topology", topology], count, one)
                        for flags, one in zip(seeded, alone, strict=True)
                    )
                    row.append(f"{median:.1f}" if median else f"under {count / PATIENCE:.1f}")
                table.append(row)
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
