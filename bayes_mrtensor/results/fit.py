"""A fit, which reads the same way whichever method made it."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_mrtensor import encoding
from bayes_mrtensor.checks import InputError, listing, whole_number
from bayes_mrtensor.inference import fold_in
from bayes_mrtensor.inference.start import on_device
from bayes_mrtensor.models.parameters import Cells
from bayes_mrtensor.models.priors import Prior, name_of
from bayes_mrtensor.results.draws import Draws, shares_of
from bayes_mrtensor.tensor import (
    GRID_DIMS,
    Tensor,
    check_dense,
    check_scale,
    check_tensor,
    positions,
)

_PAPER_RANK_THRESHOLD = 1e-10


@dataclass(frozen=True)
class Run:
    """How a fit was made, and how that went."""

    method: str
    settings: dict[str, Any]
    stop_reason: str
    converged: bool
    seconds: float


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Motifs and their usages. Make one with a fitting function or `load`.

    Motifs are numbered from 0, most used first. Only those in use are listed.
    """

    #: The counts that were fitted.
    tensor: Tensor
    #: The prior, with any defaults that depend on the data filled in.
    prior: Prior
    _draws: Draws
    _run: Run
    #: The objective, which is minimised, at the start and after each iteration.
    trace: NDArray = field(default_factory=lambda: np.empty(0))

    @property
    def method(self) -> str:
        """Which method made the fit."""
        return self._run.method

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that it ran with."""
        return dict(self._run.settings)

    @property
    def converged(self) -> bool:
        """Whether the method met its own test of convergence."""
        return self._run.converged

    @property
    def stop_reason(self) -> str:
        """Why it stopped, in words."""
        return self._run.stop_reason

    @property
    def seconds(self) -> float:
        """How long it took, compilation included."""
        return self._run.seconds

    @property
    def usage(self) -> xr.DataArray:
        """Υ (network, motif): how many events each network is expected to draw from each motif."""
        return self._by_network("usage", self._mean_usage.copy())

    @property
    def shares(self) -> xr.DataArray:
        """Θ (network, motif): each network's usages as shares that sum to 1."""
        return self._by_network("shares", shares_of(self._usage_draws).mean((0, 1), dtype=float))

    @property
    def weights(self) -> xr.DataArray:
        """ω (motif, component): the weights of each motif's components, heaviest first."""
        ordered = -np.sort(-self._draws.flat("weights")[:, : self._draws.in_use])
        coords = {"motif": self._motifs, "component": np.arange(ordered.shape[-1])}
        return xr.DataArray(ordered.mean(0, dtype=float), coords, tuple(coords), name="weights")

    @property
    def ranks(self) -> xr.DataArray:
        """Each motif's effective rank: as in the paper, how many of its weights exceed 1e-10."""
        return (self.weights > _PAPER_RANK_THRESHOLD).sum("component").rename("ranks")

    def motif(self, h: int, *, scale: int | None = None) -> xr.DataArray:
        """D_h at a scale, by default the finest: where the motif's events go from and to.

        It sums to 1, and has dims (origin_x, origin_y, destination_x, destination_y).
        """
        h = whole_number("The motif's number", h, low=0, high=self._draws.in_use - 1)
        scale = check_scale(scale, self.tensor.scales)
        check_dense(16**scale)
        return _on_grid("motif", self._draws.motif(h, scale), scale, {})

    def intensity(self, *, scale: int | None = None, networks: Any = None) -> xr.DataArray:
        """Expected counts (network, origin_x, origin_y, destination_x, destination_y).

        Args:
            scale: By default the finest.
            networks: A label or several; by default all.
        """
        scale, known = check_scale(scale, self.tensor.scales), self.tensor.networks
        chosen = np.arange(len(known)) if networks is None else positions(known, networks)
        check_dense(len(chosen) * 16**scale)
        total = np.zeros((len(chosen), 4**scale, 4**scale))
        for draw in self._draws.intensities(scale, chosen):
            total += draw
        total /= np.prod(self._draws.shape)
        return _on_grid("intensity", total, scale, {"network": known[chosen]})

    def score(self, tensor: Tensor) -> float:
        """The mean log-probability of an event's cell, given its network. Higher is better.

        The tensor's networks must be among those fitted, as after `Tensor.split`. A probability
        counts as at least 1e-12 at three scales, and 16 times less with each further scale.
        """
        cells = self._cells_like(tensor)
        networks = self.tensor.networks.get_indexer(tensor.networks)
        if (unknown := (networks < 0) & (tensor.totals.to_numpy() > 0)).any():
            raise InputError(
                f"These networks were not fitted: {listing(tensor.networks[unknown])}. Score "
                "held-out events of fitted networks (tensor.split), or use transform for new ones."
            )
        floor = 1e-12 * 16.0 ** (3 - tensor.scales)
        probabilities = np.maximum(self._draws.probabilities(cells, networks), floor)
        return float(np.average(np.log(probabilities), weights=tensor.counts))

    def transform(self, tensor: Tensor) -> xr.DataArray:
        """Usages (network, motif) of new networks, with the motifs held fixed."""
        usage = fold_in.mode(on_device(self._draws.at(0, 0)), self._cells_like(tensor), self.prior)
        in_use = np.asarray(usage, float)[:, : self._draws.in_use]
        return self._by_network("usage", in_use, tensor.networks)

    def save(self, path: str | os.PathLike) -> None:
        """Write the fit and its data to one netCDF file. An earlier file is replaced whole."""
        from bayes_mrtensor.results.storage import save

        save(self, path)

    @property
    def _motifs(self) -> NDArray:
        return np.arange(self._draws.in_use)

    @property
    def _usage_draws(self) -> NDArray:
        return self._draws.sites["usage"][..., : self._draws.in_use]

    @cached_property
    def _mean_usage(self) -> NDArray:
        return self._usage_draws.mean((0, 1), dtype=float)

    def _by_network(
        self, name: str, values: NDArray, networks: pd.Index | None = None
    ) -> xr.DataArray:
        coords = {
            "network": self.tensor.networks if networks is None else networks,
            "motif": self._motifs,
        }
        return xr.DataArray(values, coords, tuple(coords), name=name)

    def _cells_like(self, tensor: Tensor) -> Cells:
        if check_tensor(tensor).scales != self.tensor.scales:
            raise InputError(
                f"The fit has {self.tensor.scales} scales and this tensor {tensor.scales}. "
                f"Tensorize with scales={self.tensor.scales}."
            )
        return Cells.of(tensor)

    def __repr__(self) -> str:
        tensor, ranks = self.tensor, self.ranks.values
        simulated = " (simulated)" if tensor.source.simulated else ""
        return (
            f"Fit by {self.method} to {tensor.total:,} events{simulated} "
            f"in {len(tensor.networks):,} networks, at {tensor.scales} scales\n"
            f"  prior    {name_of(self.prior)}\n"
            f"  motifs   {len(ranks)} in use of {self.settings['motifs']}, "
            f"with ranks {ranks.min()} to {ranks.max()}\n"
            f"  run      {self.stop_reason}, in {self.seconds:.1f} s"
        )


def _on_grid(name: str, matrices: NDArray, scale: int, leading: dict[str, Any]) -> xr.DataArray:
    coords = leading | dict.fromkeys(GRID_DIMS, np.arange(2**scale))
    return xr.DataArray(encoding.to_grid(matrices, scale), coords, tuple(coords), name=name)
