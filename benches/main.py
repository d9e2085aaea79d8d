"""Runs benchmarks, and puts each one's table between its marks in the manual."""

import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import partial

import builds
import cluster
import crashes
import curves
import datasets
import denoising
import ending
import islands
import limits
import migration
import repair
import scaling
import sets
from product import REPOSITORY, Table

import search

PAGE = REPOSITORY / "docs/benchmarks.md"
BENCHMARKS: dict[str, Callable[[], Table]] = {
    "real-photographs": sets.photographs,
    "ocr": sets.ocr,
    "pages": sets.pages,
    "speckled-pages": sets.speckled_pages,
    "fields": sets.fields,
    "datasets": datasets.sizes,
    "dataset-speed": datasets.speed,
    "speech": sets.speech,
    "curves": curves.against_codecs,
    "kodak": partial(limits.against_cool_chic, 15, 60),
    "long-kodak": partial(limits.against_cool_chic, 600),
    "points": curves.single_points,
    "shannon": limits.against_shannon,
    "photographs": denoising.photographs,
    "bilevel": denoising.bilevel,
    "text": repair.against_symspell,
    "paper": search.papers_experiments,
    "long-paper": search.against_long_paper_search,
    "nsga": search.against_nsga,
    "kernels": search.kernels,
    "ending": ending.with_no_budget,
    "scaling": scaling.by_size,
    "large": scaling.large_images,
    "islands": islands.worth,
    "migration": migration.against_no_migrants,
    "workers": cluster.workers_and_delay,
    "batch": cluster.batch,
    "crowd": cluster.crowd,
    "soak": cluster.soak,
    "kills": crashes.kills,
    "first-build": builds.first_build,
}


def publish(name: str, table: Table) -> None:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in table]
    lines.insert(1, "|" + "---|" * len(table[0]))
    text = "\n".join(lines)
    print(text, end="\n\n", flush=True)
    marked = re.compile(f"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    page, count = marked.subn(lambda _: f"\n{text}\n\n", PAGE.read_text(encoding="utf-8"), count=1)
    if count != 1:
        sys.exit(f"{PAGE} has no place marked for {name}")
    PAGE.write_text(page, encoding="utf-8")


def main() -> None:
    names = sys.argv[1:] or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"there is no benchmark {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            publish(name, BENCHMARKS[name]())
            os.chdir(REPOSITORY)


if __name__ == "__main__":
    main()
