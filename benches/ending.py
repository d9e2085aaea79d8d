"""When a run with no budget ends, and what its `denoised` would gain from a longer one."""

from pathlib import Path

import inputs
import numpy as np
from product import DATA, Run, Table, run
from rapidfuzz.distance import Levenshtein

LONGER = 4
UNCHANGED = "the input"
WITH_SIDE: list[object] = ["--side", DATA / "wilde-side.txt"]
FLAGS: dict[str, list[object]] = {"field": ["--as", "array"], "wilde": WITH_SIDE, "wilde-noisy": WITH_SIDE}


def contents(path: Path) -> inputs.Pixels:
    if path.suffix == ".txt":
        return np.array(path.read_text(encoding="utf-8"))
    values: inputs.Pixels = np.load(path) if path.suffix == ".npy" else inputs.load(path)
    return values > 0 if len(np.unique(values)) == 2 else values


def distance(wanted: inputs.Pixels, found: inputs.Pixels) -> str:
    if wanted.dtype.kind == "U":
        return f"{Levenshtein.distance(str(wanted), str(found))} errors"
    if wanted.dtype == bool:
        return f"{np.count_nonzero(wanted != found)} errors"
    peak = 255 if wanted.dtype == np.uint8 else float(np.nanmax(wanted) - np.nanmin(wanted))
    return f"{10 * np.log10(peak**2 / np.nanmean((wanted.astype(float) - found) ** 2)):.2f} dB"


def verdict(source: Path, ours: Run) -> str:
    """How far `denoised` is from the clean twin, or from an input that has none."""
    clean = source.with_name(source.name.replace("-noisy", ""))
    denoised = contents(ours.folder / f"denoised{source.suffix}")
    is_unchanged = clean == source and np.array_equal(contents(source), denoised, equal_nan=source.suffix == ".npy")
    return UNCHANGED if is_unchanged else distance(contents(clean), denoised)


def with_no_budget() -> Table:
    table: Table = [["Input", "Took", "`denoised`", f"With {LONGER} times as long"]]
    for source in sorted(path for path in DATA.iterdir() if path.suffix != ".md"):
        flags = FLAGS.get(source.stem, [])
        unbounded = run(source, *flags, out=source.stem)
        row: list[object] = [source.name, f"{unbounded.seconds:.0f} s", verdict(source, unbounded), ""]
        # No longer run can better a clean input that came back as it was.
        if row[2] != UNCHANGED:
            longer = run(source, *flags, "--time", f"{LONGER * unbounded.seconds:.1f}", out=f"{source.stem}-longer")
            row[3] = verdict(source, longer)
        table.append(row)
    return table
