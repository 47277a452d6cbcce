"""The loop that drives Markov chains: side by side on the cores there are, with checkpoints."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from bayes_mrtensor.inference import stationarity
from bayes_mrtensor.inference.checkpoint import Checkpoint, Progress

_SECONDS_BETWEEN_CHECKPOINTS = 10.0


class Sampler(NamedTuple):
    """What the loop needs of a sampler. Its state is a tree of arrays, the random key included."""

    #: The first state of a numbered chain. It calls its second argument now and then.
    init: Callable[[int, Callable[[], None]], Any]
    #: A state with the right structure, into which a checkpoint is read.
    blank: Callable[[], Any]
    advance: Callable[[Any, int], Any]
    #: What to keep of a state.
    record: Callable[[Any], dict[str, Any]]
    double_precision: bool
    #: False if a sweep spans devices, whose sums must then come in one order.
    side_by_side: bool = True
    #: In the warm-up: what takes the place of `advance`, and how many sweeps it makes at a time.
    warm: Callable[[Any, int], Any] | None = None
    stride: int | None = None
    #: Some numbers of a state. With these, the warm-up ends as soon as they are stationary.
    watch: Callable[[Any], NDArray] | None = None


class Schedule(NamedTuple):
    chains: int
    warmup: int
    draws: int
    thin: int

    @property
    def sweeps(self) -> int:
        """The most that a chain makes."""
        return self.warmup + self.draws * self.thin


class _Stopped(Exception):
    """Another thread failed, or the user pressed Ctrl-C."""


def stacked(chains: list[Progress], draws: int, *, keep: bool = False) -> dict[str, NDArray]:
    """The first records (chain, draw, ...). A chain from a checkpoint may be further on.

    Unless they are to `keep` them, the chains give their records up, which halves the memory.
    """
    take = dict.get if keep else dict.pop
    names = [name for name in chains[0].records if all(name in c.records for c in chains)]
    return {name: np.array([take(c.records, name, [])[:draws] for c in chains]) for name in names}


def halved(schedule: Schedule, chains: list[Progress]) -> tuple[Schedule, list[Progress]]:
    """Finished chains with every second draw, counted from the last, and twice the thinning."""
    odd = schedule.draws % 2
    kept = [
        chain._replace(
            records={name: values[1 + odd :: 2] for name, values in chain.records.items()},
            sweeps=chain.sweeps - odd * schedule.thin,
        )
        for chain in chains
    ]
    return schedule._replace(draws=schedule.draws // 2, thin=2 * schedule.thin), kept


def run(
    sampler: Sampler,
    schedule: Schedule,
    checkpoint: Checkpoint | None,
    bar: tqdm,
    earlier: list[Progress] | None = None,
) -> list[Progress]:
    """Bring the chains, new or `earlier` ones, to the end of a schedule.

    Chains run in threads, since compiled code releases the interpreter. Unlike extra XLA host
    devices, that needs no global setting.
    """
    stop = threading.Event()

    def check() -> None:
        if stop.is_set():
            raise _Stopped

    def begin(chain: int) -> Progress:
        saved = checkpoint.read(chain, sampler.blank) if checkpoint else None
        bar.update(_spent(saved, schedule) if saved else 0)
        return saved or Progress(sampler.init(chain, check), 0, {}, [])

    def carry_on(chain: int, start: Progress) -> Progress:
        now, last_saved = start, time.monotonic()
        while not stop.is_set() and (now.warmup < 0 or _spent(now, schedule) < schedule.sweeps):
            before, now = now, (_warmed if now.warmup < 0 else _drawn)(now, sampler, schedule)
            stage = "warming up" if now.warmup < 0 else "drawing"
            bar.set_postfix_str(f"chain {chain + 1} of {schedule.chains} {stage}", refresh=False)
            bar.update(_spent(now, schedule) - _spent(before, schedule))
            if checkpoint and time.monotonic() - last_saved > _SECONDS_BETWEEN_CHECKPOINTS:
                checkpoint.write(chain, now)
                last_saved = time.monotonic()
        if checkpoint and now is not start:
            checkpoint.write(chain, now)
        check()
        return now

    def work(chain: int) -> Progress:
        with jax.enable_x64(sampler.double_precision):
            return carry_on(chain, earlier[chain] if earlier else begin(chain))

    pool = ThreadPoolExecutor(min(schedule.chains, _cores() if sampler.side_by_side else 1))
    try:
        futures = [pool.submit(work, chain) for chain in range(schedule.chains)]
        for finished in wait(futures, return_when=FIRST_EXCEPTION).done:
            finished.result()
    finally:
        stop.set()
        # A thread that is compiling cannot be stopped, so wait only if it has something to save.
        pool.shutdown(wait=checkpoint is not None, cancel_futures=True)
    return [future.result() for future in futures]


def _warmed(now: Progress, sampler: Sampler, schedule: Schedule) -> Progress:
    """A stride further into the warm-up, or at its end."""
    sweeps = min(sampler.stride or schedule.thin, schedule.warmup - now.sweeps)
    if sweeps <= 0 or stationarity.has_settled(now.watched):
        return now._replace(warmup=min(now.sweeps, schedule.warmup))
    state = jax.block_until_ready((sampler.warm or sampler.advance)(now.state, sweeps))
    watched = [*now.watched, sampler.watch(state)] if sampler.watch else []
    return now._replace(state=state, sweeps=now.sweeps + sweeps, watched=watched)


def _drawn(now: Progress, sampler: Sampler, schedule: Schedule) -> Progress:
    state = jax.block_until_ready(sampler.advance(now.state, schedule.thin))
    drawn = (now.sweeps - now.warmup) // schedule.thin
    for name, value in sampler.record(state).items():
        # A checkpoint of an earlier release lacks some statistics.
        now.records.setdefault(name, [np.array(np.nan)] * drawn).append(np.array(value))
    return now._replace(state=state, sweeps=now.sweeps + schedule.thin)


def _spent(now: Progress, schedule: Schedule) -> int:
    """For the bar, on which a warm-up that ends early counts in full."""
    return now.sweeps + (0 if now.warmup < 0 else schedule.warmup - now.warmup)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
