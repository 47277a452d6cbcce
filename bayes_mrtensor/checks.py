"""The error that bad input raises, and the checks that several layers share."""

import math
import numbers
import textwrap
import warnings
from collections.abc import Collection, Iterable
from html import escape
from typing import Any, NamedTuple


class InputError(ValueError):
    """The data, a file or a setting cannot be used. The message names the cause and the remedy."""


class InputWarning(UserWarning):
    """The data were read, but perhaps not as meant. The message names the remedy."""


class FitWarning(UserWarning):
    """A fit was made, but should not be taken at face value."""


def whole_number(name: str, value: Any, *, low: int = 1, high: int | None = None) -> int:
    """Return `value` if it is an integer from `low` to `high`."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or value < low or (high is not None and value > high):
        span = f"of at least {low}" if high is None else f"from {low} to {high:,}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def real_number(name: str, value: Any, *, zero: bool = False, below: float = math.inf) -> float:
    """Return `value` if it is finite, under `below`, and positive (or 0, if `zero` allows)."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not (0 < value < below or (zero and value == 0)):
        span = "of at least 0" if zero else "above 0"
        span += f" and below {below:g}" if below < math.inf else ""
        raise InputError(f"{name} must be a finite number {span}, not {value!r}.")
    return float(value)


def one_of(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value` if it is among `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {listing(options, most=30)}, not {value!r}.")
    return value


def seed_number(seed: Any) -> int:
    """Return `seed` if both NumPy and JAX can take it."""
    return whole_number("seed", seed, low=0, high=2**32 - 1)


def unused(by: str, **given: bool) -> None:
    """Warn of each argument that was given, and has no part in what was asked for."""
    for name in (name for name, is_given in given.items() if is_given):
        warnings.warn(f"{name} does not apply to {by}. Leave it out.", InputWarning, stacklevel=3)


def listing(items: Iterable[Any], *, most: int = 5) -> str:
    """The first few items, for a message."""
    shown = [repr(item) if isinstance(item, str) else str(item) for item in items]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


class Summary(NamedTuple):
    """An object in a few labelled lines, for a terminal or a notebook."""

    heading: str
    rows: dict[str, str]

    def text(self, indent: int = 10, width: int = 88) -> str:
        lines = (
            textwrap.fill(
                text,
                width,
                initial_indent=f"  {label}".ljust(indent),
                subsequent_indent=" " * indent,
            )
            for label, text in self.rows.items()
        )
        return "\n".join([self.heading, *lines])

    def html(self) -> str:
        left = 'style="text-align: left; vertical-align: top"'
        rows = "".join(
            f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>"
            for label, text in self.rows.items()
        )
        # The classes keep Jupyter from reading dollar signs as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self.heading)}</b></p>'
            f'<table style="max-width: 52em; margin-left: 0">{rows}</table></div>'
        )


def central(prob: Any) -> list[float]:
    """The quantiles that bound a central interval of this probability."""
    tail = (1 - real_number("prob", prob, below=1)) / 2
    return [tail, 1 - tail]
