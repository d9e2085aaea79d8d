"""What a search found."""

from __future__ import annotations

import io
import json
import math
import os
import tempfile
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import ArrayLayout, Value
from ._choices import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ["id", "code", "rate_bits", "distortion", "codelength_bits", "reference_distortion"]


def _limit(**limits: float | None) -> tuple[str, float]:
    given = [(name, limit) for name, value in limits.items() if (limit := number(name, value)) is not None]
    if len(given) != 1:
        raise TypeError(f"give exactly one of {', '.join(limits)}")
    return given[0]


class Outcome:
    """A front with its models, its MSS and the estimate of the clean object. Objects are held as the input was."""

    def __init__(self, native: _native.Outcome, layout: ArrayLayout) -> None:
        self._native, self._layout = native, layout
        self._rivals: dict[str, list[tuple[float, float]]] = {}
        self.summary: dict[str, Any] = json.loads(native.summary())
        """What `summary.json` holds."""

    def _table(self, which: int) -> dict[str, NDArray[Any]]:
        rows = json.loads(self._native.fronts())[which]
        names = COLUMNS + ["max_error"] * ("array" in self.summary)
        return {name: np.array([row[name] for row in rows], str if name in COLUMNS[:2] else float) for name in names}

    @cached_property
    def front(self) -> dict[str, NDArray[Any]]:
        """The columns of `front.csv`, by rising rate. `pandas.DataFrame(outcome.front)` takes it."""
        return self._table(0)

    @cached_property
    def bounded(self) -> dict[str, NDArray[Any]]:
        """The same for an array's front of rate against `max_error`."""
        return self._table(1)

    @cached_property
    def denoised(self) -> Value:
        """The estimate of the clean object."""
        return self._layout.value_of(self._native.denoised())

    @cached_property
    def mss(self) -> Value:
        """What the minimal sufficient statistic decodes to. `summary["mss"]` has its rate."""
        return self._layout.value_of(self._native.mss())

    @property
    def noise(self) -> dict[str, Any] | None:
        """The noise that was found: its `verdict`, its `description`, and its `sigma` or `share`."""
        noise: dict[str, Any] | None = self.summary["noise"]
        return noise

    def pick(
        self,
        *,
        rate: float | None = None,
        distortion: float | None = None,
        psnr: float | None = None,
        max_error: float | None = None,
    ) -> Value:
        """The closest object of at most `rate` bits, or the shortest one within another limit.

        >>> ratefront.search(np.eye(8, dtype=bool), time=0.2).pick(distortion=0).sum().item()
        8
        """
        limit = _limit(rate=rate, distortion=distortion, psnr=psnr, max_error=max_error)
        return self._layout.value_of(self._native.pick(*limit))

    def model(
        self,
        *,
        rate: float | None = None,
        distortion: float | None = None,
        psnr: float | None = None,
        max_error: float | None = None,
    ) -> bytes:
        """The `.rf` file of the model that `pick` chooses. `ratefront.decompress` reads it."""
        return self._native.model(*_limit(rate=rate, distortion=distortion, psnr=psnr, max_error=max_error))

    def compare(self, name: str, points: Iterable[tuple[float, float]]) -> float:
        """Puts a codec on the plot, and gives its BD-rate: the percent more bits that it needs than the front.

        Each point is a file's bits and its distortion, in the front's units. For an array or a picture, that is
        `numpy.linalg.norm` of the error.
        """
        try:
            own = sorted((float(bits), float(distortion)) for bits, distortion in points)
        except (TypeError, ValueError) as error:
            raise TypeError("points must be pairs of bits and distortion") from error
        if not own or not all(0 < bits < math.inf and 0 <= distortion < math.inf for bits, distortion in own):
            raise ValueError("points must have finite bits above 0, and finite distortions of 0 or more")
        percent: float | None = json.loads(self._native.compare(name, own))["codecs"][0]["bd_rate_percent"]
        if percent is None:
            raise ValueError("the points reach no distortion that the front does")
        self._rivals[name] = own
        return percent

    def plot(self, axes: Axes | None = None) -> Axes:
        """Draws the front, its MSS and any compared codecs. It needs matplotlib."""
        if axes is None:
            from matplotlib import pyplot

            axes = pyplot.subplots(layout="constrained")[1]
        for code in dict.fromkeys(self.front["code"]):
            is_own = self.front["code"] == code
            axes.plot(self.front["rate_bits"][is_own], self.front["distortion"][is_own], ".", label=code)
        if mss := self.summary["mss"]:
            axes.plot(mss["rate_bits"], mss["distortion"], "ko", fillstyle="none", markersize=12, label="MSS")
        for name, points in self._rivals.items():
            axes.plot(*zip(*points, strict=True), "x--", label=name.replace("$", r"\$"))
        axes.set(xlabel="rate (bits)", ylabel=f"{self.summary['settings']['distortion']} distortion")
        axes.legend()
        return axes

    def save(self, folder: str | os.PathLike[str], *, replace: bool = False) -> None:
        """Writes a results folder, as `ratefront run` does.

        Earlier results of the same input and settings are joined with these. Any others are refused without `replace`.
        """
        self._native.save(folder, replace)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the results folder, which every later release opens."""
        with tempfile.TemporaryDirectory() as folder:
            self.save(folder)
            paths = [path for path in Path(folder).rglob("*") if path.is_file()]
            files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
        return {"files": files, "layout": self._layout, "rivals": self._rivals}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        for name, content in state["files"].items():
            path = Path(self._folder.name, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        self._native, self._layout, self._rivals = (
            _native.Outcome.open(self._folder.name),
            state["layout"],
            state["rivals"],
        )
        self.summary = json.loads(self._native.summary())

    def __repr__(self) -> str:
        noise = f" {self.noise['description']}" if self.noise else ""
        return f"<Outcome of {self.summary['name']!r}: {self.summary['models']} models.{noise}>"

    def _repr_png_(self) -> bytes | None:
        try:
            from matplotlib.figure import Figure
        except ImportError:
            return None
        figure, file = Figure(layout="constrained"), io.BytesIO()
        self.plot(figure.subplots())
        figure.savefig(file, format="png")
        return file.getvalue()
