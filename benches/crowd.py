"""What a thousand workers cost the coordinator."""

import statistics
import subprocess
import time

from product import BUILT, DATA, Cluster, Table, cpu_seconds, memory

CROWD, CROWD_SECONDS = 1000, 60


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
