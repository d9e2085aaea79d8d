"""One chunk of a larger array, for the codecs of numcodecs and Zarr."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._choices import number
from ._compress import array_of, bounds_of, draft_of_array
from ._datasets import Archive
from ._waiting import wait

KEYWORDS = ("max_error", "relative_error", "missing_value")


def checked(configuration: dict[str, Any]) -> dict[str, float]:
    """With each bound as a plain number."""
    advice = "a lone chunk cannot know the range or the noise of its array; give max_error in the values' own units"
    checked = {}
    for keyword, value in configuration.items():
        if keyword in ("psnr", "mss"):
            raise ValueError(f"{keyword} does not apply, since {advice}")
        if keyword not in KEYWORDS:
            raise TypeError(f"there is no keyword {keyword!r}; the keywords are {', '.join(KEYWORDS)}")
        if value is None:
            continue
        if keyword == "missing_value":
            checked[keyword] = float(value)
            continue
        bound = json.loads(
            _native.parse_bound(keyword, value if isinstance(value, str) else repr(number(keyword, value)))
        )
        if keyword not in bound:
            raise ValueError(f"{keyword}={value!r} does not apply, since {advice}")
        checked |= bound
    return checked


def encode(chunk: NDArray[Any], configuration: dict[str, float], fill_values: Sequence[Any] = ()) -> bytes:
    missing = [*fill_values, configuration.get("missing_value", np.nan)] if chunk.dtype.kind in "iuf" else []
    draft = draft_of_array(chunk, [value for value in missing if np.isfinite(value)])
    archive: bytes = wait(
        _native.compress((draft.description(), draft.read), bounds_of(configuration), [], None, None, None)
    )
    return archive


def decode(data: bytes) -> NDArray[Any]:
    archive = Archive(data)
    if "Npy" not in archive.dataset["format"]:
        raise ValueError("the chunk is an archive of something other than an array")
    return array_of(archive)
