"""A fit's or a forecast's quantities, as arrays with named dims."""

import warnings
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputWarning, central, one_of, seed_number, unused
from bayes_mrtensor.inference import new_usages
from bayes_mrtensor.inference.gibbs.allocation import Events
from bayes_mrtensor.io.joins import completed
from bayes_mrtensor.models.baseline import tilted
from bayes_mrtensor.models.cells import Cells
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.factors import Parameters, on_device
from bayes_mrtensor.models.priors import Prior
from bayes_mrtensor.results import marks
from bayes_mrtensor.results.contents import Contents
from bayes_mrtensor.results.draws import Draws, shares_of
from bayes_mrtensor.results.effects import Effects
from bayes_mrtensor.space.tiles import to_grid
from bayes_mrtensor.tensor.dense import by_nodes
from bayes_mrtensor.tensor.labels import positions
from bayes_mrtensor.tensor.tensor import GRID_DIMS, Tensor, check_dense, check_scale, side_of

#: What `draws` can give.
QUANTITIES = ("usage", "shares", "rates", "intensity")


def mean(fit: Contents, name: str) -> xr.DataArray:
    """The mean of the "usage", the "shares" or the "rates"."""
    return draws(fit, name).mean(("chain", "draw"), skipna=False, dtype=float)


def draws(fit: Contents, name: str, scale: int | None = None, networks: Any = None) -> xr.DataArray:
    """The draws that `Fit.draws` gives. Motifs too slight to be listed count in the rates."""
    chosen, usage = _chosen(fit, networks), fit.draws.listed_usage
    leading = _chains(fit.draws.shape) | {"network": fit.tensor.networks[chosen]}
    if name == "intensity":
        scale = check_scale(scale, fit.tensor.scales)
        check_dense(int(np.prod(fit.draws.shape)) * len(chosen) * side_of(fit.tensor, scale) ** 2)
        values = np.stack(list(fit.draws.intensities(scale, chosen)))
        return by_cell(
            fit.tensor, name, values.reshape(*fit.draws.shape, *values.shape[1:]), scale, leading
        )
    unused(f"the {name}", scale=scale is not None)
    if name == "rates":
        rates = fit.draws.sites["usage"].sum(-1)[:, :, chosen]
        return xr.DataArray(rates, leading, tuple(leading), name=name)
    values = shares_of(usage) if name == "shares" else usage
    return by_network(fit, name, values[:, :, chosen], leading["network"])


def user_site(fit: Contents, name: str, networks: Any) -> xr.DataArray:
    assert fit.draws.user is not None
    array = fit.draws.user.labelled("posterior", fit.tensor.networks, fit.motif_coords)[name]
    if "network" not in array.dims:
        unused(f"the site {name!r}", networks=networks is not None)
    return array if networks is None else array.isel(network=_chosen(fit, networks))


def intensity(fit: Contents, scale: int | None, networks: Any) -> xr.DataArray:
    """The mean intensity, which needs the memory of only one draw."""
    scale, chosen = check_scale(scale, fit.tensor.scales), _chosen(fit, networks)
    check_dense(len(chosen) * side_of(fit.tensor, scale) ** 2)
    total = sum(fit.draws.intensities(scale, chosen), np.zeros(1)) / np.prod(fit.draws.shape)
    return by_cell(fit.tensor, "intensity", total, scale, {"network": fit.tensor.networks[chosen]})


def motif(fit: Contents, h: int, scale: int, *, draws: bool) -> xr.DataArray:
    """A motif's mean, or its draws."""
    shape = fit.draws.shape if draws else ()
    check_dense(int(np.prod(shape)) * side_of(fit.tensor, scale) ** 2)
    each = fit.draws.motifs_in_each(scale, [h]) if draws else [fit.draws.motif(h, scale)[None]]
    tables = np.concatenate(list(each))
    return by_cell(
        fit.tensor, "motif", tables.reshape(*shape, *tables.shape[1:]), scale, _chains(shape)
    )


def mark(fit: Contents, name: str, *, draws: bool) -> xr.DataArray:
    """The motifs' shares of one mark's levels, or their draws."""
    number, levels = marks.number_of(fit.tensor, name), marks.levels_of(fit.tensor)[name]
    shares = fit.mark_shares if draws else marks.mean(fit.draws, fit.mark_shares)
    leading = _chains(fit.draws.shape if draws else ())
    coords = leading | fit.motif_coords | {name: pd.Index(levels).to_numpy()}
    values = shares[..., number, : len(levels)].copy()
    return xr.DataArray(values, coords, (*leading, "motif", name), name="shares")


def baseline(fit: Contents) -> xr.DataArray | None:
    """A fixed baseline in the user's own unit, or the mean of one that was drawn."""
    known = fit.draws.mean_baseline if "pair_baseline" in fit.draws.sites else fit.draws.baseline
    if known is None:
        return None
    return by_cell(fit.tensor, "baseline", np.array(known.values), known.scale, {})


def effect_draws(fit: Contents, name: str, on: str, effects: Effects | None = None) -> xr.DataArray:
    """The draws of `Fit.effects`, or the like from other `effects`."""
    is_slope = fit.design and name in fit.design.slope_names
    design = fit.design if fit.design and is_slope else fit.design_with(name)
    effects = effects or fit.effects
    assert effects is not None
    by_family = one_of("on", on, ("motif", "family", "volume")) == "family"
    families, members = fit.families if by_family else (None, None)
    factors = effects.for_one_unit_more if is_slope else effects.relative
    relative = factors(name, members)
    coords = _chains(relative.volume.shape[:2]) | (
        {} if is_slope else {name: design.term(name).labels}
    )
    about: Any = {"name": "factor", "attrs": {"model": effects.model}}
    if on == "volume":
        return xr.DataArray(relative.volume, coords, tuple(coords), **about)
    last = {"family": families} if by_family else fit.motif_coords
    return xr.DataArray(relative.shares, coords | last, (*coords, on), **about)


def by_network(fit: Contents, name: str, values: NDArray, networks: pd.Index) -> xr.DataArray:
    """Label (network, motif), or (chain, draw, network, motif)."""
    coords = _chains(values.shape[:-2]) | {"network": networks}
    return xr.DataArray(values, coords | fit.motif_coords, (*coords, "motif"), name=name)


def central_interval(values: xr.DataArray, prob: float) -> xr.DataArray:
    """Quantiles over chain and draw, along a dim `bound`."""
    bounds = values.quantile(central(prob), ("chain", "draw"), skipna=False, keep_attrs=True)
    return bounds.rename(quantile="bound").assign_coords(bound=["low", "high"])


def by_cell(
    tensor: Tensor, name: str, matrices: NDArray, scale: int, leading: dict[str, Any]
) -> xr.DataArray:
    """Label (..., origin, destination) by the tensor's nodes or tiles."""
    if tensor.source.nodes:
        return by_nodes(name, matrices, tensor.source.nodes, scale, leading)
    coords = leading | dict.fromkeys(GRID_DIMS, np.arange(2**scale))
    return xr.DataArray(to_grid(matrices, scale), coords, tuple(coords), name=name)


def _chains(shape: tuple[int, ...]) -> dict[str, Any]:
    return dict(zip(("chain", "draw"), map(np.arange, shape), strict=False))


def _chosen(fit: Contents, networks: Any) -> NDArray:
    known = fit.tensor.networks
    return np.arange(len(known)) if networks is None else positions(known, networks)


# The usages of networks that were not fitted, with a fit's motifs held fixed.


_DRAWS = 200


def _held(draws: Draws, chain: int, number: int) -> Parameters:
    """One draw, with motifs that share events out rightly without their baseline."""
    draw = draws.at(chain, number)
    return on_device(Parameters(tilted(draw.factors, draws.baseline_in(draw)), draw.hyper))


def new_usage_mode(point: Draws, prior: Prior, tensor: Tensor) -> Float[NDArray, "network motif"]:
    return np.asarray(new_usages.mode(_held(point, 0, 0), Cells.of(tensor), prior), float)


def new_usage_draws(
    posterior: Draws, prior: Prior, design: Design | None, tensor: Tensor, seed: int
) -> Float[NDArray, "chain draw network motif"]:
    some, cells, events = posterior.thinned(_DRAWS), Cells.of(tensor), Events.of(tensor)
    if design:  # each new network has the prior of its own groups
        rng = np.random.default_rng(seed_number(seed))
        (shapes, _), remarks = design.of_new_networks(some.sites, completed(tensor.table), rng)
        some = replace(some, sites=some.sites | {"popularity": shapes})
        for remark in remarks:
            warnings.warn(remark, InputWarning, stacklevel=3)
    chains, keys = [], jax.random.split(jax.random.key(seed_number(seed)), some.shape[0])
    for chain, key in enumerate(keys):
        fitted = (_held(some, chain, draw) for draw in range(some.shape[1]))
        chains.append([np.asarray(u) for u in new_usages.draws(key, fitted, cells, events, prior)])
    return np.array(chains, float)
