"""Draws on a grid that is far finer than their spread, so that a fit file can hold them in a byte.

A fit is rounded when it is made, and not when it is saved. So a file holds its fit exactly, and
anything that is not on the grid is simply saved as it is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

#: A count's square root has a standard deviation of a half, which is twelve steps.
_STEPS_OF_A_ROOT, _LARGEST, _FOR_ZERO = 24, 255, 0.25
#: These keep so many binary digits, which is a step of under 1% of their size.
_DIGITS = dict.fromkeys(("effects", "player_completion", "player_reach", "player_yield"), 8)


class Code(NamedTuple):
    encode: Callable[[NDArray], NDArray]
    decode: Callable[[NDArray], NDArray]


def _squares(codes: NDArray) -> NDArray:
    return np.square(np.maximum(codes.astype(np.float32), np.float32(_FOR_ZERO)))


def _levels(loadings: NDArray) -> NDArray:
    """Roots, against the largest of each four."""
    a, b, c, d = np.moveaxis(loadings, -1, 0)  # a reduction over so short an axis is slow
    largest = np.maximum(np.maximum(a, b), np.maximum(c, d))[..., None]
    return np.rint(_LARGEST * np.sqrt(loadings / largest)).astype(np.uint8)


def _loadings(codes: NDArray) -> NDArray:
    squares = _squares(codes)
    a, b, c, d = np.moveaxis(squares, -1, 0)
    return squares / (a + b + c + d)[..., None]


CODES = {
    "loadings": Code(_levels, _loadings),
    "usage": Code(
        lambda usage: np.rint(_STEPS_OF_A_ROOT * np.sqrt(usage)).astype(np.uint16),
        lambda codes: _squares(codes) / np.float32(_STEPS_OF_A_ROOT**2),
    ),
}


def rounded(sites: dict[str, NDArray]) -> dict[str, NDArray]:
    return {name: _rounded(name, values) for name, values in sites.items()}


def _rounded(name: str, values: NDArray) -> NDArray:
    if name in CODES:
        return CODES[name].decode(CODES[name].encode(np.asarray(values, np.float32)))
    if name in _DIGITS:
        fraction, exponent = np.frexp(np.asarray(values, np.float32))
        return np.ldexp(np.rint(fraction * 2 ** _DIGITS[name]), exponent - _DIGITS[name])
    return values


def packed(name: str, draws: NDArray) -> tuple[NDArray, NDArray] | None:
    """Codes (chain, ..., draw) less each quantity's offset, and those; or None if off the grid."""
    if name not in CODES or draws.shape[1] < 2 or draws.dtype != np.float32:
        return None
    codes = []
    for chain in draws:
        with np.errstate(invalid="ignore"):
            codes.append(CODES[name].encode(chain))
        if not np.array_equal(CODES[name].decode(codes[-1]), chain):
            return None
    # What is left gathers about 128, which compresses well. Unsigned numbers wrap round.
    offset = np.rint(codes[0].mean(0)).astype(codes[0].dtype) - codes[0].dtype.type(128)
    return np.ascontiguousarray(np.moveaxis(np.stack(codes) - offset, 1, -1)), offset


def unpacked(name: str, codes: NDArray, offset: NDArray) -> NDArray:
    draws = np.empty((len(codes), codes.shape[-1], *offset.shape), np.float32)
    for chain, own in enumerate(codes):
        draws[chain] = CODES[name].decode(np.moveaxis(own, -1, 0) + offset)
    return draws
