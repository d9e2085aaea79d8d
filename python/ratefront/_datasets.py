"""The library's description of a dataset, as JSON, to and from numpy's types."""

import ast
import json
import os
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native

Json = dict[str, Any]
# A variable's name, the keyword, and its value as the command would take it.
NamedBound = tuple[str | None, str, str]

# In the order of their tags.
NUMBERS = [np.dtype(f"<{name}") for name in ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8", "b1"]]
STRING = np.dtype(object)
# An attribute of the root, which says what `decompress` makes of the dataset.
MARK = "ratefront_object"
HDF5_STRING, HDF5_ENUM, HDF5_SEQUENCE = 3, 8, 9
# Compounds, references and arrays may hold elements that differ in length.
HDF5_PLAIN = (0, 1, 4, 5)


def _datatype(dtype: np.dtype[Any]) -> str | Json | None:
    if dtype.kind in "OUT":
        return "String"
    if dtype == "S1":
        return "Char"
    little = dtype.newbyteorder("<")
    return {"Number": NUMBERS.index(little)} if dtype.kind in "buif" and little in NUMBERS else None


def dtype_of(datatype: str | Json) -> np.dtype[Any] | None:
    """None for a type of HDF5 that numpy is not told of."""
    if isinstance(datatype, str):
        return STRING if datatype == "String" else np.dtype("S1")
    if "Number" in datatype:
        return NUMBERS[int(datatype["Number"])]
    if "Npy" in datatype:
        dtype: np.dtype[Any] = np.lib.format.descr_to_dtype(ast.literal_eval(datatype["Npy"]["descr"]))
        return None if dtype.hasobject else dtype
    message = bytes(datatype["Hdf5"])
    kind, size = message[0] & 15, int.from_bytes(message[4:8], "little")
    if kind == HDF5_ENUM:
        return np.dtype(f"{'<>'[message[9] & 1]}{'i' if message[9] & 8 else 'u'}{size}")
    if kind == HDF5_SEQUENCE and message[1] & 15 == 1:
        return STRING
    return np.dtype(f"S{size}") if kind == HDF5_STRING else np.dtype(f"V{size}") if kind in HDF5_PLAIN else None


def _packed(values: NDArray[Any], datatype: str | Json) -> bytes:
    if datatype == "String":
        if not all(isinstance(item, str) for item in values.flat):
            raise TypeError("an array of objects must hold only strings")
        return b"".join(struct.pack("<I", len(text)) + text for text in (item.encode() for item in values.flat))
    return values.astype(dtype_of(datatype), copy=False).tobytes()


def _unpacked(data: bytes | bytearray, dtype: np.dtype[Any], shape: Sequence[int]) -> NDArray[Any]:
    if dtype != STRING:
        return np.frombuffer(data, dtype).reshape(shape)
    strings, start = [], 0
    while start < len(data):
        end = start + 4 + struct.unpack_from("<I", data, start)[0]
        strings.append(data[start + 4 : end].decode(errors="replace"))
        start = end
    return np.array(strings, object).reshape(shape)


def _described(attributes: Mapping[Any, Any]) -> list[Json]:
    described = []
    for name, value in attributes.items():
        text = value.encode() if isinstance(value, str) else value
        values = np.frombuffer(text, "S1") if isinstance(text, bytes) else np.ravel(value)
        values = values.astype("i1") if values.dtype == bool else values
        if values.dtype == object or np.ndim(value) > 1 or not (datatype := _datatype(values.dtype)):
            raise TypeError(f"the attribute {name!r} must be text, a number or a list of either, not {value!r}")
        content = list(_packed(values, datatype))
        described.append({"name": str(name), "datatype": datatype, "shape": [values.size], "values": content})
    return described


def attributes_of(holder: Json) -> Json:
    """A group's or a variable's, as netCDF4 gives them."""
    attributes: Json = {}
    for own in holder["attributes"]:
        name, content, dtype = own["name"], bytearray(own["values"]), dtype_of(own["datatype"])
        if own["datatype"] == "Char":
            attributes[name] = bytes(content) if name == "_FillValue" else _text(content)
        elif dtype is not None:
            values = _unpacked(content, dtype, [-1])
            items = (
                [_text(item) for item in values] if dtype.kind == "S" else list(values) if dtype == STRING else values
            )
            attributes[name] = items[0] if len(items) == 1 else items
    return attributes


def _text(content: bytes | bytearray) -> str:
    return content.decode(errors="replace").replace("\0", "")


@dataclass
class Draft:
    """A dataset that is to be compressed. An array may be lazy, since it is only sliced."""

    format: str | Json
    groups: list[Json] = field(default_factory=list)
    dimensions: list[Json] = field(default_factory=list)
    variables: list[Json] = field(default_factory=list)
    arrays: list[Any] = field(default_factory=list)

    def add_group(self, path: str, attributes: Mapping[Any, Any]) -> None:
        """Dimensions and variables go in the latest group."""
        empty: Json = {"types": [], "links": [], "is_sorted": False}
        self.groups.append({"path": path, "attributes": _described(attributes), **empty})

    def add_dimension(self, name: str, length: int, is_unlimited: bool) -> int:
        own = {"group": len(self.groups) - 1, "name": name, "length": length, "is_unlimited": is_unlimited}
        if own not in self.dimensions:
            self.dimensions.append(own)
        return self.dimensions.index(own)

    def add_variable(self, name: str, array: Any, attributes: Mapping[Any, Any], axes: Iterable[int] = ()) -> None:
        dtype, datatype = array.dtype, _datatype(array.dtype)
        if "Npy" in self.format and not (isinstance(datatype, dict) or dtype.hasobject):
            datatype = {"Npy": {"descr": repr(np.lib.format.dtype_to_descr(dtype)), "size": dtype.itemsize}}
        if datatype is None or "Npy" in self.format and dtype.hasobject:
            raise TypeError(f"{name} holds values of {dtype}, which cannot be compressed")
        is_big_endian = dtype.byteorder == ">" and "Number" in datatype
        self.arrays.append(array)
        self.variables.append(
            {
                "group": len(self.groups) - 1,
                "name": name,
                "datatype": datatype,
                "shape": list(array.shape),
                "dimensions": list(axes),
                "attributes": _described(attributes),
                "storage": {"is_big_endian": is_big_endian, "shuffle": False, "fletcher32": False, "is_null": False},
            }
        )

    def description(self) -> str:
        parts = {"groups": self.groups, "dimensions": self.dimensions, "variables": self.variables}
        return json.dumps({"format": self.format, "user_block": [], **parts})

    def read(self, variable: int, start: list[int], count: list[int]) -> bytes:
        slab = tuple(slice(first, first + length) for first, length in zip(start, count, strict=True))
        return _packed(np.asarray(self.arrays[variable][slab]), self.variables[variable]["datatype"])


class Archive:
    """An open archive. A pickled one opens its file again."""

    def __init__(self, file: bytes | str, native: _native.Archive | None = None) -> None:
        self.file = file if isinstance(file, bytes) else os.path.abspath(file)
        opened = native or _native.open_file(self.file, [])
        if not isinstance(opened, _native.Archive):
            raise TypeError("it is a model of a search, and no archive; `ratefront.decompress` reads it")
        self._native = opened
        self.info: Json = json.loads(opened.info())
        self.dataset: Json = json.loads(opened.dataset())
        is_file = self.info["kind"] != "dataset" and "Npy" not in self.dataset["format"]
        # The last variable of a picture, a sound or a table is the rest of its file.
        self.variables: list[Json] = self.dataset["variables"][:-1] if is_file else self.dataset["variables"]

    def __reduce__(self) -> tuple[type, tuple[bytes | str]]:
        return Archive, (self.file,)

    def block_shape(self, variable: int) -> list[int]:
        own, stored = self.dataset["variables"][variable], self.info["variables"]
        is_in_blocks = len(stored) == len(self.dataset["variables"]) and dtype_of(own["datatype"]) != STRING
        return list(stored[variable]["block_shape"]) if is_in_blocks else [max(length, 1) for length in own["shape"]]

    def read(
        self, variable: int, start: Sequence[int] | None = None, count: Sequence[int] | None = None
    ) -> NDArray[Any]:
        own = self.dataset["variables"][variable]
        dtype, count = dtype_of(own["datatype"]), own["shape"] if count is None else count
        if dtype is None:
            raise TypeError(f"{own['name']} has a type that only `ratefront unpack` gives back")
        return _unpacked(self._native.read(variable, list(start or [0] * len(count)), list(count)), dtype, count)
