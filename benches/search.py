"""The default search beside the paper's, and beside a general optimiser."""

import json
import os
import time
from pathlib import Path
from typing import Any

import inputs
import numpy as np
from matplotlib.figure import Figure
from product import DATA, REPOSITORY, Table, call, read_columns, run
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation

CROSS = [DATA / "cross-noisy.png", "--reference", DATA / "cross.png"]
WILDE = [DATA / "wilde-noisy.txt", "--reference", DATA / "wilde.txt", "--side", DATA / "wilde-side.txt"]
RACE_SECONDS = 10


def papers_experiments() -> Table:
    def errors(case: list[Any], seconds: float) -> list[object]:
        ours = run(*case, "--time", seconds)
        distances = [ours.summary["reference"][f"{name}_distortion"] for name in ("input", "mss", "denoised")]
        if ours.summary["settings"]["distortion"] == "euclidean":
            shown = [f"{inputs.psnr(distance**2, 64 * 40):.1f} dB" for distance in distances]
        else:
            shown = [f"{distance:.0f} errors" for distance in distances]
        return [f"input {shown[0]}, MSS {shown[1]}, `denoised` {shown[2]}", f"{ours.cpu_seconds:.0f} s"]

    return [
        ["Experiment", "Our object", "The paper's result", "Ours", "CPU"],
        [
            "Noisy mouse",
            "cat-noisy, in its place",
            "MSS 1.3 dB above the input",
            *errors([DATA / "cat-noisy.png", "--reference", DATA / "cat.png"], 2.5),
        ],
        ["Noisy cross", "redrawn, with as many flips", "MSS 3 errors", *errors(CROSS, 1)],
        ["Wilde", "the same text and edits", "MSS 46 errors", *errors(WILDE, 5)],
    ]


class Approximation(Problem):
    """Rate under `bwt` and Hamming distortion, scored by ratefront itself a generation at a time."""

    def __init__(self, source: Path) -> None:
        self.source, self.pixels = source, inputs.load(source)
        self.found: list[tuple[float, float]] = []
        super().__init__(n_var=self.pixels.size, n_obj=2, xl=0, xu=1, vtype=bool)

    def _evaluate(self, population: inputs.Pixels, out: dict[str, Any], *_: Any, **__: Any) -> None:
        files = [Path(f"{index}.pbm") for index in range(len(population))]
        for file, member in zip(files, population, strict=True):
            file.write_bytes(b"P4 %d %d " % self.pixels.shape[::-1] + np.packbits(~member.astype(bool)).tobytes())
        scores = json.loads(call("score", self.source, *files, "--code", "bwt", "--json"))[1:]
        out["F"] = np.array([(score["rate_bits"], score["distortion"]) for score in scores])
        self.found += map(tuple, out["F"])

    def hypervolume(self) -> float:
        """In the rectangle of `history.csv`: up to the plain size and 8 bytes, and a flat picture's distortion."""
        width, height = self.pixels.size + 64, min(self.pixels.sum(), (~self.pixels).sum())
        area, lowest = 0.0, height
        for rate, distortion in sorted(self.found):
            area += max(width - rate, 0) * max(lowest - distortion, 0)
            lowest = min(lowest, distortion)
        return area / (width * height)


def nsga_history(source: Path) -> list[tuple[float, ...]]:
    """Like the paper's search, it starts from the input. The clock is CPU time, that of scoring included."""
    problem = Approximation(source)
    mutation = BitflipMutation(prob_var=2 / problem.pixels.size)
    first = np.tile(problem.pixels.ravel(), (100, 1))
    optimiser = NSGA2(100, first, crossover=TwoPointCrossover(), mutation=mutation, eliminate_duplicates=False)
    optimiser.setup(problem, seed=1)
    started, history = sum(os.times()[:4]), []
    deadline = time.monotonic() + RACE_SECONDS
    while time.monotonic() < deadline:
        optimiser.next()
        history.append((sum(os.times()[:4]) - started, problem.hypervolume()))
        problem.found = [point for point, best in zip(problem.found, undominated(problem.found), strict=True) if best]
    return [*history]


def undominated(points: list[tuple[float, float]]) -> list[bool]:
    flags, lowest = [False] * len(points), float("inf")
    for index in sorted(range(len(points)), key=points.__getitem__):
        flags[index], lowest = points[index][1] < lowest, min(lowest, points[index][1])
    return flags


def against_nsga() -> Table:
    source = DATA / "cross-noisy.png"
    histories = {"NSGA-II, `bwt`": nsga_history(source)}
    for name, flags in [
        ("`--search paper`", ["--search", "paper"]),
        ("`--code bwt`", ["--code", "bwt"]),
        ("the default", []),
    ]:
        ours = run(source, "--islands", 1, "--time", RACE_SECONDS, *flags)
        histories[name] = read_columns(ours.folder / "history.csv", "seconds", "hypervolume")
    figure, moments = Figure(figsize=(6, 3.5), layout="constrained"), (1, RACE_SECONDS)
    axes = figure.subplots()
    table: Table = [["Search", *(f"Hypervolume at {moment} s" for moment in moments)]]
    for name, history in histories.items():
        axes.step(*np.transpose(history), where="post", label=name.replace("`", ""))
        table.append(
            [
                name,
                *(
                    f"{max((area for seconds, area in history if seconds <= moment), default=0):.3f}"
                    for moment in moments
                ),
            ]
        )
    axes.set(xscale="log", xlabel="seconds of one core", ylabel="hypervolume")
    axes.legend()
    figure.savefig(REPOSITORY / "docs/pictures/searches.png", dpi=90)
    return table
