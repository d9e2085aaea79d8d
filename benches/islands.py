"""What more islands are worth, on a simulated clock: in lockstep, time is evaluations divided by islands."""

import statistics
import time
from dataclasses import dataclass
from pathlib import Path

from product import DATA, Cluster, Table, read_columns

SEEDS = range(1, 6)
COUNTS = (4, 16, 64)
TOPOLOGIES = ("star", "ring", "random", "none")
# A crowd of islands gives up after this many times one island's evaluations.
PATIENCE = 6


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
