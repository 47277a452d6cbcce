"""Longitudes and latitudes."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.space.frames.base import Frame
from bayes_mrtensor.space.moves import Size

_KM_A_DEGREE = 111.2


class Map(Frame):
    noun, unit, heading, orientation = "trips", "km", "Patterns of trips", "North is up."
    node = "station"
    thirds = (
        ("south-west", "west", "north-west"),
        ("south", "centre", "north"),
        ("south-east", "east", "north-east"),
    )
    directions = ("heading east", "heading west", "heading north", "heading south")
    moves, is_geographic = ("east", "west", "north or south"), True

    def size(self, bounds: Sequence[float]) -> Size:
        (width, height), latitude = super().size(bounds), math.radians(sum(bounds[2:]) / 2)
        return width * _KM_A_DEGREE * math.cos(latitude), height * _KM_A_DEGREE

    def in_one_unit(self, places: NDArray) -> NDArray:
        return places * [math.cos(math.radians(np.median(places[..., 1]))), 1] * _KM_A_DEGREE

    def length(self, value: float) -> str:
        return f"{1000 * value:g} m" if value < 1 else super().length(value)
