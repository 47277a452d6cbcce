"""Networks' labels: the kinds that a fit file can hold, and finding them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.space.tiles import Integers


def positions(known: pd.Index, wanted: Any) -> Integers:
    """Where one label, or each of several, stands among the known networks."""
    labels = plain_labels(pd.Index(list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]))
    if labels.empty:
        raise InputError("No network was named. Name at least one.")
    places = known.get_indexer(labels)
    if (places < 0).any():
        raise InputError(
            f"Unknown networks: {listing(labels[places < 0])}. The known ones are {listing(known)}."
        )
    return places


def in_order(array: Any, dims: tuple[str, ...], networks: pd.Index | None = None) -> Any:
    """A labelled array's values by its dims' names, and in the order of these networks.

    Dims of other names keep their order, in the places that remain. Anything else is as it was.
    """
    if isinstance(array, pd.DataFrame) and dims[0] == "network":
        array = xr.DataArray(array.to_numpy(), {"network": array.index.to_flat_index()}, dims)
    if not isinstance(array, xr.DataArray):
        return array
    if array.ndim == len(dims):
        others = (dim for dim in array.dims if dim not in dims)
        array = array.transpose(*(dim if dim in array.dims else next(others) for dim in dims))
    if networks is not None and "network" in array.indexes:
        labelled = plain_labels(array.indexes["network"])
        # ArviZ numbers a dim that has no labels.
        if not labelled.equals(pd.RangeIndex(len(labelled))) or set(labelled) == set(networks):
            array = array.isel(network=positions(labelled, networks))
    return array.values


def plain_labels(labels: pd.Index) -> pd.Index:
    """The labels as numbers, times or text, which are the kinds that a fit file can hold."""
    plain = pd.Index(labels.tolist(), tupleize_cols=False)
    if plain.inferred_type == "date":
        return pd.to_datetime(plain)
    if isinstance(plain.dtype, np.dtype) and plain.dtype.kind in "biufM":
        return plain
    return pd.Index([str(label) for label in plain], dtype=object)


def plain_column(column: pd.Series) -> pd.Index:
    """`plain_labels`, with missing values still missing, and whole numbers still whole."""
    missing = column.isna().to_numpy()
    if not missing.any() or (isinstance(column.dtype, np.dtype) and column.dtype.kind in "fM"):
        return plain_labels(pd.Index(column))
    known = plain_labels(pd.Index(column[~missing]))
    kind = {"b": "boolean", "i": "Int64", "u": "UInt64"}.get(known.dtype.kind, known.dtype)
    values = pd.Series(known, np.flatnonzero(~missing), kind).reindex(range(len(column)))
    return pd.Index(values, dtype=kind)


def labels_record(labels: pd.Index) -> dict[str, Any]:
    """Plain labels as values for JSON."""
    listed = labels.to_numpy().astype(str) if labels.dtype.kind == "M" else labels
    return {
        "dtype": str(labels.dtype),
        "values": [None if pd.isna(v) else v for v in listed.tolist()],
    }


def labels_from(record: dict[str, Any]) -> pd.Index:
    dtype = pd.api.types.pandas_dtype(record["dtype"])
    values = np.array(record["values"], dtype) if isinstance(dtype, np.dtype) else record["values"]
    return pd.Index(values, dtype=dtype)
