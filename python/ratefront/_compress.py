"""`compress` and `decompress`."""

from __future__ import annotations

import json
import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypedDict, overload

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import ArrayLayout
from ._choices import check_keywords, number
from ._cluster import Client
from ._datasets import MARK, Archive, Draft, NamedBound, attributes_of
from ._waiting import Watcher, wait

if TYPE_CHECKING:
    import xarray
    from typing_extensions import Unpack

    Compressible = NDArray[Any] | xarray.DataArray | xarray.Dataset | xarray.DataTree | os.PathLike[str]

Bounds = float | str | Mapping[Any, float | str] | None
FileName = str | os.PathLike[str]


class CompressKeywords(TypedDict, total=False):
    """What `compress` takes. The command's flags of the same names mean the same.

    A bound is for every data variable. A dict gives each variable its own, and its key `None` stands for the others.
    """

    max_error: Bounds
    """In the values' own units, or as `"0.1%"` of their range, or as `"0.5sigma"` of their noise."""
    relative_error: Bounds
    psnr: Bounds
    mss: bool
    variables: Sequence[str] | None
    """Those to keep, with their coordinates."""
    time: float | None
    """The seconds for which to go on making it smaller."""
    client: Client | None
    """The cluster whose workers encode the blocks."""
    progress: Watcher


def bounds_of(keywords: Mapping[str, Any]) -> list[NamedBound]:
    bounds: list[NamedBound] = [(None, "mss", "")] if keywords.get("mss") else []
    for keyword in ("max_error", "relative_error", "psnr"):
        given = keywords.get(keyword)
        for name, value in given.items() if isinstance(given, Mapping) else [] if given is None else [(None, given)]:
            text = value if isinstance(value, str) else repr(number(keyword, value))
            bounds.append((None if name is None else str(name), keyword, text))
    return bounds


def draft_of_array(array: NDArray[Any], missing: Sequence[Any] = ()) -> Draft:
    draft = Draft({"Npy": {"is_fortran": bool(np.isfortran(array))}})
    draft.add_group("", {})
    draft.add_variable("array", array, {"missing_value": np.array(missing, array.dtype)} if missing else {})
    return draft


def _draft_of_masked(array: np.ma.MaskedArray[Any, Any], is_exact: bool) -> Draft:
    # Whatever lies under the mask must not widen the range.
    stand_in = np.nan if array.dtype.kind == "f" else array.min() if array.count() else 0
    draft = Draft("Hdf5")
    draft.add_group("", {MARK: "MaskedArray"})
    draft.add_variable("array", array.data if is_exact else array.filled(stand_in), {"fill": array.fill_value})
    draft.add_variable("mask", np.ma.getmaskarray(array), {})
    return draft


def _source_of(x: object, bounds: list[NamedBound]) -> tuple[Draft, list[NamedBound]]:
    if isinstance(x, np.ma.MaskedArray):
        return _draft_of_masked(x, not bounds), [(name or "array", keyword, text) for name, keyword, text in bounds]
    if isinstance(x, np.ndarray):
        return draft_of_array(x), bounds
    if (xarray := sys.modules.get("xarray")) and isinstance(x, xarray.DataArray | xarray.Dataset | xarray.DataTree):
        from ._from_xarray import draft_of

        return draft_of(x, bounds)
    advice = "; for a file, give `pathlib.Path(name)`" if isinstance(x, str) else ""
    raise TypeError(f"the input must be an ndarray, an xarray object or a Path, not {type(x).__name__}{advice}")


@overload
def compress(x: Compressible, out: None = None, **keywords: Unpack[CompressKeywords]) -> bytes: ...
@overload
def compress(x: Compressible, out: FileName, **keywords: Unpack[CompressKeywords]) -> dict[str, Any]: ...
def compress(
    x: Compressible, out: FileName | None = None, **keywords: Unpack[CompressKeywords]
) -> bytes | dict[str, Any]:
    """The archive of an array, an xarray object or a file. With no bound it is exact; see `CompressKeywords`.

    With `out` it is written there, and the result is what `ratefront compress --json` prints.

    >>> field = np.sin(np.add.outer(np.arange(64) / 9, np.arange(64) / 7))
    >>> archive = ratefront.compress(field, max_error=0.01)
    >>> len(archive) < field.nbytes / 10, bool(abs(ratefront.decompress(archive) - field).max() <= 0.01)
    (True, True)
    """
    check_keywords(keywords, CompressKeywords)
    bounds, names = bounds_of(keywords), keywords.get("variables") or []
    source: os.PathLike[str] | tuple[str, Any]
    if isinstance(x, os.PathLike):
        os.stat(source := x)
    else:
        draft, bounds = _source_of(x, bounds)
        source = draft.description(), draft.read
    variables = [names] if isinstance(names, str) else list(names)
    if not isinstance(client := keywords.get("client"), Client | None):
        raise TypeError(f"client must be a ratefront.Client, not {client!r}")
    time = number("time", keywords.get("time"))
    job = _native.compress(source, bounds, variables, time, out, client._native if client else None)
    result: bytes | str = wait(job, keywords.get("progress"))
    if isinstance(result, bytes):
        return result
    written: dict[str, Any] = json.loads(result)
    for note in written["notes"]:
        warnings.warn(note, stacklevel=2)
    return written


def _as_seen(archive: Archive, variable: int) -> NDArray[Any]:
    """A file's samples, after their scale."""
    stored, attributes = archive.read(variable), attributes_of(archive.variables[variable])
    if "scale_factor" not in attributes and archive.info["kind"] != "table":
        return stored
    seen = stored * attributes.get("scale_factor", 1.0) + attributes.get("add_offset", 0.0)
    return np.where(stored == attributes.get("_FillValue"), np.nan, seen)


def array_of(archive: Archive) -> NDArray[Any]:
    """That of a lone array, in its own byte order and memory order."""
    array, is_fortran = archive.read(0), archive.dataset["format"]["Npy"]["is_fortran"]
    dtype = array.dtype.newbyteorder(">") if archive.variables[0]["storage"]["is_big_endian"] else array.dtype
    return array.astype(dtype, order="F" if is_fortran else "C", copy=False)


def decompress(archive: bytes | bytearray | memoryview | FileName, *, side: Sequence[FileName] = ()) -> Any:
    """What an `.rf` file holds, from its bytes or its path.

    An array or an xarray object comes back as it was given, and a NetCDF or HDF5 file as xarray would open it. A
    picture, a sound or a table gives its samples, and any other file its bytes. `side` has the files that a search's
    model was made with.
    """
    file = os.fspath(archive) if isinstance(archive, str | os.PathLike) else bytes(memoryview(archive))
    if isinstance(file, str):
        os.stat(file)
    opened = _native.open_file(file, list(side))
    if isinstance(opened, _native.NativeObject):
        return ArrayLayout().value_of(opened)
    own = Archive(file, opened)
    if "Npy" in own.dataset["format"]:
        return array_of(own)
    if own.info["kind"] != "dataset":
        columns = [_as_seen(own, variable) for variable in range(len(own.variables))]
        return np.stack(columns, 1) if own.info["kind"] == "table" else columns[0] if columns else own.read(0).tobytes()
    if attributes_of(own.dataset["groups"][0]).get(MARK) == "MaskedArray":
        return np.ma.MaskedArray(own.read(0), own.read(1), fill_value=attributes_of(own.variables[0])["fill"])
    from ._xarray_backend import loaded

    return loaded(own)
