"""`xarray.open_dataset("a.rf")`, which xarray finds through an entry point."""

import itertools
import os
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray
from xarray.backends import AbstractDataStore, BackendArray, BackendEntrypoint, StoreBackendEntrypoint
from xarray.core import indexing

from ._datasets import MARK, STRING, Archive, attributes_of, dtype_of
from ._from_xarray import NAMELESS

MAGIC = b"RF\x02"


def _runs(places: NDArray[np.intp], block: int) -> list[NDArray[np.intp]]:
    """The indices into `places`, in groups that lie in neighbouring blocks."""
    order = np.argsort(places, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(places[order] // block) > 1) + 1)


class LazyArray(BackendArray):
    """Decodes only the blocks that hold a value that is asked for."""

    def __init__(self, archive: Archive, variable: int, dtype: np.dtype[Any]) -> None:
        self.archive, self.variable, self.dtype = archive, variable, dtype
        self.shape = tuple(archive.variables[variable]["shape"])

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._select)

    def _select(self, key: tuple[Any, ...]) -> NDArray[Any]:
        axes = zip(key, self.shape, strict=True)
        chosen = [np.arange(*own.indices(size)) if isinstance(own, slice) else np.mod(own, size) for own, size in axes]
        places, shape = [np.atleast_1d(own) for own in chosen], [len(own) for own in chosen if np.ndim(own)]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        if all((np.diff(own) == 1).all() for own in places):
            return self._read(places).reshape(shape)
        values = np.empty([len(own) for own in places], self.dtype)
        for runs in itertools.product(*map(_runs, places, self.archive.block_shape(self.variable))):
            wanted = [own[run] for own, run in zip(places, runs, strict=True)]
            values[np.ix_(*runs)] = self._read(wanted)[np.ix_(*(own - own[0] for own in wanted))]
        return values.reshape(shape)

    def _read(self, places: list[NDArray[np.intp]]) -> NDArray[Any]:
        """From the first to the last on each axis."""
        start, count = [int(own[0]) for own in places], [int(own[-1] - own[0]) + 1 for own in places]
        return self.archive.read(self.variable, start, count)


class Store(AbstractDataStore):
    """One group of an archive."""

    def __init__(self, archive: Archive, group: str | None) -> None:
        paths = [own["path"] for own in archive.dataset["groups"]]
        if (path := (group or "").strip("/")) not in paths:
            raise ValueError(f"the archive has no group {group!r}; it has {', '.join('/' + own for own in paths)}")
        self.archive, self.group = archive, paths.index(path)
        self._phony: dict[tuple[int, int], str] = {}

    def _dimensions(self, variable: dict[str, Any]) -> list[str]:
        if variable["dimensions"]:
            return [self.archive.dataset["dimensions"][axis]["name"] for axis in variable["dimensions"]]
        # As NetCDF's library does for plain HDF5, axes of one length share a name.
        shape, stem = variable["shape"], "phony_dim" if self.archive.info["kind"] == "dataset" else "dim"
        keys = [(length, shape[:axis].count(length)) for axis, length in enumerate(shape)]
        return [self._phony.setdefault(key, f"{stem}_{len(self._phony)}") for key in keys]

    def _variable(self, index: int, dtype: np.dtype[Any]) -> xarray.Variable:
        own = self.archive.variables[index]
        dimensions, is_text = self._dimensions(own), dtype == STRING
        data = (
            self.archive.read(index) if is_text else indexing.LazilyIndexedArray(LazyArray(self.archive, index, dtype))
        )
        encoding = {
            "dtype": str if is_text else dtype,
            "preferred_chunks": dict(zip(dimensions, self.archive.block_shape(index), strict=True)),
        }
        return xarray.Variable(dimensions, data, attributes_of(own), encoding)

    def get_variables(self) -> dict[str, xarray.Variable]:
        variables = {}
        for index, own in enumerate(self.archive.variables):
            if own["group"] != self.group:
                continue
            if (dtype := dtype_of(own["datatype"])) is None:
                warnings.warn(f"{own['name']} is left out: only `ratefront unpack` gives its type back", stacklevel=2)
            else:
                variables[own["name"]] = self._variable(index, dtype)
        return variables

    def get_attrs(self) -> dict[str, Any]:
        attributes = attributes_of(self.archive.dataset["groups"][self.group])
        return {name: value for name, value in attributes.items() if name != MARK}

    def get_encoding(self) -> dict[str, Any]:
        own = [axis for axis in self.archive.dataset["dimensions"] if axis["group"] == self.group]
        return {"unlimited_dims": {axis["name"] for axis in own if axis["is_unlimited"]}}


def _opened(source: Any) -> Archive:
    if isinstance(source, Archive):
        return source
    if isinstance(source, str | os.PathLike):
        os.stat(path := os.path.expanduser(source))
        return Archive(path)
    if isinstance(source, bytes | bytearray | memoryview):
        return Archive(bytes(source))
    source.seek(0)
    return Archive(source.read())


class Backend(BackendEntrypoint):
    description = "Opens ratefront's archives (.rf), a block at a time"
    supports_groups = True

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if isinstance(filename_or_obj, bytes | memoryview):
            return bytes(filename_or_obj[: len(MAGIC)]) == MAGIC
        return isinstance(filename_or_obj, str | os.PathLike) and os.fspath(filename_or_obj).lower().endswith(".rf")

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        mask_and_scale: Any = True,
        decode_times: Any = True,
        concat_characters: Any = True,
        decode_coords: Any = True,
        use_cftime: Any = None,
        decode_timedelta: Any = None,
        group: str | None = None,
    ) -> xarray.Dataset:
        return StoreBackendEntrypoint().open_dataset(
            Store(_opened(filename_or_obj), group),
            drop_variables=drop_variables,
            mask_and_scale=mask_and_scale,
            decode_times=decode_times,
            concat_characters=concat_characters,
            decode_coords=decode_coords,
            use_cftime=use_cftime,
            decode_timedelta=decode_timedelta,
        )

    def open_groups_as_dict(self, filename_or_obj: Any, **decoders: Any) -> dict[str, xarray.Dataset]:
        archive = _opened(filename_or_obj)
        paths = ["/" + group["path"] for group in archive.dataset["groups"]]
        return {path: self.open_dataset(archive, group=path, **decoders) for path in paths}

    def open_datatree(self, filename_or_obj: Any, **decoders: Any) -> xarray.DataTree:
        return xarray.DataTree.from_dict(self.open_groups_as_dict(filename_or_obj, **decoders))


def loaded(archive: Archive) -> xarray.DataArray | xarray.Dataset | xarray.DataTree:
    """All of it in memory. It is a tree if it has groups."""
    groups = archive.dataset["groups"]
    mark, source = attributes_of(groups[0]).get(MARK), archive.file
    if mark == "DataTree" or len(groups) > 1:
        return xarray.open_datatree(source, engine=Backend).load()
    dataset = xarray.open_dataset(source, engine=Backend).load()
    if mark != "DataArray":
        return dataset
    (array,) = dataset.data_vars.values()
    array.name = None if array.name == NAMELESS else array.name
    return array
