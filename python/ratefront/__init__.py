"""Finds the rate-distortion curve of one object, denoises it with no noise level given, and compresses datasets.

An input is a numpy or masked array, a DataArray, a DataFrame, a `str` of text, `bytes`, or a `pathlib.Path` of a file.
It is never changed.
"""

from __future__ import annotations

import os
import pkgutil
import warnings
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np

from . import _native
from ._arrays import ArrayLayout, Input, NoColumnsError, Value
from ._choices import Keywords, search_of
from ._cluster import Client, Experiment
from ._compress import CompressKeywords, compress, decompress
from ._outcome import Outcome
from ._waiting import Progress, wait

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = [
    "Client",
    "CompressKeywords",
    "Experiment",
    "Keywords",
    "Outcome",
    "Progress",
    "compress",
    "decompress",
    "denoise",
    "open",
    "search",
]
__version__ = _native.VERSION
# Stubs that users generate from the `.proto` files are `ratefront.v1`, which this package must not hide.
__path__ = pkgutil.extend_path(__path__, __name__)

Held = TypeVar("Held", bound=Value)


@overload
def denoise(x: Held, **keywords: Unpack[Keywords]) -> Held: ...
@overload
def denoise(x: os.PathLike[str], **keywords: Unpack[Keywords]) -> Any: ...
def denoise(x: Any, **keywords: Unpack[Keywords]) -> Any:
    """The estimate of the clean `x`, of the same type, shape, dtype and labels. A clean one comes back as it was.

    See `Keywords` for the choices.

    >>> ramp = np.add.outer(np.arange(64.0), np.arange(64.0))
    >>> noisy = ramp + np.random.default_rng(0).normal(0, 5, ramp.shape)
    >>> bool(np.std(ratefront.denoise(noisy) - ramp) < 2)
    True
    """
    try:
        own, layout, source = search_of(x, keywords)
    except NoColumnsError as refusal:
        warnings.warn(str(refusal), stacklevel=2)
        return x.copy()
    result = layout.bare(wait(own.denoise(), keywords.get("progress")))
    if isinstance(result, np.ndarray) and isinstance(source, _native.NativeObject):
        # A value that was left has digits that the search's grid lacks.
        np.copyto(result, layout.labels.values() if layout.labels else x, where=result == layout.bare(source))
    return layout.labelled(result)


def search(x: Input, **keywords: Unpack[Keywords]) -> Outcome:
    """Searches for the front of `x` on every core. Ctrl-C ends it with what it has.

    See `Keywords` for the choices.

    >>> outcome = ratefront.search("to be or not to be", time=0.2)
    >>> outcome.front["distortion"][-1].item()
    0.0
    """
    own, layout, _ = search_of(x, keywords)
    return Outcome(wait(own.start(), keywords.get("progress"), keeps_partial=True), layout)


def open(folder: str | os.PathLike[str]) -> Outcome:
    """Opens a results folder, of `Outcome.save` or of the command."""
    return Outcome(_native.Outcome.open(folder), ArrayLayout())
