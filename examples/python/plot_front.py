"""Plots the front in a results folder, with its MSS marked.

usage: plot_front.py DIR PLOT_FILE
"""

import json
import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure


def plot(folder: Path) -> Figure:
    front = pd.read_csv(folder / "front.csv")
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    for code, models in front.groupby("code"):
        axes.plot(models["rate_bits"], models["distortion"], ".", label=str(code))
    if mss := summary["mss"]:
        axes.plot(mss["rate_bits"], mss["distortion"], "ko", fillstyle="none", markersize=12, label="MSS")
    axes.set(xlabel="rate (bits)", ylabel=f"{summary['settings']['distortion']} distortion")
    axes.legend()
    return figure


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        plot(Path(sys.argv[1])).savefig(sys.argv[2])
    except (OSError, ValueError) as error:
        sys.exit(str(error))
