"""Runs benchmarks, and puts each one's table between its marks in the manual."""

import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import partial

import builds
import crashes
import crowd
import curves
import datasets
import denoising
import islands
import limits
import repair
import scaling
import sets
from product import REPOSITORY, Table

import search

PAGE = REPOSITORY / "docs/benchmarks.md"
BENCHMARKS: dict[str, Callable[[], Table]] = {
    "real-photographs": sets.photographs,
    "bilevel": denoising.bilevel,
    "ocr": sets.ocr,
    "text": repair.against_symspell,
    "speech": sets.speech,
    "clean-files": sets.clean_files,
    "curves": curves.against_codecs,
    "kodak": partial(limits.against_cool_chic, [15, 60], list(limits.COOL_CHIC)),
    "long-kodak": partial(limits.against_cool_chic, [600], ["kodim13"]),
    "points": curves.single_points,
    "pages": sets.pages,
    "shannon": limits.against_shannon,
    "datasets": datasets.sizes,
    "dataset-speed": datasets.speed,
    "paper": search.papers_experiments,
    "nsga": search.against_nsga,
    "scaling": scaling.by_size,
    "islands": islands.worth,
    "crowd": crowd.crowd,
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
