"""Cost against size, at equal effort: an evaluation is in proportion to the input."""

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
        return run(inputs.save(inputs.large_photograph(side, side), "x.png"), "--evaluations", IMAGE_EVALUATIONS)

    add("Text, with 50 kB of side text", {f"{size:,} kB": text(size, 50) for size in (1, 10, 100)})
    add("Side text, for 1 kB", {f"{size:,} kB": text(1, size) for size in (50, 500, 5000)})
    add("Colour photograph", {f"{side}×{side}": image(side) for side in (100, 316, 1000)})
    return table
