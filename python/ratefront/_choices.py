"""The keywords of a search, checked."""

from __future__ import annotations

import functools
import math
import numbers
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

from . import _native
from ._arrays import ArrayLayout, ChannelAxis, Input, source_of
from ._labels import Columns, is_data_array, is_frame
from ._waiting import Watcher, wait


class Keywords(TypedDict, total=False):
    """What `search`, `denoise` and `Client.start` take. The command's flags of the same names mean the same."""

    time: float | None
    """The seconds of search. With no budget, it stops when further gains are small."""
    evaluations: int | None
    side: Input | Sequence[Input] | None
    """Clean objects of the input's kind, such as text in its language."""
    reference: Input | None
    """The clean object. It is only reported on."""
    noise: Literal["auto", "white"]
    strength: float | None
    """Scales the noise that was found. With one, even an input that looks clean is filtered."""
    language_model: str | os.PathLike[str] | None
    """A folder, or a name on Hugging Face, for a second opinion on a text."""
    channel_axis: ChannelAxis
    """By default, the last of three or more axes if it has 3 or 4 entries, or the short one of two or of four."""
    columns: Sequence[Hashable] | None
    """Those of a DataFrame or a table's file to work on. By default, those that are evidently sampled measurements."""
    variables: str | Sequence[str] | None
    """The one to work on, of the Path of a NetCDF or HDF5 file."""
    sample_rate: int | None
    """In hertz. It makes an array sound."""
    kind: Literal["image", "text", "bytes", "array"] | None
    """What to read a Path as."""
    distortion: Literal["hamming", "euclidean", "edit"] | None
    codes: Sequence[str]
    seed: int | None
    islands: int | None
    lockstep: bool
    name: str | None
    progress: Watcher
    """Whether to show it, or a function that takes each `Progress`. By default it is shown in a terminal and in Jupyter."""


@dataclass
class Choices:
    """As the library reads them."""

    side: list[_native.NativeObject | os.PathLike[str]]
    reference: _native.NativeObject | os.PathLike[str] | None
    time: float | None
    evaluations: int | None
    seed: int | None
    islands: int | None
    lockstep: bool
    codes: list[str]
    columns: list[str]
    variables: list[str]
    is_variable: bool
    distortion: str | None
    kind: str | None
    noise: str
    strength: float | None
    language_model: _native.LanguageModel | None
    name: str | None


def number(name: str, value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return float(value)


def _whole(name: str, value: object, least: int, bits: int) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not least <= int(value) < 2**bits:
        raise ValueError(f"{name} must be at least {least} and below 2^{bits}, not {value}")
    return int(value)


def _word(name: str, value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value
    raise TypeError(f"{name} must be a str, not {value!r}")


def _listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


@functools.lru_cache(maxsize=1)
def _load(name_or_folder: str, progress: Watcher) -> _native.LanguageModel:
    model: _native.LanguageModel = wait(_native.LanguageModel.load(name_or_folder), progress)
    return model


def language_model(name: str | os.PathLike[str] | None, progress: Watcher) -> _native.LanguageModel | None:
    """The last one stays loaded."""
    if name is not None and not isinstance(name, str | os.PathLike):
        raise TypeError(f"language_model must be a name or a folder, not {name!r}")
    return None if name is None else _load(os.fspath(name), progress)


def check_keywords(keywords: Mapping[str, Any], known: type) -> None:
    if unknown := sorted(keywords.keys() - known.__annotations__.keys()):
        raise TypeError(f"there is no keyword {unknown[0]!r}; the keywords are {', '.join(known.__annotations__)}")


def search_of(
    x: Input, keywords: Keywords
) -> tuple[_native.Search, ArrayLayout, _native.NativeObject | os.PathLike[str]]:
    """It also gives the input as the search has it."""
    check_keywords(keywords, Keywords)
    named = keywords.get("columns")
    columns = [] if named is None else [named] if isinstance(named, str) else list(named)
    axis, sample_rate = keywords.get("channel_axis", "auto"), _whole("sample_rate", keywords.get("sample_rate"), 1, 32)
    source, layout = source_of("the input", x, axis, sample_rate, columns)
    reference: Any = keywords.get("reference")
    if isinstance(labels := layout.labels, Columns) and is_frame(labels.like) and is_frame(reference):
        reference, axis = reference[labels.like.columns[labels.places]].to_numpy(float, na_value=math.nan), 1
    choices = Choices(
        side=[source_of("side", side, axis)[0] for side in _listed(keywords.get("side"))],
        reference=None if reference is None else source_of("reference", reference, axis, sample_rate)[0],
        time=number("time", keywords.get("time")),
        evaluations=_whole("evaluations", keywords.get("evaluations"), 1, 64),
        seed=_whole("seed", keywords.get("seed"), 0, 64),
        islands=_whole("islands", keywords.get("islands"), 1, 32),
        lockstep=bool(keywords.get("lockstep")),
        codes=[_word("a code", code) or "auto" for code in _listed(keywords.get("codes"))],
        columns=[str(name) for name in columns] if isinstance(x, os.PathLike) else [],
        variables=[_word("a variable", name) or "" for name in _listed(keywords.get("variables"))],
        is_variable=is_data_array(x),
        distortion=_word("distortion", keywords.get("distortion")),
        kind=_word("kind", keywords.get("kind")),
        noise=_word("noise", keywords.get("noise")) or "auto",
        strength=number("strength", keywords.get("strength")),
        name=_word("name", keywords.get("name")),
        language_model=language_model(keywords.get("language_model"), keywords.get("progress")),
    )
    if choices.lockstep and choices.islands is None:
        raise ValueError("lockstep needs a number of islands")
    return _native.Search(source, choices), layout, source
