"""Python's values to and from the library's objects."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._labels import Columns, Labels, is_frame, labels_of, nearest
from ._native import NativeObject

if TYPE_CHECKING:
    import pandas
    import xarray

Value: TypeAlias = "NDArray[Any] | str | bytes | xarray.DataArray | pandas.DataFrame | pandas.Series"
Input: TypeAlias = "Value | os.PathLike[str]"
ChannelAxis = int | Literal["auto"] | None

MOST_VALUES = 2**27
MOST_PIXELS = 64_000_000
PICTURE_TYPES = {("b", 1): (1, "u1"), ("u", 1): (8, "u1"), ("u", 2): (16, ">u2")}


class NoColumnsError(ValueError):
    """A DataFrame has no column to filter."""


@dataclass(frozen=True)
class ArrayLayout:
    """How the input was held, so that results are held alike."""

    dtype: np.dtype[Any] | None = None
    channel_axis: int | None = None
    """Where a picture's channels were, before they were moved to the end."""

    labels: Labels | None = None

    def value_of(self, native_object: NativeObject) -> Value:
        return self.labelled(self.bare(native_object))

    def labelled(self, bare: Any) -> Value:
        return self.labels.restore(bare) if self.labels else bare

    def bare(self, native_object: NativeObject) -> Any:
        kind, number_type, axes, data = native_object.contents()
        if kind in ("text", "bytes"):
            return data.decode() if kind == "text" else data
        dtype = self.dtype or np.dtype(number_type).newbyteorder("=")
        array = np.frombuffer(data, "<f8" if kind == "array" else number_type).reshape(axes)
        if kind == "array":
            return nearest(array, dtype)
        if self.channel_axis is not None:
            array = np.moveaxis(array, -1, self.channel_axis)
        return array.astype(dtype, order="C")


def _channel_axis(array: NDArray[Any], axis: ChannelAxis) -> int | None:
    if axis is None:
        return None
    if isinstance(axis, str) and axis == "auto":
        if array.ndim >= 3 and array.shape[-1] in (3, 4):
            return array.ndim - 1
        is_volume_or_mask = sum(length > 1 for length in array.shape) == 3 or array.dtype == bool and array.ndim == 2
        return None if is_volume_or_mask else NativeObject.usual_channel_axis(list(array.shape))
    if isinstance(axis, bool) or not isinstance(axis, int | np.integer):
        raise TypeError(f"channel_axis must be an integer, None or 'auto', not {axis!r}")
    if not -array.ndim <= axis < array.ndim:
        raise ValueError(f"channel_axis is {axis}, and the array has {array.ndim} axes")
    return int(axis) % array.ndim


def _of_array(
    array: NDArray[Any], channel_axis: ChannelAxis, sample_rate: int | None
) -> tuple[NativeObject, ArrayLayout]:
    dtype, axis = array.dtype, _channel_axis(array, channel_axis)
    if dtype.kind not in "buif" or dtype.itemsize > 8:
        raise TypeError(f"an array must hold booleans, integers or floats of up to 64 bits, not {dtype}")
    if not 0 < array.size <= MOST_VALUES:
        raise ValueError(f"the array has {array.size} values, and must have from 1 to 2^27")
    if sample_rate is not None and array.ndim - (axis is not None) != 1:
        raise ValueError("sound has one axis beside its channels; give channel_axis")
    is_colour = array.ndim == 3 and axis is not None and array.shape[axis] == 3 and dtype.kind != "b"
    is_picture = (is_colour or (array.ndim == 2 and axis is None)) and array.size <= MOST_PIXELS * (1 + 2 * is_colour)
    if is_picture and (picture_type := PICTURE_TYPES.get((dtype.kind, dtype.itemsize))):
        bits, packing = picture_type
        pixels = array if axis is None else np.moveaxis(array, axis, -1)
        height, width = pixels.shape[:2]
        return NativeObject.of_picture(pixels.astype(packing).tobytes(), width, height, is_colour, bits), ArrayLayout(
            dtype, axis
        )
    # Series side by side may differ in their units, so each gets its own grid, as a table's columns do.
    is_table = array.ndim == 2 and axis == 1
    doubles = array.astype("<f8").tobytes()
    return NativeObject.of_array(
        doubles, dtype.kind, dtype.itemsize, list(array.shape), axis, sample_rate, is_table
    ), ArrayLayout(dtype)


def source_of(
    role: str,
    value: Any,
    channel_axis: ChannelAxis = "auto",
    sample_rate: int | None = None,
    columns: Sequence[Hashable] = (),
) -> tuple[NativeObject | os.PathLike[str], ArrayLayout]:
    """`role` names the argument in errors."""
    if columns and not (is_frame(value) or isinstance(value, os.PathLike)):
        raise TypeError("columns is for a DataFrame, or the Path of a table")
    if labels := labels_of(value, columns):
        if isinstance(labels, Columns) and not labels.places:
            raise NoColumnsError(
                f"no column of {role} is evidently a sampled measurement; name those that are with columns="
            )
        native_object, layout = _of_array(
            labels.values(), 1 if isinstance(labels, Columns) else channel_axis, sample_rate
        )
        return native_object, replace(layout, labels=labels)
    if isinstance(value, np.ndarray):
        return _of_array(value, channel_axis, sample_rate)
    if isinstance(value, str):
        if os.path.isfile(value):
            raise ValueError(f"{role} is a str, and so a text, but it names a file; give `pathlib.Path({value!r})`")
        return NativeObject.of_text(value), ArrayLayout()
    if isinstance(value, bytes | bytearray):
        return NativeObject.of_bytes(bytes(value)), ArrayLayout()
    if isinstance(value, os.PathLike):
        os.stat(value)
        return value, ArrayLayout()
    kinds = "an ndarray, a DataArray, a DataFrame, a str, bytes or a Path"
    raise TypeError(f"{role} must be {kinds}, not {type(value).__name__}")
