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


class Schedule(NamedTuple):
    chains: int
    warmup: int
    draws: int
    thin: int

    @property
    def sweeps(self) -> int:
        """How many each chain makes."""
        return self.warmup + self.draws * self.thin


class _Stopped(Exception):
    """Another thread failed, or the user pressed Ctrl-C."""


def run(
    sampler: Sampler, schedule: Schedule, checkpoint: Checkpoint | None, bar: tqdm
) -> dict[str, NDArray]:
    """The records of all chains, with the leading dims (chain, draw)."""
    chains = [chain.records for chain in run_on(None, sampler, schedule, checkpoint, bar)]
    return {name: np.array([chain.pop(name) for chain in chains]) for name in list(chains[0])}


def stacked(chains: list[Progress], draws: int) -> dict[str, NDArray]:
    """A copy of the first records. A chain from a checkpoint may be further on."""
    return {name: np.array([c.records[name][:draws] for c in chains]) for name in chains[0].records}


def run_on(
    earlier: list[Progress] | None,
    sampler: Sampler,
    schedule: Schedule,
    checkpoint: Checkpoint | None,
    bar: tqdm,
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
        bar.update(saved.sweeps if saved else 0)
        return saved or Progress(sampler.init(chain, check), 0, {})

    def work(chain: int) -> Progress:
        with jax.enable_x64(sampler.double_precision):
            start = earlier[chain] if earlier else begin(chain)
            return _one_chain(chain, start, sampler, schedule, checkpoint, bar, check)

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


def _one_chain(
    chain: int,
    start: Progress,
    sampler: Sampler,
    schedule: Schedule,
    checkpoint: Checkpoint | None,
    bar: tqdm,
    check: Callable[[], None],
) -> Progress:
    state, done, records = start
    last_saved = time.monotonic()
    try:
        while done < schedule.sweeps:
            check()
            sweeps = (
                min(schedule.thin, schedule.warmup - done)
                if done < schedule.warmup
                else schedule.thin
            )
            following = jax.block_until_ready(sampler.advance(state, sweeps))
            if done >= schedule.warmup:
                for name, value in sampler.record(following).items():
                    records.setdefault(name, []).append(np.array(value))
            state, done = following, done + sweeps
            bar.update(sweeps)
            due = time.monotonic() - last_saved > _SECONDS_BETWEEN_CHECKPOINTS
            if checkpoint and (due or done == schedule.sweeps):
                checkpoint.write(chain, Progress(state, done, records))
                last_saved = time.monotonic()
    except _Stopped:
        if checkpoint:
            checkpoint.write(chain, Progress(state, done, records))
        raise
    return Progress(state, done, records)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
