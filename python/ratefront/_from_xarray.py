"""An xarray object as a dataset to compress. Its numbers are read a slab at a time, so they may be lazy."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray
from xarray import conventions
from xarray.coding.strings import CharacterArrayCoder

from ._datasets import MARK, Draft, NamedBound

# xarray's own name for a DataArray that has none.
NAMELESS = "__xarray_dataarray_variable__"
# xarray moves these attributes to a variable's encoding.
REFERENCES = ("bounds", "climatology", "grid_mapping", "cell_measures", "formula_terms")


def _is_measured(variable: xarray.Variable) -> bool:
    """xarray makes floats of a file's integers if some are missing, and times may be stored as floats."""
    is_packed = "scale_factor" in variable.encoding or "add_offset" in variable.encoding
    was_whole = np.dtype(variable.encoding.get("dtype", float)).kind in "iu" and not is_packed
    return variable.dtype.kind in "iu" or variable.dtype.kind == "f" and not was_whole


def _encoded(variables: dict[Hashable, xarray.Variable]) -> dict[Hashable, xarray.Variable]:
    """As NetCDF holds them. Numbers stay as they are: the packing of their file may no longer fit them."""
    others = {}
    for name, variable in variables.items():
        variable.attrs |= {key: variable.encoding[key] for key in REFERENCES if key in variable.encoding}
        if variable.dtype.kind not in "iuf":
            others[name] = variable.to_base_variable().compute()
            others[name].encoding = {
                key: variable.encoding[key] for key in ("units", "calendar") if key in variable.encoding
            }
    others = conventions.cf_encoder(others, {})[0]
    return variables | {name: CharacterArrayCoder().encode(variable, name) for name, variable in others.items()}


def _add_group(draft: Draft, path: str, dataset: xarray.Dataset, mark: dict[str, str]) -> list[str]:
    """It gives the paths of the variables that are stored as floats, though they are no measurements."""
    variables, attributes = conventions.encode_dataset_coordinates(dataset)
    unlimited, exact = dataset.encoding.get("unlimited_dims", ()), []
    draft.add_group(path, {**attributes, **mark})
    for name, variable in _encoded(variables).items():
        axes = zip(variable.dims, variable.shape, strict=True)
        dimensions = [draft.add_dimension(str(axis), length, axis in unlimited) for axis, length in axes]
        draft.add_variable(str(name), variable, variable.attrs, dimensions)
        if variable.dtype.kind == "f" and name in dataset.data_vars and not _is_measured(variables[name]):
            exact.append(f"{path}/{name}".lstrip("/"))
    return exact


def draft_of(x: Any, bounds: list[NamedBound]) -> tuple[Draft, list[NamedBound]]:
    draft = Draft("NetCdf4")
    if isinstance(x, xarray.DataArray):
        name = NAMELESS if x.name is None or x.name in x.coords else str(x.name)
        _add_group(draft, "", x.to_dataset(name=name), {MARK: "DataArray"})
        # A lone array counts as named.
        return draft, [(own or name, keyword, text) for own, keyword, text in bounds]
    if isinstance(x, xarray.DataTree):
        groups = {path.strip("./"): node.to_dataset(inherit=False) for path, node in x.subtree_with_keys}
    else:
        groups = {"": x}
    mark = {MARK: "DataTree"} if isinstance(x, xarray.DataTree) else {}
    exact = [name for path, own in groups.items() for name in _add_group(draft, path, own, {} if path else mark)]
    named = {name for name, _, _ in bounds}
    unnamed = [path for path in exact if None in named and not {path, path.rpartition("/")[2]} & named]
    return draft, bounds + [(path, "max_error", "0") for path in unnamed]
