"""A GeoJSON collection of points or polygons, as a table of nodes."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError


def is_collection(value: Any) -> bool:
    return isinstance(value, dict) and value.get("type") == "FeatureCollection"


def table_of(collection: dict) -> tuple[pd.DataFrame, NDArray]:
    """The features' properties, and their places: a polygon's is its centroid."""
    try:
        features = collection["features"]
        rows = [{"id": one.get("id")} | (one.get("properties") or {}) for one in features]
        places = np.array([_place(one.get("geometry")) for one in features], float).reshape(-1, 2)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        raise InputError(
            f"The GeoJSON's features must be points or polygons ({error!r:.100}). Or give a table "
            "with lon and lat."
        ) from error
    return pd.DataFrame(rows).dropna(axis=1, how="all"), places


def _place(geometry: dict | None) -> NDArray:
    if not (geometry and geometry["coordinates"]):
        return np.full(2, np.nan)
    kind, parts = geometry["type"], geometry["coordinates"]
    if kind in ("Point", "MultiPoint"):
        return np.atleast_2d(np.array(parts, float))[:, :2].mean(0)
    polygons = {"Polygon": [parts], "MultiPolygon": parts}[kind]
    # The first ring is the outline, and the others are holes.
    rings = [(_area_and_centroid(ring), n) for one in polygons for n, ring in enumerate(one)]
    areas = np.array([-area if is_hole else area for (area, _), is_hole in rings])
    return np.average([centroid for (_, centroid), _ in rings], 0, areas if areas.sum() else None)


def _area_and_centroid(ring: list) -> tuple[float, NDArray]:
    """By the shoelace formula, about the first corner, which keeps the digits."""
    corners = np.array(ring, float)[:, :2]
    here, there = corners - corners[0], np.roll(corners - corners[0], -1, 0)
    twice = here[:, 0] * there[:, 1] - there[:, 0] * here[:, 1]
    if not twice.sum():
        return 0.0, corners.mean(0)
    return abs(twice.sum()) / 2, corners[0] + twice @ (here + there) / (3 * twice.sum())
