"""`numcodecs.get_codec({"id": "ratefront"})`, which numcodecs finds through an entry point."""

from typing import Any

import numpy as np
from numcodecs.abc import Codec
from numcodecs.compat import ensure_bytes, ensure_ndarray, ndarray_copy

from . import _chunks


class Ratefront(Codec):
    """Takes `max_error`, `relative_error` and `missing_value`. With no bound it is exact."""

    codec_id = "ratefront"

    def __init__(self, **configuration: Any) -> None:
        self.__dict__.update(_chunks.checked(configuration))

    def encode(self, buf: Any) -> bytes:
        if isinstance(buf, bytes | bytearray) and vars(self):
            raise TypeError("a bound is for an array of numbers, and these are bytes; put this codec before any other")
        return _chunks.encode(np.asarray(ensure_ndarray(buf)), dict(vars(self)))

    def decode(self, buf: Any, out: Any = None) -> Any:
        return ndarray_copy(_chunks.decode(ensure_bytes(buf)), out)
