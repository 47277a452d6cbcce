"""A football pitch. The attack runs to the right, and y grows towards the attacker's left."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.space.frames import pass_words
from bayes_mrtensor.space.frames.base import Frame
from bayes_mrtensor.space.moves import Size, mean_length

METRES = 105.0, 68.0
_DEPTHS = ("own quarter", "rest of own half", "just over halfway", "final quarter")
_LANES = ("right wing", "right of centre", "left of centre", "left wing")


def _markings() -> list[NDArray]:
    """The markings of a pitch of 105 by 68 metres, as lines through points."""

    def box(depth: float, width: float) -> NDArray:
        return np.array([[0, -width], [depth, -width], [depth, width], [0, width]]) * [1, 0.5]

    def arc(x: float, reach: float) -> NDArray:
        angles = np.linspace(-reach, reach, 17)
        return np.c_[x + 9.15 * np.cos(angles), 9.15 * np.sin(angles)]

    half = [box(52.5, 68), box(0, 68), box(16.5, 40.32), box(5.5, 18.32), box(-1.5, 7.32)]
    half += [arc(11, np.arccos(5.5 / 9.15)), arc(52.5, np.pi / 2)]
    return [line * [way, 1] + [x, 34] for way, x in ((1, 0), (-1, 105)) for line in half]


class Pitch(Frame):
    noun, unit, heading = "passes", "m", "Passing"
    orientation = "The attack runs to the right, so the top is the left wing."
    moves, markings = ("forward", "backward", "sideways"), _markings()
    clearest_scale, is_football, captions = 3, True, ("attack →",)

    def size(self, bounds: Sequence[float]) -> Size:
        return METRES

    def zones(self, side: int) -> list[str]:
        return [f"{x}, {y}" for x in _DEPTHS for y in _LANES] if side == 4 else super().zones(side)

    def describe(self, flow: NDArray, size: Size) -> str:
        return pass_words.describe(flow, size)

    def figures(self, flow: NDArray, size: Size) -> str:
        x = flow.sum((1, 2, 3)) @ (np.arange(len(flow)) + 0.5) / len(flow)
        return f"on average {mean_length(flow, size):.0f} m, starting {x * size[0]:.0f} m upfield"
