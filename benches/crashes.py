"""Kills the coordinator at random moments, and looks after each restart for all that clients had been shown."""

import bisect
import contextlib
import json
import random
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from product import BINARY, DATA, Cluster, Table, read_columns

KILLS = 1000
# A kill comes up to this long after the search has first moved on.
LONGEST_LIFE_SECONDS = 0.3
# This share of the kills comes while the database is being opened, and recovered from the kill before.
EARLY_SHARE, OPENING_SECONDS = 0.1, 0.03
EXPERIMENTS = 2
# One picture, one scan and one text, whose parts and models are stored in different ways.
INPUTS = ["cat-noisy.png", "cross-noisy.png", "wilde-noisy.txt"]
# How often a client makes each call. `end` stops an experiment, or deletes a stopped one. A new one then takes its
# place, so that the fronts keep changing.
CALLS = {"status": 20, "pull": 20, "end": 1}

Front = list[tuple[float, ...]]


@dataclass
class Shown:
    """The last that a client was told of an experiment."""

    status: dict[str, Any] = field(default_factory=dict)
    front: Front = field(default_factory=list)


def covers(later: Front, earlier: Front) -> bool:
    """Whether each earlier model is matched or dominated, to within one cell of the rate grid."""
    for rate, distortion in earlier:
        affordable = bisect.bisect(later, (rate + max(1, rate / 1000), float("inf")))
        if not affordable or later[affordable - 1][1] > distortion:
            return False
    return True


def goes_back(now: dict[str, Any], before: dict[str, Any]) -> bool:
    has_restarted = before["state"] == "stopped" and now["state"] != "stopped"
    return has_restarted or any(now[count] < before[count] for count in ("evaluations", "seconds"))


class Client:
    """Makes calls at random, and remembers every answer."""

    def __init__(self, chance: random.Random) -> None:
        self.chance = chance
        self.shown: dict[str, Shown] = {}
        self.deleted: set[str] = set()
        self.answers = self.advances = self.new_fronts = 0

    def call(self, cluster: Cluster, *words: object) -> str:
        command = [BINARY, *map(str, words), "--coordinator", f"127.0.0.1:{cluster.port}"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    def pull(self, cluster: Cluster, experiment: str) -> Front:
        self.call(cluster, "pull", experiment, "--front-only", "--out", "pulled", "--replace")
        return read_columns(Path("pulled/front.csv"), "rate_bits", "distortion")

    def act(self, cluster: Cluster) -> None:
        [call] = self.chance.choices(list(CALLS), list(CALLS.values()))
        if len(self.shown) < EXPERIMENTS:
            self.shown[self.call(cluster, "start", DATA / self.chance.choice(INPUTS), "--time", "1h")] = Shown()
        else:
            self.ask_about(cluster, self.chance.choice(list(self.shown)), call)
        self.answers += 1

    def ask_about(self, cluster: Cluster, experiment: str, call: str) -> None:
        shown = self.shown[experiment]
        if call == "end" and shown.status.get("state") == "stopped":
            # A call that gets no answer may have been carried out or not.
            del self.shown[experiment]
            self.call(cluster, "delete", experiment)
            self.deleted.add(experiment)
        elif call == "pull" and shown.status.get("models"):
            front = self.pull(cluster, experiment)
            self.new_fronts += front != shown.front
            shown.front = front
        else:
            status = json.loads(self.call(cluster, "stop" if call == "end" else "status", experiment, "--json"))
            self.advances += status["evaluations"] > shown.status.get("evaluations", 0)
            shown.status = status

    def count_losses(self, cluster: Cluster) -> int:
        """Asks a coordinator that no worker has reached, so that none can have made a loss good."""
        stored = {status["id"]: status for status in cluster.report("list")}
        losses = [f"the deletion of {experiment}" for experiment in self.deleted & set(stored)]
        for experiment, shown in self.shown.items():
            if not (status := stored.get(experiment)):
                losses.append(f"the experiment {experiment}")
            elif shown.status and goes_back(status, shown.status):
                losses.append(f"the status of {experiment}")
            elif shown.front and not (status["models"] and covers(self.pull(cluster, experiment), shown.front)):
                losses.append(f"a model of {experiment}")
        for loss in losses:
            print(f"lost: {loss}", file=sys.stderr)
        self.deleted -= set(stored)
        self.shown = {it: Shown(status, self.shown.get(it, Shown()).front) for it, status in stored.items()}
        return len(losses)


def kill_while_opening(chance: random.Random) -> None:
    command = [BINARY, "serve", "--listen", "127.0.0.1:0", "--data", "state", "--log-level", "error"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as coordinator:
        time.sleep(chance.uniform(0, OPENING_SECONDS))
        coordinator.kill()


def kill_at_work(cluster: Cluster, client: Client) -> None:
    cluster.worker(islands=EXPERIMENTS)
    before = client.advances
    while client.advances == before:
        client.act(cluster)
    killer = threading.Timer(client.chance.uniform(0, LONGEST_LIFE_SECONDS), cluster.coordinator.kill)
    killer.start()
    while killer.is_alive():
        with contextlib.suppress(subprocess.CalledProcessError):
            client.act(cluster)


def kills() -> Table:
    chance = random.Random(1)
    client, early_kills, losses = Client(chance), 0, 0
    for _ in range(KILLS):
        if chance.random() < EARLY_SHARE:
            early_kills += 1
            kill_while_opening(chance)
            continue
        with Cluster() as cluster:
            losses += client.count_losses(cluster)
            kill_at_work(cluster, client)
    with Cluster() as cluster:
        losses += client.count_losses(cluster)
    return [
        ["Measure", "Result"],
        ["Kills", f"{KILLS:,}, of which {early_kills} just after a start"],
        ["Answers to clients", f"{client.answers:,}, of which {client.new_fronts:,} were a new front"],
        ["Experiments, statuses, models or deletions lost", losses],
    ]
