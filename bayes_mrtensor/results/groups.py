"""A fit as ArviZ's groups. docs/posterior.md lists the variables."""

from functools import partial
from typing import Any

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from numpyro.infer import Predictive

from bayes_mrtensor.models.btd import model
from bayes_mrtensor.models.priors import Prior
from bayes_mrtensor.models.replicates import replicate
from bayes_mrtensor.results.draws import DIMS, Draws
from bayes_mrtensor.tensor import Tensor, check_dense

_MATRIX = ("network", "origin", "destination")
_DIMS = DIMS | {
    "counts": _MATRIX,
    "intensity": _MATRIX,
    "pooled_intensity": _MATRIX[1:],
    "event": ("event_index",),
}
_PRIOR_DRAWS = 100


def posterior(
    draws: Draws, tensor: Tensor, scale: int, factors: bool, left_out: tuple[str, ...]
) -> xr.Dataset:
    """The motifs in use, and the intensities, which are identified."""
    check_dense(int(np.prod(draws.shape)) * len(tensor.networks) * 16**scale)
    sites = {}
    for name, values in draws.sites.items():
        if "motif" in DIMS[name]:
            values = values.take(range(draws.in_use), axis=2 + DIMS[name].index("motif"))
        if name not in left_out and (factors or "component" not in DIMS[name]):
            sites[name] = values
    each = _by_chain(draws, list(draws.intensities(scale, slice(None))))
    return labelled({"pooled_intensity": each.sum(2), "intensity": each} | sites, tensor)


def observed_data(tensor: Tensor, scale: int) -> xr.Dataset:
    return tensor.adjacency(scale).reset_coords(drop=True).to_dataset()


def posterior_predictive(draws: Draws, tensor: Tensor, scale: int, seed: int) -> xr.Dataset:
    rng, coarse = np.random.default_rng(seed), tensor.coarsen(scale)
    counts = [replicate(rng, draw.factors, coarse).adjacency().values for draw in draws]
    return labelled({"counts": _by_chain(draws, counts)}, tensor)


def prior_groups(
    prior: Prior, settings: dict[str, Any], tensor: Tensor, scale: int, seed: int
) -> dict[str, xr.Dataset]:
    """Draws from the NumPyro model. Finer scales sum to 1, so they need not be drawn."""
    sizes = {"motifs": settings["motifs"], "rank": settings["rank"], "scales": scale}
    predictive = partial(
        Predictive(model, num_samples=_PRIOR_DRAWS),
        networks=len(tensor.networks),
        prior=prior.coarsened(scale),
        **sizes,
    )
    sites = {k: np.asarray(v)[None] for k, v in jax.jit(predictive)(jax.random.key(seed)).items()}
    kept = {name: sites[name] for name in ("usage", "popularity", "volume") if name in sites}
    return {
        "prior": labelled(kept, tensor),
        "prior_predictive": labelled({"counts": sites["counts"]}, tensor),
    }


def log_likelihood(draws: Draws, tensor: Tensor) -> xr.Dataset:
    """Each event's log-probability of its cell, given its network.

    The Poisson likelihood is the networks' totals times these terms, so leaving one out leaves out
    exactly one event's position. The empty cells are accounted for by the normalisation.
    """
    check_dense(int(np.prod(draws.shape)) * tensor.total)
    rows = draws.probabilities(tensor, np.arange(len(tensor.networks)))
    logs = [np.repeat(np.log(row), tensor.counts) for row in rows]
    return labelled({"event": _by_chain(draws, logs)}, tensor)


def labelled(arrays: dict[str, NDArray], tensor: Tensor) -> xr.Dataset:
    """Arrays (chain, draw, ...) with named dims and coords."""
    dataset = xr.Dataset({k: (("chain", "draw", *_DIMS.get(k, ())), v) for k, v in arrays.items()})
    coords: dict[Any, Any] = {
        dim: np.arange(size) + (dim == "scale") for dim, size in dataset.sizes.items()
    }
    if "network" in coords:
        coords["network"] = tensor.networks
    dataset = dataset.assign_coords(coords).assign_attrs(inference_library="bayes_mrtensor")
    return dataset.assign_attrs(data=tensor.source.caption) if tensor.source.caption else dataset


def _by_chain(draws: Draws, values: list[NDArray]) -> NDArray:
    return np.stack(values).reshape(*draws.shape, *values[0].shape)
