"""Real processes on loopback: more workers, a slow network, a crowd, and a long run."""

import json
import random
import statistics
import subprocess
import sys
import time
from pathlib import Path

import inputs
from product import BUILT, DATA, Cluster, Table, cpu_seconds, memory

ROUNDS, ROUND_SECONDS = 3, 15
DELAY_SECONDS = 0.1
CROWD, CROWD_SECONDS = 1000, 120
BATCH_PICTURES, BATCH_SIDE = 200, 64
SOAK_MINUTES, SOAK_STEP_SECONDS = 60, 5


def search_once(workers: int, delay: float) -> tuple[float, float]:
    """Evaluations a second, and the share of their time that the islands waited."""
    with Cluster() as cluster:
        port = cluster.port
        if delay:
            command = [sys.executable, str(Path(__file__).with_name("delay.py")), str(port), str(delay)]
            cluster.processes.append(proxy := subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            assert proxy.stdout
            port = int(proxy.stdout.readline())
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
    settings = [(1, 0), (2, 0), (2, DELAY_SECONDS)]
    rounds = [[search_once(*setting) for setting in settings] for _ in range(ROUNDS)]
    table: Table = [
        ["Workers of one island", "Delay each way", "Evaluations a second", "Times the row above", "Waiting"]
    ]
    before = None
    for index, (workers, delay) in enumerate(settings):
        speed, waiting = (statistics.median(results[index][field] for results in rounds) for field in (0, 1))
        table.append(
            [
                workers,
                f"{1000 * delay:.0f} ms",
                f"{speed:,.0f}",
                f"{speed / before:.2f}" if before else "",
                f"{waiting:.2%}",
            ]
        )
        before = speed
    return table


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


def crowd() -> Table:
    with Cluster() as cluster:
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
    return [
        ["Measure", "Result"],
        ["Islands at work", most_islands],
        ["Turns a second", f"{turns / seconds:.0f}"],
        ["Models at the end", status["models"]],
        ["The coordinator's CPU", f"{cpu / seconds:.2f} cores"],
        ["Its peak memory", f"{megabytes:.0f} MB, or {1024 * (megabytes - idle_megabytes) / CROWD:.0f} kB a worker"],
        [
            "`status`, median and 99th percentile",
            f"{statistics.median(latencies):.0f} ms, {statistics.quantiles(latencies, n=100)[-1]:.0f} ms",
        ],
    ]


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
