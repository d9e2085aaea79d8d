"""Python's values to and from the library's objects."""

import os
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ._native import NativeObject

Value = NDArray[Any] | str | bytes
Input = Value | os.PathLike[str]
ChannelAxis = int | Literal["auto"] | None

MOST_VALUES = 2**27
MOST_PIXELS = 64_000_000
PICTURE_TYPES = {("b", 1): (1, "u1"), ("u", 1): (8, "u1"), ("u", 2): (16, ">u2")}


@dataclass(frozen=True)
class ArrayLayout:
    """How the input was held, so that results are held alike."""

    dtype: np.dtype[Any] | None = None
    channel_axis: int | None = None
    """Where a picture's channels were, before they were moved to the end."""

    def value_of(self, native_object: NativeObject) -> Value:
        kind, number_type, axes, data = native_object.contents()
        if kind in ("text", "bytes"):
            return data.decode() if kind == "text" else data
        dtype = self.dtype or np.dtype(number_type).newbyteorder("=")
        array = np.frombuffer(data, "<f8" if kind == "array" else number_type).reshape(axes)
        if kind == "array" and dtype.kind != "b":
            array = _within(array, dtype)
        if self.channel_axis is not None:
            array = np.moveaxis(array, -1, self.channel_axis)
        return array.astype(dtype, order="C")


def _within(values: NDArray[np.float64], dtype: np.dtype[Any]) -> NDArray[np.float64]:
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        return np.where(np.isfinite(values), np.clip(values, -largest, largest), values)
    # The greatest 64-bit integers round up to a double that is past them.
    limits = np.iinfo(dtype)
    return np.clip(np.rint(values), limits.min, np.nextafter(limits.max, 0) if limits.bits == 64 else limits.max)


def _channel_axis(array: NDArray[Any], axis: ChannelAxis) -> int | None:
    if axis is None:
        return None
    if isinstance(axis, str) and axis == "auto":
        return array.ndim - 1 if array.ndim >= 3 and array.shape[-1] in (3, 4) else None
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
    if isinstance(array, np.ma.MaskedArray):
        raise TypeError("a masked array must be filled first, as with `array.filled(numpy.nan)`")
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
    doubles = array.astype("<f8").tobytes()
    return NativeObject.of_array(
        doubles, dtype.kind, dtype.itemsize, list(array.shape), axis, sample_rate
    ), ArrayLayout(dtype)


def source_of(
    role: str, value: object, channel_axis: ChannelAxis = "auto", sample_rate: int | None = None
) -> tuple[NativeObject | os.PathLike[str], ArrayLayout]:
    """`role` names the argument in errors."""
    if isinstance(value, np.ndarray):
        return _of_array(value, channel_axis, sample_rate)
    if isinstance(value, str):
        return NativeObject.of_text(value), ArrayLayout()
    if isinstance(value, bytes | bytearray):
        return NativeObject.of_bytes(bytes(value)), ArrayLayout()
    if isinstance(value, os.PathLike):
        os.stat(value)
        return value, ArrayLayout()
    raise TypeError(f"{role} must be an ndarray, a str, bytes or a Path, not {type(value).__name__}")
