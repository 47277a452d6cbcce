"""Measuring time and memory."""

import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
from common import peak_gigabytes

import bayes_mrtensor as bm


class Timed(NamedTuple):
    result: Any
    seconds: float
    #: The part of `seconds` in which some thread was tracing or compiling.
    compiling: float


def timed(function, *arguments, **options) -> Timed:
    spans = []

    def note(event: str, start: float, end: float, **_) -> None:
        if "/compile/" in event:
            spans.append((start, end))

    jax.monitoring.register_event_time_span_listener(note)
    began = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)  # the tables give R-hat where it matters
        result = function(*arguments, **options)
    seconds = time.perf_counter() - began
    jax.monitoring.unregister_event_time_span_listener(note)
    compiling = reached = 0.0
    for start, end in sorted(spans):
        compiling, reached = compiling + max(end - max(start, reached), 0), max(reached, end)
    return Timed(result, seconds, compiling)


def in_turn(calls: dict, rounds: int) -> dict[str, tuple[np.ndarray, float]]:
    """Each call's seconds by round, and its compile time. Taking turns evens out a busy machine."""

    def once(name: str) -> Timed:
        return timed(lambda: jax.block_until_ready(calls[name]()))

    compiling = {name: once(name).compiling for name in calls}
    seconds = np.transpose([[once(name).seconds for name in calls] for _ in range(rounds)])
    return {name: (own, compiling[name]) for name, own in zip(calls, seconds, strict=True)}


def apart(function, *arguments) -> dict:
    """The row that a function returns in a new process, with that process's peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function, *arguments) -> dict:
    return function(*arguments) | {"peak GB": peak_gigabytes()}
