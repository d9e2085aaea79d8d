"""Real processes on loopback: more workers, a slow network, a crowd, and a long run."""

import json
import os
import random
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import inputs
from product import BUILT, DATA, Cluster, Table, cpu_seconds, memory

ROUNDS, ROUND_SECONDS = 3, 30
DELAY_SECONDS = 0.1
CROWD, CROWD_SECONDS = 1000, 120
BATCH_PICTURES, BATCH_SIDE = 200, 64
SOAK_MINUTES, SOAK_STEP_SECONDS = 60, 5


def search_once(workers: int, delay: float = 0, core: int | None = None) -> tuple[float, float]:
    """Evaluations a second, and the share of their time that the islands waited."""
    with Cluster(data=f"state-{delay}") as cluster:
        port = cluster.port
        if delay:
            command = [sys.executable, str(Path(__file__).with_name("delay.py")), str(port), str(delay)]
            cluster.processes.append(proxy := subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            assert proxy.stdout
            port = int(proxy.stdout.readline())
        if core is not None:
            # A process inherits the cores of the thread that starts it.
            os.sched_setaffinity(0, {core})
        for _ in range(workers):
            cluster.worker(port=port)
        time.sleep(1)
        experiment = cluster.start(DATA / "cross-noisy.png", "--time", ROUND_SECONDS, "--seed", 1)
        time.sleep(ROUND_SECONDS + 1)
        status, crew = cluster.report("status", experiment), cluster.report("workers")
        cluster.call("delete", experiment)
    waiting, searching = (sum(worker[f"{what}_seconds"] for worker in crew) for what in ("waiting", "searching"))
    return status["evaluations"] / status["seconds"], waiting / (waiting + searching)


def workers_and_delay() -> Table:
    """A core's speed drifts by more than a delay costs, so the far worker and the near one share a core."""
    doubled, delayed, waiting = [], [], []
    on_one_core = partial(search_once, 1, core=min(os.sched_getaffinity(0)))
    for _ in range(ROUNDS):
        (one, _), (two, waited) = search_once(1), search_once(2)
        with ThreadPoolExecutor() as pool:
            (near, _), (far, far_waited) = pool.map(on_one_core, (0, DELAY_SECONDS))
        doubled.append(two / one)
        delayed.append(far / near)
        waiting.append(max(waited, far_waited))

    def row(measure: str, figures: list[float], form: str) -> list[object]:
        return [measure, f"{statistics.median(figures):{form}}", f"{min(figures):{form}}, {max(figures):{form}}"]

    return [
        ["Measure", "Median", "Least and most"],
        row("Evaluations of two workers ÷ those of one", doubled, ".2f"),
        row(f"Those of a worker {1000 * DELAY_SECONDS:.0f} ms away ÷ those of a near one", delayed, ".2f"),
        row("The islands' time spent waiting", waiting, ".2%"),
    ]


def batch() -> Table:
    photograph, chance = inputs.load(DATA / "astronaut.png"), random.Random(1)
    Path("pictures").mkdir()
    for number in range(BATCH_PICTURES):
        top, left = (chance.randrange(side - BATCH_SIDE) for side in photograph.shape[:2])
        inputs.save(photograph[top : top + BATCH_SIDE, left : left + BATCH_SIDE], f"pictures/{number}.png")
    with Cluster() as cluster:
        workers, started = [cluster.worker(), cluster.worker()], time.monotonic()
        cluster.call("batch", "pictures", "--time", "1s", "--out", "out")
        seconds = time.monotonic() - started
        searching = sum(json.loads(path.read_text())["search_seconds"] for path in Path("out").glob("*/summary.json"))
        running = sum(cpu_seconds(worker.pid) for worker in workers)
    shares = [f"{busy / (len(workers) * seconds):.0%}" for busy in (searching, running)]
    return [
        ["Pictures", "Took", "Workers searching", "Workers on a core"],
        [BATCH_PICTURES, f"{seconds:.0f} s", *shares],
    ]


def crowd_costs() -> dict[str, object]:
    with Cluster(data="crowd") as cluster:
        experiment = cluster.start(DATA / "cross-noisy.png", "--code", "context", "--time", "1h")
        command = [str(word) for word in (BUILT / "crowd", cluster.port, CROWD, CROWD_SECONDS)]
        cluster.processes.append(workers := subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        assert workers.stdout
        workers.stdout.readline()
        coordinator, started = cluster.coordinator.pid, time.monotonic()
        idle_megabytes, latencies, most_islands = memory(coordinator, "VmRSS"), [], 0
        while workers.poll() is None:
            asked = time.monotonic()
            status = cluster.report("status", experiment)
            latencies.append(1000 * (time.monotonic() - asked))
            most_islands = max(most_islands, len(status["islands"]))
            time.sleep(0.25)
        turns, cpu, megabytes = int(workers.stdout.readline()), cpu_seconds(coordinator), memory(coordinator, "VmHWM")
        seconds = time.monotonic() - started
    median, worst = statistics.median(latencies), statistics.quantiles(latencies, n=100)[-1]
    return {
        "Islands at work": most_islands,
        "Turns a second": f"{turns / seconds:.0f}",
        "Models at the end": status["models"],
        "The coordinator's CPU": f"{cpu / seconds:.2f} cores",
        "Its peak memory": f"{megabytes:.0f} MB, or {1024 * (megabytes - idle_megabytes) / CROWD:.0f} kB a worker",
        "`status`, median and 99th percentile": f"{median:.0f} ms, {worst:.0f} ms",
    }


def crowd() -> Table:
    return [["Measure", "Result"], *([measure, result] for measure, result in crowd_costs().items())]


def soak() -> Table:
    """One worker stays. Every few seconds another is killed or asked to leave, and a new one joins."""
    table: Table = [["Minute", "Workers so far", "Evaluations", "Coordinator", "The worker that stays", "Database"]]
    chance = random.Random(1)
    with Cluster() as cluster:
        experiment = cluster.start(DATA / "cat-noisy.png", "--time", "2h")
        stayer, guest = cluster.worker(), cluster.worker()
        for step in range(1, SOAK_MINUTES * 60 // SOAK_STEP_SECONDS + 1):
            time.sleep(SOAK_STEP_SECONDS)
            chance.choice([guest.kill, guest.terminate])()
            guest = cluster.worker()
            minute, second = divmod(step * SOAK_STEP_SECONDS, 60)
            if second == 0 and (minute % 10 == 0 or minute == 1):
                stored = sum(file.stat().st_size for file in Path("state").iterdir()) / 2**20
                sizes = [memory(cluster.coordinator.pid, "VmRSS"), memory(stayer.pid, "VmRSS"), stored]
                evaluations = cluster.report("status", experiment)["evaluations"]
                table.append([minute, step + 2, f"{evaluations:,}", *(f"{size:.1f} MB" for size in sizes)])
    return table
