"""What every fitting function does first: check the problem, and find where to start."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from bayes_mrtensor.checks import InputError, seed_number
from bayes_mrtensor.inference.start import on_device, random_start, start_at
from bayes_mrtensor.models.btd import check_bounds
from bayes_mrtensor.models.parameters import LEVELS, Cells, Factors, Parameters
from bayes_mrtensor.models.priors import Prior, name_of, resolve
from bayes_mrtensor.results.fit import Fit
from bayes_mrtensor.tensor import Tensor, check_tensor

MAX_STORED, MAX_TABLE = 2**30, 2**26
_SMOOTHING = 1e-3


@dataclass(frozen=True)
class Problem:
    """A tensor, and the model to fit to it."""

    tensor: Tensor
    cells: Cells
    prior: Prior
    motifs: int
    rank: int
    seed: int
    init: Fit | None

    @classmethod
    def checked(
        cls,
        tensor: Tensor,
        *,
        bounds: tuple[int | None, int | None],
        defaults: tuple[int, int],
        prior: str | Prior,
        seed: int,
        init: Fit | None,
        whole_beta: bool = False,
    ) -> "Problem":
        """`bounds` are the motifs and the rank that were asked for, if any were."""
        tensor = check_tensor(tensor)
        sizes = {"networks": len(tensor.networks), "cells": tensor.nnz, "events": tensor.total}
        prior = resolve(prior, **sizes, whole=whole_beta)
        name_of(prior)
        if init is not None:
            defaults = _bounds_of(init, tensor, bounds)
        motifs, rank = check_bounds(
            *(
                default if asked is None else asked
                for asked, default in zip(bounds, defaults, strict=True)
            )
        )
        _check_memory(tensor, motifs, rank)
        return cls(tensor, Cells.of(tensor), prior, motifs, rank, seed_number(seed), init)

    @property
    def settings(self) -> dict[str, Any]:
        """What a fit records of the problem."""
        warm = self.init is not None
        return {"motifs": self.motifs, "rank": self.rank, "seed": self.seed, "warm_start": warm}

    @property
    def continues(self) -> bool:
        """Whether `init` is a fit of these very data under this very prior."""
        return self._same_data and self.init is not None and self.init.prior == self.prior

    @property
    def size(self) -> int:
        """How many numbers one draw of the factors holds."""
        component = 2 * self.cells.scales * LEVELS + 1
        return self.motifs * (self.rank * component + self.cells.networks)

    def check_storage(self, draws: int) -> None:
        """Refuse a run whose draws would not fit in memory, before it starts."""
        if draws * self.size > MAX_STORED:
            raise InputError(
                f"{draws:,} draws would take {draws * self.size / 2**28:.1f} GB, and the limit is "
                f"{MAX_STORED / 2**28:.0f} GB. Keep fewer draws, or use fewer motifs."
            )

    def key(self, run: int) -> PRNGKeyArray:
        """The random key of a chain, as plain integers that a checkpoint can hold."""
        return jax.device_put(np.random.SeedSequence([self.seed, run, 1]).generate_state(2))

    def start(self, run: int = 0) -> Parameters:
        """Where restart or chain number `run` begins."""
        if self.init is None:
            rng = np.random.default_rng([self.seed, run])
            return random_start(rng, self.cells, self.prior, self.motifs, self.rank)
        earlier = self.init._draws.last(run)
        if self.continues:
            return on_device(earlier)
        factors = earlier.factors if self._same_data else self._carried_over(self.init, earlier)
        return start_at(factors, self.cells, self.prior)

    @property
    def _same_data(self) -> bool:
        return self.init is not None and self.init.tensor.equals(self.tensor)

    def _carried_over(self, init: Fit, earlier: Parameters) -> Factors:
        """Factors fitted to other data, smoothed: a multiplicative update never leaves 0."""
        loadings, weights, usage = earlier.factors
        pooled = usage.sum(0) / usage.sum()
        known = init.tensor.networks.get_indexer(self.tensor.networks)
        shares = np.where(known[:, None] >= 0, usage[known], 0) + pooled
        shares *= self.tensor.totals.to_numpy()[:, None] / shares.sum(1, keepdims=True)
        return Factors((1 - _SMOOTHING) * loadings + _SMOOTHING / LEVELS, weights, shares)


def _check_memory(tensor: Tensor, motifs: int, rank: int) -> None:
    """Refuse, before allocating, sizes at which one working table would pass a quarter of a GB."""
    tables = {
        f"rank × 4^scales = {rank} × {4**tensor.scales:,}": rank * 4**tensor.scales,
        f"networks = {len(tensor.networks):,}": len(tensor.networks),
    }
    for what, size in tables.items():
        if motifs * size > MAX_TABLE:
            raise InputError(
                f"motifs × {what} comes to {motifs * size:,} with {motifs:,} motifs, and the limit "
                f"is {MAX_TABLE:,}. Lower one of them."
            )


def _bounds_of(init: Any, tensor: Tensor, asked: tuple[int | None, int | None]) -> tuple[int, int]:
    if not isinstance(init, Fit):
        raise InputError(f"init must be an earlier fit, not a {type(init).__name__}.")
    if init.tensor.scales != tensor.scales:
        raise InputError(
            f"init has {init.tensor.scales} scales and the tensor {tensor.scales}. "
            "Tensorize at the same scales, or leave init out."
        )
    own = init.settings["motifs"], init.settings["rank"]
    if any(bound not in (None, earlier) for bound, earlier in zip(asked, own, strict=True)):
        raise InputError(
            f"init was fitted with motifs={own[0]} and rank={own[1]}, and a warm start keeps "
            "them. Leave those settings out, or leave init out."
        )
    return own
