"""What migrants are worth on a real clock: 16 islands on two cores, with and without them."""

import json
import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from product import DATA, Cluster, Table

SEEDS = range(1, 6)
ISLANDS, SECONDS = 16, 20

Status = dict[str, Any]


@dataclass
class Contest:
    name: str
    measure: str
    flags: list[object]
    # Lower is better.
    score: Callable[[Status], float]


@dataclass
class Arrival:
    score: float
    seconds: float


def codelength(status: Status) -> float:
    return float(status["mss"]["codelength_bits"]) if status["mss"] else math.inf


def area_left(status: Status) -> float:
    return 1 - float(status["hypervolume"])


CONTESTS = [
    Contest("horse-noisy", "codelength", [DATA / "horse-noisy.png"], codelength),
    Contest("wilde-noisy", "codelength", [DATA / "wilde-noisy.txt", "--side", DATA / "wilde-side.txt"], codelength),
    Contest("camera", "area left", [DATA / "camera.png"], area_left),
]


def best_arrival(cluster: Cluster, contest: Contest, flags: list[object], goal: float = 0) -> Arrival:
    """The best score and when it first came, until the time is spent or `goal` is reached."""
    experiment = cluster.start(*contest.flags, *flags, "--islands", ISLANDS, "--time", SECONDS)
    watcher = cluster.spawn("watch", experiment, "--json", "--coordinator", f"127.0.0.1:{cluster.port}")
    assert watcher.stdout
    best = Arrival(math.inf, math.inf)
    for status in map(json.loads, watcher.stdout):
        if contest.score(status) < best.score:
            best = Arrival(contest.score(status), status["seconds"])
        if best.score <= goal:
            break
    watcher.kill()
    cluster.call("delete", experiment)
    return best


def against_no_migrants() -> Table:
    table: Table = [["Input", "`none` ends with", "First reached after", "Share of that time for `star`", "By seed"]]
    with Cluster() as cluster:
        cluster.worker(islands=ISLANDS)
        for contest in CONTESTS:
            goals, shares = [], []
            for seed in SEEDS:
                goals.append(goal := best_arrival(cluster, contest, ["--topology", "none", "--seed", seed]))
                own = best_arrival(cluster, contest, ["--topology", "star", "--seed", seed], goal.score)
                shares.append(own.seconds / goal.seconds if own.score <= goal.score else math.inf)
            table.append(
                [
                    contest.name,
                    f"{contest.measure} {statistics.median(goal.score for goal in goals):,.5g}",
                    f"{statistics.median(goal.seconds for goal in goals):.1f} s",
                    shown(statistics.median(shares)),
                    ", ".join(map(shown, shares)),
                ]
            )
    return table


def shown(share: float) -> str:
    return f"{share:.2f}" if share < math.inf else "not reached"
