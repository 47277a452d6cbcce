"""Where to put labels on a scatter plot, so that they never overlap."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_ANGLES = np.radians([0, 180, 90, 270, 30, 150, 330, 210, 60, 120, 300, 240])
_WAYS = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]
#: In heights of a label, nearest first.
_REACHES = (0.5, 1.1, 1.8, 2.6, 3.5, 4.5, 6, 8, 10, 12, 15)


def arrange(
    points: NDArray, chosen: Sequence[int], sizes: NDArray, frame: ArrayLike, taken: ArrayLike = ()
) -> list[NDArray | None]:
    """A box (x0, y0, x1, y1) within the frame for each chosen point's label, or None if none fits.

    Earlier labels choose first. None covers another, a point or a box that is `taken`, and where
    it can be helped none covers the line from a point to its label either.
    """
    frame, dot = np.asarray(frame), 0.36 * np.max(sizes, 0, initial=0)[1]
    boxes = np.r_[np.c_[points - dot, points + dot], np.reshape(taken, (-1, 4))]
    labels, leaders = np.empty((0, 4)), np.empty((0, 2))
    found: list[NDArray | None] = []
    for point, size in zip(points[list(chosen)], sizes, strict=True):
        anchors = np.concatenate([point + reach * size[1] * _WAYS for reach in _REACHES])
        centres = anchors + np.tile(np.sign(_WAYS.round(1)), (len(_REACHES), 1)) * size / 2
        options = np.c_[centres - size / 2, centres + size / 2]
        inside = (options[:, :2] >= frame[:2]).all(1) & (options[:, 2:] <= frame[2:]).all(1)
        free = inside & ~_overlapping(options, np.r_[boxes, labels])
        lines = point + np.linspace(0.2, 0.9, 8)[:, None, None] * (anchors - point)
        crossing = _overlapping(np.tile(lines, 2).reshape(-1, 4), labels).reshape(8, -1).any(0)
        clean = free & ~crossing & ~_overlapping(options, np.tile(leaders, 2))
        best = (clean if clean.any() else free).argmax()
        found.append(options[best] if free[best] else None)
        if free[best]:
            labels, leaders = np.r_[labels, options[[best]]], np.r_[leaders, lines[:, best]]
    return found


def _overlapping(boxes: NDArray, others: NDArray) -> NDArray:
    apart = (boxes[:, None, :2] >= others[:, 2:]) | (boxes[:, None, 2:] <= others[:, :2])
    return np.asarray(~(apart[..., 0] | apart[..., 1]).all(1))


def leader_end(point: NDArray, box: NDArray) -> NDArray:
    """The point of a box that is nearest."""
    return np.clip(point, box[:2], box[2:])


def cut(name: Any, most: int = 28) -> str:
    """A user's name for something, on one line and cut to fit a label."""
    text = " ".join(str(name).removesuffix(" 00:00:00").split())
    return text if len(text) <= most else f"{text[: most - 1]}…"
