"""Cost against size, at equal effort: an evaluation is in proportion to the input."""

from pathlib import Path

import inputs
from product import Run, Table, run

TEXT_EVALUATIONS = 100
IMAGE_EVALUATIONS = 300


def by_size() -> Table:
    table: Table = [["What grows", "Size", "CPU", "Memory", "Times the CPU of the row above", "Times the memory"]]

    def add(what: str, runs: dict[str, Run]) -> None:
        before = None
        for size, ours in runs.items():
            ratios = (
                [f"{ours.cpu_seconds / before.cpu_seconds:.1f}", f"{ours.megabytes / before.megabytes:.1f}"]
                if before
                else ["", ""]
            )
            table.append([what, size, f"{ours.cpu_seconds:.1f} s", f"{ours.megabytes:.0f} MB", *ratios])
            before = ours

    def text(kilobytes: int, side_kilobytes: int) -> Run:
        source = inputs.write(inputs.with_edits(inputs.endless_text(1000 * kilobytes, 1), 0.09), "x.txt")
        side = inputs.write(inputs.endless_text(1000 * side_kilobytes, 2), "side.txt")
        return run(source, "--side", side, "--evaluations", TEXT_EVALUATIONS)

    def image(side: int) -> Run:
        return run(picture(side, side), "--evaluations", IMAGE_EVALUATIONS)

    add("Text, with 50 kB of side text", {f"{size:,} kB": text(size, 50) for size in (1, 10, 100, 1000)})
    add("Side text, for 1 kB", {f"{size:,} kB": text(1, size) for size in (50, 500, 5000)})
    add("Colour photograph", {f"{side}×{side}": image(side) for side in (100, 316, 1000)})
    return table


def picture(width: int, height: int) -> Path:
    return inputs.save(inputs.large_photograph(width, height), "x.png")


def large_images() -> Table:
    table: Table = [["Colour photograph", "`--time`", "Took", "CPU", "Memory", "Models", "`report.html`"]]
    for width, height, time in [(1000, 1000, 45), (4000, 3000, 140)]:
        ours = run(picture(width, height), "--time", time)
        report = (ours.folder / "report.html").stat().st_size / 1e6
        costs = [f"{time} s", f"{ours.seconds:.0f} s", f"{ours.cpu_seconds:.0f} s", f"{ours.megabytes:.0f} MB"]
        table.append([f"{width}×{height}", *costs, ours.summary["models"], f"{report:.1f} MB"])
    return table
