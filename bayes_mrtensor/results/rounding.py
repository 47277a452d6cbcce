"""Draws on a grid that is far finer than their spread, so that a fit file can hold them in a byte.

Rounding is idempotent, so a fit that was loaded is saved exactly.
"""

import numpy as np
from numpy.typing import NDArray

#: A count's square root has a standard deviation of a half, which is twelve steps.
_STEPS_OF_A_ROOT, _FOR_ZERO = 24, 0.25
#: Up to this, float32 tells neighbouring codes apart.
_LARGEST_CODE = 2**21
#: The sites that are saved as whole numbers.
CODED = ("loadings", "usage")
#: A byte serves the loadings of a component with up to so many events.
EVENTS_OF_A_BYTE = 10_000
_LEAST_DIGITS, _STEPS_OF_A_DEVIATION = 8, 4


def codes_of(name: str, draws: NDArray, *, fine: bool = False) -> NDArray | None:
    """Unsigned whole numbers for draws (chain, draw, ...), or None if none would serve."""
    if name == "usage":
        largest = _STEPS_OF_A_ROOT * np.sqrt(draws.max())
        if not largest < _LARGEST_CODE:
            return None
        codes = np.empty(draws.shape, np.uint16 if largest < 2**16 - 1 else np.uint32)
    else:
        first = draws[0, 0]
        coarse = not fine or np.array_equal(values_of(name, _levels(first, np.uint8)), first)
        codes = np.empty(draws.shape, np.uint8 if coarse else np.uint16)
    for chain, of_chain in enumerate(draws):  # a chain at a time, to bound the temporary arrays
        is_usage = name == "usage"
        codes[chain] = (
            np.rint(_STEPS_OF_A_ROOT * np.sqrt(of_chain))
            if is_usage
            else _levels(of_chain, codes.dtype)
        )
    return codes


def values_of(name: str, codes: NDArray) -> NDArray:
    """The inverse of `codes_of`."""
    values = codes.astype(np.float32)
    np.square(np.maximum(values, np.float32(_FOR_ZERO), out=values), out=values)
    if name == "usage":
        values /= np.float32(_STEPS_OF_A_ROOT**2)
    else:
        a, b, c, d = np.moveaxis(values, -1, 0)  # a reduction over so short an axis is slow
        values /= (a + b + c + d)[..., None]
    return values


def _levels(loadings: NDArray, dtype: type | np.dtype) -> NDArray:
    """The loadings' square roots, against the largest of each four."""
    a, b, c, d = np.moveaxis(loadings, -1, 0)
    largest = np.maximum(np.maximum(a, b), np.maximum(c, d))[..., None]
    return np.rint(np.iinfo(dtype).max * np.sqrt(loadings / largest)).astype(dtype)


def shortened(draws: NDArray) -> NDArray:
    """Draws (chain, draw, ...) with only the binary digits that each quantity's spread needs."""
    size, spread = np.abs(draws).max((0, 1)), draws.std((0, 1), dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        needed = np.nan_to_num(np.ceil(np.log2(2 * _STEPS_OF_A_DEVIATION * size / spread)), nan=24)
    digits = needed.clip(_LEAST_DIGITS, 24).astype(np.int32)
    fraction, exponent = np.frexp(np.asarray(draws, np.float32))
    return np.ldexp(np.rint(np.ldexp(fraction, digits)), exponent - digits)


def packed(codes: NDArray) -> tuple[NDArray, NDArray]:
    """Codes (chain, ..., draw) less each quantity's offset, and those offsets."""
    # What is left gathers about 128, which compresses well. Unsigned numbers wrap round.
    offset = np.rint(codes[0].mean(0)).astype(codes.dtype) - codes.dtype.type(128)
    return np.ascontiguousarray(np.moveaxis(codes - offset, 1, -1)), offset


def unpacked(codes: NDArray, offset: NDArray) -> NDArray:
    """The inverse of `packed`."""
    return np.add(np.moveaxis(codes, -1, 1), offset, order="C")
