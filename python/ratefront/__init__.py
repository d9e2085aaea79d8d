"""Finds the rate-distortion curve of one object, and denoises it with no noise level given.

An input is a numpy array, a `str` of text, `bytes`, or a `pathlib.Path` of a file. It is never changed.
"""

from __future__ import annotations

import json
import os
import pkgutil
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import ArrayLayout, Input, Value
from ._choices import Keywords, search_of
from ._cluster import Client, Experiment
from ._outcome import Outcome
from ._waiting import wait

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["Client", "Experiment", "Keywords", "Outcome", "denoise", "open", "search"]
__version__ = _native.VERSION
# Stubs that users generate from the `.proto` files are `ratefront.v1`, which this package must not hide.
__path__ = pkgutil.extend_path(__path__, __name__)


@overload
def denoise(x: NDArray[Any], **keywords: Unpack[Keywords]) -> NDArray[Any]: ...
@overload
def denoise(x: str, **keywords: Unpack[Keywords]) -> str: ...
@overload
def denoise(x: bytes, **keywords: Unpack[Keywords]) -> bytes: ...
@overload
def denoise(x: os.PathLike[str], **keywords: Unpack[Keywords]) -> Value: ...
def denoise(x: Input, **keywords: Unpack[Keywords]) -> Value:
    """The estimate of the clean `x`, of the same type, shape and dtype. A clean one comes back as it was.

    See `Keywords` for the choices.

    >>> ramp = np.add.outer(np.arange(64.0), np.arange(64.0))
    >>> noisy = ramp + np.random.default_rng(0).normal(0, 5, ramp.shape)
    >>> bool(np.std(ratefront.denoise(noisy) - ramp) < 2)
    True
    """
    own, layout = search_of(x, keywords)
    native_object, found = wait(own.denoise(), keywords.get("progress"))
    # The input's own values have digits that the search's grid lacks.
    if isinstance(x, np.ndarray) and json.loads(found)["noise"]["changes"] == 0:
        return x.copy()
    return layout.value_of(native_object)


def search(x: Input, **keywords: Unpack[Keywords]) -> Outcome:
    """Searches for the front of `x` on every core. Ctrl-C ends it with what it has.

    See `Keywords` for the choices.

    >>> outcome = ratefront.search("to be or not to be", time=0.2)
    >>> outcome.front["distortion"][-1].item()
    0.0
    """
    own, layout = search_of(x, keywords)
    return Outcome(wait(own.start(), keywords.get("progress"), keeps_partial=True), layout)


def open(folder: str | os.PathLike[str]) -> Outcome:
    """Opens a results folder, of `Outcome.save` or of the command."""
    return Outcome(_native.Outcome.open(folder), ArrayLayout())
