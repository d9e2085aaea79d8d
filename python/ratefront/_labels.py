"""Takes the labels or the mask off an input, and puts them on its results. It imports neither pandas nor xarray."""

import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native


def _is(value: object, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_data_array(value: object) -> bool:
    return _is(value, "xarray", "DataArray")


def is_frame(value: object) -> bool:
    return _is(value, "pandas", "DataFrame")


def nearest(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """In `dtype`, whose ends no value passes."""
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        values = np.where(np.isfinite(values), np.clip(values, -largest, largest), values)
    elif dtype.kind != "b":
        # The greatest 64-bit integers round up to a double that is past them.
        limits = np.iinfo(dtype)
        values = np.clip(np.rint(values), limits.min, np.nextafter(limits.max, 0) if limits.bits == 64 else limits.max)
    return values.astype(dtype, order="C")


@dataclass(frozen=True)
class Masked:
    like: np.ma.MaskedArray[Any, Any]

    def values(self) -> NDArray[Any]:
        if not np.ma.is_masked(self.like):
            return self.like.data
        return np.ma.filled(self.like if self.like.dtype.kind == "f" else self.like.astype(float), np.nan)

    def restore(self, values: NDArray[Any]) -> Any:
        result, is_changed = self.like.copy(), (values != self.like.data) & ~np.ma.getmaskarray(self.like)
        result.data[is_changed] = nearest(values[is_changed], result.dtype)
        return result


@dataclass(frozen=True)
class Labelled:
    """An xarray DataArray."""

    like: Any

    def values(self) -> NDArray[Any]:
        return np.asarray(self.like)

    def restore(self, values: NDArray[Any]) -> Any:
        return self.like.copy(data=values)


@dataclass(frozen=True)
class Columns:
    """Some columns of a pandas DataFrame, or a Series."""

    like: Any
    places: list[int]

    def _frame(self) -> Any:
        return self.like if is_frame(self.like) else self.like.to_frame()

    def values(self) -> NDArray[Any]:
        columns = [self._frame().iloc[:, place].to_numpy(float, na_value=np.nan) for place in self.places]
        return np.stack(columns, 1)

    def restore(self, values: NDArray[Any]) -> Any:
        frame, given = self._frame().copy(), self.values()
        for place, own, new in zip(self.places, given.T, values.T, strict=True):
            column, changed = frame.iloc[:, place].copy(), np.flatnonzero((new != own) & ~np.isnan(own))
            column.iloc[changed] = nearest(new[changed], getattr(column.dtype, "numpy_dtype", column.dtype))
            frame.isetitem(place, column)
        return frame if is_frame(self.like) else frame.iloc[:, 0].rename(self.like.name)


Labels = Masked | Labelled | Columns


def _named_places(frame: Any, names: Sequence[Hashable]) -> list[int]:
    for name in names:
        if name not in frame.columns:
            raise ValueError(f"the frame has no column {name!r}; it has {', '.join(map(repr, frame.columns))}")
    places = [place for place, name in enumerate(frame.columns) if name in names]
    for place in places:
        if frame.dtypes.iloc[place].kind not in "iuf":
            raise TypeError(f"the column {frame.columns[place]!r} holds {frame.dtypes.iloc[place]}, and no numbers")
    return places


def _sampled_places(frame: Any) -> list[int]:
    """Those that the command would filter in the same table."""
    numeric = [place for place, dtype in enumerate(frame.dtypes) if dtype.kind in "iuf"]
    names = [own.strip() if isinstance(own, str) else "" for own in frame.columns]
    names = [own if own[:1].isalpha() and names.count(own) == 1 else f"column {at}" for at, own in enumerate(names)]
    table = frame.set_axis(names, axis=1).to_csv(index=not _is(frame.index, "pandas", "RangeIndex"))
    sampled = _native.sampled_columns(table.encode()) if numeric and len(frame) else []
    return [place for place in numeric if names[place] in sampled]


def labels_of(value: Any, columns: Sequence[Hashable]) -> Labels | None:
    """They hold a copy, so that a later change to the input does not reach a result."""
    if is_frame(value):
        return Columns(value.copy(), _named_places(value, columns) if columns else _sampled_places(value))
    if _is(value, "pandas", "Series"):
        return Columns(value.copy(), _named_places(value.to_frame("values"), ["values"]))
    if is_data_array(value):
        return Labelled(value.compute().copy())
    return Masked(value.copy()) if isinstance(value, np.ma.MaskedArray) else None
