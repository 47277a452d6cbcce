"""The loop that drives Markov chains: side by side on the cores there are, with checkpoints."""

import io
import os
import threading
import time
import zipfile
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.io.writing import write_file


class Progress(NamedTuple):
    state: Any
    sweeps: int
    records: dict[str, list[NDArray]]
    #: What was observed during the warm-up, and the sweeps after which that ended, or else −1.
    watched: list[NDArray]
    warmup: int = -1


@dataclass(frozen=True)
class Checkpoint:
    folder: Path
    #: A digest of the data and the settings, so that one run cannot continue another.
    fingerprint: str
    #: Of several processes, one writes and all read.
    writes: bool = True

    def write(self, chain: int, progress: Progress) -> None:
        if not self.writes:
            return
        arrays: dict[str, Any] = {"fingerprint": self.fingerprint, "sweeps": progress.sweeps}
        arrays |= {"watched": np.array(progress.watched), "warmup": progress.warmup}
        arrays |= {f"state/{i}": leaf for i, leaf in enumerate(jax.tree.leaves(progress.state))}
        arrays |= {f"draws/{name}": np.stack(values) for name, values in progress.records.items()}
        np.savez(buffer := io.BytesIO(), **arrays)
        write_file(self._path(chain), buffer.getbuffer())

    def read(self, chain: int, blank: Callable[[], Any]) -> Progress | None:
        """What a chain saved, if anything, with its state in the structure of `blank()`."""
        path = self._path(chain)
        if not path.exists():
            return None
        try:
            with open(path, "rb") as stream, np.load(stream) as file:
                arrays = dict(file)
            fingerprint, sweeps = arrays["fingerprint"].item(), arrays["sweeps"].item()
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{path} is damaged, or is no checkpoint. Move it away, and that chain starts anew."
            ) from error
        if fingerprint != self.fingerprint:
            raise InputError(
                f"{self.folder} holds a run with other data or settings. Repeat that run's call "
                "to resume it, or give another checkpoint folder. If the atlas has had a new "
                "version since, name the old one, as in prior=Anchored('atlas-1')."
            )
        # An earlier release's state lacks the last leaves, which keep their blank values.
        leaves, structure = jax.tree.flatten(blank())
        state = jax.tree.unflatten(
            structure,
            [_grown(arrays.get(f"state/{i}", leaf), leaf) for i, leaf in enumerate(leaves)],
        )
        records = {k[6:]: list(values) for k, values in arrays.items() if k.startswith("draws/")}
        watched, warmup = list(arrays.get("watched", ())), int(arrays.get("warmup", -1))
        return Progress(jax.device_put(state), sweeps, records, watched, warmup)

    def contents(self) -> list[tuple[str, int]]:
        """The chains' files and their sizes."""
        return sorted((path.name, path.stat().st_size) for path in self.folder.glob("chain-*.npz"))

    def _path(self, chain: int) -> Path:
        return self.folder / f"chain-{chain}.npz"


def _grown(saved: Any, blank: Any) -> Any:
    """An earlier release has fewer rates of acceptance, and the new ones go last."""
    shorter = len(np.shape(saved)) == 1 and len(saved) < np.shape(blank)[0]
    return np.append(saved, blank[len(saved) :]) if shorter else saved


# Running the chains.


_SECONDS_BETWEEN_CHECKPOINTS = 10.0


class Sampler(NamedTuple):
    """What the loop needs of a sampler. Its state is a tree of arrays, the random key included."""

    #: The first state of a numbered chain. It calls its second argument now and then.
    init: Callable[[int, Callable[[], None]], Any]
    #: A state with the right structure, into which a checkpoint is read.
    blank: Callable[[], Any]
    advance: Callable[[Any, int], Any]
    #: From a state, the thinning and the most draws: a later state, and one or more records.
    draw: Callable[[Any, int, int], tuple[Any, list[dict[str, Any]]]]
    double_precision: bool
    #: False if a sweep spans devices, whose sums must then come in one order.
    side_by_side: bool = True
    #: In the warm-up: what takes the place of `advance`, and how many sweeps it makes at a time.
    #: Its last argument is the share of the warm-up that is done.
    warm: Callable[[Any, int, float], Any] | None = None
    stride: int | None = None
    #: Some numbers of a state. With these, the warm-up ends as soon as they are stationary.
    watch: Callable[[Any], NDArray] | None = None


def singly(advance: Callable[[Any, int], Any], record: Callable[[Any], dict[str, Any]]) -> Callable:
    """A `Sampler.draw` that makes one draw, of which `record` says what to keep."""

    def draw(state: Any, thin: int, _: int) -> tuple[Any, list[dict[str, Any]]]:
        state = jax.block_until_ready(advance(state, thin))
        return state, [{name: np.array(value) for name, value in record(state).items()}]

    return draw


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
    return {name: _stack([take(c.records, name, [])[:draws] for c in chains]) for name in names}


def _stack(records: list[list[NDArray]]) -> NDArray:
    """What a sampler holds is one array in all its records, and is not copied for each."""
    first = records[0][0]
    if np.ndim(first) and all(record is first for chain in records for record in chain):
        return np.broadcast_to(first, (len(records), len(records[0]), *first.shape))
    return np.array(records)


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
    if sweeps <= 0 or has_settled(now.watched):
        return now._replace(warmup=min(now.sweeps, schedule.warmup))
    if sampler.warm:
        state = sampler.warm(now.state, sweeps, now.sweeps / schedule.warmup)
    else:
        state = sampler.advance(now.state, sweeps)
    state = jax.block_until_ready(state)
    watched = [*now.watched, sampler.watch(state)] if sampler.watch else []
    return now._replace(state=state, sweeps=now.sweeps + sweeps, watched=watched)


def _drawn(now: Progress, sampler: Sampler, schedule: Schedule) -> Progress:
    drawn = (now.sweeps - now.warmup) // schedule.thin
    state, records = sampler.draw(now.state, schedule.thin, schedule.draws - drawn)
    for name in records[0]:
        # A checkpoint of an earlier release lacks some statistics.
        now.records.setdefault(name, [np.array(np.nan)] * drawn).extend(r[name] for r in records)
    return now._replace(state=state, sweeps=now.sweeps + schedule.thin * len(records))


def _spent(now: Progress, schedule: Schedule) -> int:
    """The sweeps done, for the progress bar, on which a warm-up that ends early counts in full."""
    return now.sweeps + (0 if now.warmup < 0 else schedule.warmup - now.warmup)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


# Whether a chain's warm-up has ended, from a few numbers that do not depend on motifs' labels.


#: Observations before the first verdict.
LEAST = 16


def has_settled(watched: Sequence[NDArray]) -> bool:
    """Whether, in every series, the last two quarters differ by less than they vary.

    The measure is the series' own spread, and not a standard error: a drift that is small beside
    the posterior's width does no harm, and a long chain would always detect one.
    """
    if len(watched) < LEAST:
        return False
    quarter = len(watched) // 4
    earlier, later = np.array(watched[-2 * quarter :]).reshape(2, quarter, -1)
    spread = np.sqrt((earlier.var(0, ddof=1) + later.var(0, ddof=1)) / 2)
    return bool((np.abs(later.mean(0) - earlier.mean(0)) <= 0.75 * spread).all())


# The loops that drive an optimizer until it settles.


def progress_bar(label: str, total: int | None, shown: bool) -> tqdm:
    """A text bar on standard error, which needs no notebook widgets."""
    return tqdm(desc=label, total=total, disable=not shown, leave=False, unit=" sweeps")
