"""The loops that drive an optimizer until it settles."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from bayes_mrtensor.models.parameters import Parameters

_PATIENCE = 3
_WINDOW, _NOISES = 100, 4.0


class Descent(NamedTuple):
    state: Parameters
    #: The objective at the start and after each iteration.
    trace: list[float]
    converged: bool


class Ascent(NamedTuple):
    state: Any
    #: The finite losses.
    trace: list[float]
    settled: bool
    worsening: bool = False


def progress_bar(label: str, total: int | None, shown: bool) -> tqdm:
    """A text bar on standard error, which needs no notebook widgets."""
    return tqdm(desc=label, total=total, disable=not shown, leave=False, unit=" sweeps")


def descend(
    iterates: Iterator[tuple[Parameters, float]], *, max_iter: int, threshold: float, bar: tqdm
) -> Descent:
    """Follow the iterates until the objective has thrice running moved by less than `threshold`."""
    state, value = next(iterates)
    trace, still = [value], 0
    while len(trace) <= max_iter and still < _PATIENCE:
        state, value = next(iterates)
        if not math.isfinite(value):
            raise FloatingPointError(
                f"The objective became {value} at iteration {len(trace)}. Try a milder prior, or "
                "double precision (numpyro.enable_x64())."
            )
        still = still + 1 if abs(trace[-1] - value) < threshold else 0
        trace.append(value)
        bar.set_postfix_str(f"objective {value:,.1f}", refresh=False)
        bar.update()
    return Descent(state, trace, still == _PATIENCE)


def ascend(
    step: Callable[[Any], tuple[Any, Any]],
    state: Any,
    *,
    max_iter: int,
    threshold: float,
    bar: tqdm,
) -> Ascent:
    """Take noisy steps until the mean loss of a window has twice running gained too little.

    `threshold` is a gain for each step. A loss that has risen beyond its noise has not settled, and
    if it stays risen the run ends too.
    """
    trace: list[float] = []
    for _ in range(max_iter):
        state, loss = step(state)
        bar.update()
        if math.isfinite(loss):
            trace.append(float(loss))
        if len(trace) >= 3 * _WINDOW and len(trace) % _WINDOW == 0:
            windows = np.reshape(trace, (-1, _WINDOW))
            means = windows.mean(1)
            # Differences of successive losses measure the noise whatever the trend.
            noise = np.diff(windows[means.argmin()]).std() / np.sqrt(_WINDOW)
            risen = means[-2:] - means.min() > _NOISES * noise + threshold * _WINDOW
            if risen.all() and means[-1] >= means[-2]:
                return Ascent(state, trace, settled=False, worsening=True)
            if (-np.diff(means[-3:]) < threshold * _WINDOW).all() and not risen[-1]:
                return Ascent(state, trace, settled=True)
    if not trace:
        raise FloatingPointError("No step gave a finite ELBO. Try a milder prior, or fit_mcmc.")
    return Ascent(state, trace, settled=False)
