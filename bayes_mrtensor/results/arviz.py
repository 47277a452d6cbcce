"""A fit as ArviZ's groups, in its 0.x or its 1.x form. docs/inference.md lists the variables."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from numpyro.infer import Predictive

from bayes_mrtensor.checks import FitWarning, InputError
from bayes_mrtensor.models.effects import Design, design_for, with_effects
from bayes_mrtensor.models.factors import DIMS, Parameters
from bayes_mrtensor.models.marks import MarkPrior
from bayes_mrtensor.models.model import model
from bayes_mrtensor.models.priors import Conjugate, Hierarchical
from bayes_mrtensor.models.replicates import ends, replicate
from bayes_mrtensor.models.usage import OF_THE_USAGES, Program
from bayes_mrtensor.results import marks
from bayes_mrtensor.results.contents import Contents
from bayes_mrtensor.results.convergence import checked_among
from bayes_mrtensor.results.draws import Draws, shares_of
from bayes_mrtensor.results.effects import MOTIFS, TENDENCIES, Effects
from bayes_mrtensor.results.labelled import effect_draws
from bayes_mrtensor.results.log_prior import log_prior
from bayes_mrtensor.results.run import CONDITIONAL
from bayes_mrtensor.results.user_sites import UserSites
from bayes_mrtensor.space.nodes import Pairs
from bayes_mrtensor.tensor.dense import by_nodes
from bayes_mrtensor.tensor.tensor import (
    MAX_DENSE_ENTRIES,
    Tensor,
    check_dense,
    marks_of,
    pairs_in,
    side_of,
)

_MATRIX = ("network", "origin", "destination")
_DIMS = DIMS | {
    "counts": _MATRIX,
    "intensity": _MATRIX,
    "pooled_intensity": _MATRIX[1:],
    "event": ("event_index",),
    # The counts in a row, since ArviZ's rootogram takes one dim.
    "cell_counts": ("cell",),
}
#: What each variable is, for its attribute `long_name`.
_MEANINGS = {
    "pooled_intensity": "expected events of all networks, by origin and destination",
    "intensity": "a network's expected events, by origin and destination",
    "usage": "a network's expected events of a motif",
    "popularity": "a motif's Gamma shape a in the prior of the usages",
    "volume": "a network's Gamma scale s in the prior of the usages, which is no number of events",
    "concentration": "the loadings' Dirichlet concentration at a scale",
    "loadings": "a component's probabilities of a mode's four levels",
    "pair_baseline": "the baseline b of a pair, in the order of the tree",
    "decay": "the baseline's factor f for a displacement, or for a band of distance",
    "dispersion": "the Gamma shape k of a pair's own factor in the baseline",
    "marks": "a component's probabilities of each mark's levels",
    "weights": "a component's share of its motif",
}
_MEANINGS_WITH_EFFECTS = {
    "popularity": "a motif's base Dirichlet shape a in the prior of the shares",
    "volume": "a network's expected number of events",
    "steadiness": "the Gamma shape of a network's expected events about their mean",
}
#: On a grid, a term of the log-likelihood is for a cell of this scale, whatever the tensor's.
_UNIT_SCALE = 3
_PRIOR_DRAWS = 100
_LEAST_FOR_LOO = 40


class Wanted(NamedTuple):
    """The options of `Fit.to_arviz`."""

    factors: bool
    log_likelihood: bool
    posterior_predictive: bool
    prior: bool
    draws: int | None
    tendencies: bool
    log_prior: bool


def of(fit: Contents, wanted: Wanted, scale: int, seed: int) -> dict[str, xr.Dataset]:
    tensor, events = fit.tensor, wanted.log_likelihood
    most = wanted.draws or int(np.prod(fit.draws.shape))
    draws = fit.draws.thinned(most)
    if events and fit.run.method == "map":
        raise InputError(
            "ArviZ's loo and compare need posterior draws, and this is a point estimate. Use "
            "fit_mcmc or fit_svi, or judge it on held-out events with evaluate or score."
        )
    if (wanted.prior or wanted.log_prior) and fit.run.method == "samples":
        raise InputError("This fit does not know your model's prior. Draw it with Predictive.")
    usage = fit.program_for("to_arviz(prior=True)") if wanted.prior else None
    groups = {"log_likelihood": log_likelihood(draws, tensor)} if events else {}
    if events and (reason := _why_incomparable(fit)):
        warnings.warn(reason, FitWarning, stacklevel=3)
        groups["log_likelihood"].attrs["warning"] = reason
    groups["posterior"] = posterior(draws, tensor, scale, wanted.factors, _constant_sites(fit))
    of_groups = _of_groups(fit, with_tendencies=wanted.tendencies).isel(
        draw=slice(None, None, fit.draws.stride(most)), missing_dims="ignore"
    )
    groups["posterior"] = groups["posterior"].assign_coords(fit.motif_coords).assign(of_groups)
    groups["observed_data"] = observed_data(tensor, scale, events=events)
    if draws.statistics:
        groups["sample_stats"] = labelled(draws.statistics, tensor).copy(deep=True)
    if wanted.posterior_predictive:
        groups["posterior_predictive"] = posterior_predictive(
            draws, tensor, scale, seed, events=events
        )
    if wanted.log_prior:
        groups["log_prior"] = labelled(log_prior(replace(fit, draws=draws)), tensor, dims={})
    before = (
        _program_prior(Program(usage, tensor.table, fit.run.settings["motifs"]), seed)
        if usage
        else None
    )
    if wanted.prior:
        groups |= prior_groups(fit, scale, seed, before, events=events)
    if tensor.source.nodes:
        names = {end: groups["observed_data"][end] for end in _MATRIX[1:]}
        groups = {k: v.assign_coords(names) if "origin" in v.dims else v for k, v in groups.items()}
    meanings = _MEANINGS | (_MEANINGS_WITH_EFFECTS if fit.own_design else {})
    for group in groups.keys() & {"posterior", "prior"}:
        for name in meanings.keys() & set(groups[group].data_vars):
            groups[group][name].attrs["long_name"] = meanings[name]
    groups = _with_marks(groups, fit, most, seed)
    groups = _with_user_sites(groups, fit, draws.user, before and before[1])
    for group in groups.keys() & {"posterior", "prior"}:
        for array in groups[group].data_vars.values():
            array.attrs.setdefault("model", MOTIFS)
    return groups


def _with_marks(
    groups: dict[str, xr.Dataset], fit: Contents, most: int, seed: int
) -> dict[str, xr.Dataset]:
    """Add each motif's shares of the levels, and each network's counts of them."""
    if (seen := marks_of(fit.tensor)) is None:
        return groups
    rng, shares = np.random.default_rng([seed, 2]), fit.mark_shares[:, :: fit.draws.stride(most)]
    taken = {name for group in groups.values() for name in group.variables}
    network, networks = fit.tensor.indices[0, seen.cell], len(fit.tensor.networks)
    drawn = {"posterior": (fit.draws.thinned(most).listed_usage, shares)}
    if "prior" in groups:
        prior = MarkPrior.of(fit.tensor, fit.prior)
        assert prior is not None
        sizes = (fit.run.settings[name] for name in ("motifs", "rank"))
        sites = _drawn(partial(_motifs_with_marks, fit.prior, prior, *sizes), seed + 1)
        before = np.einsum("cdhr,cdhrkl->cdhkl", sites["weights"], sites["marks"], dtype=float)
        drawn["prior"] = groups["prior"]["usage"].values, before
    for k, (name, levels) in enumerate(seen.levels.items()):
        name = name.replace("/", ".")  # a DataTree would take it for a path
        dim, counts = name + "_" * (name in taken), seen.by_level(k, network, networks).astype(int)
        added: dict[str, Any] = {"observed_data": {f"{name}_counts": (("network", dim), counts)}}
        for group, (usage, of_motifs) in drawn.items():
            own = of_motifs[..., k, : len(levels)]
            about = {"long_name": "a motif's shares of the mark's levels"}
            added[group] = {f"{name}_shares": (("chain", "draw", "motif", dim), own, about)}
            chances = shares_of(usage.astype(float) @ own + 1e-300)
            dims = "chain", "draw", "network", dim
            added[f"{group}_predictive"] = {
                f"{name}_counts": (dims, rng.multinomial(counts.sum(1), chances))
            }
        for group in groups.keys() & added.keys():
            groups[group] = groups[group].assign(added[group]).assign_coords({dim: list(levels)})
    return groups


def _motifs_with_marks(prior: Any, mark_prior: MarkPrior, motifs: int, rank: int) -> None:
    prior.weights(motifs, rank)
    mark_prior.sample(motifs, rank)


def _with_user_sites(
    groups: dict[str, xr.Dataset], fit: Contents, after: UserSites | None, before: UserSites | None
) -> dict[str, xr.Dataset]:
    """Add a user's sites. They keep their names, and ours get an underscore in a clash."""
    if after is None:
        return groups
    networks, coords = fit.tensor.networks, fit.motif_coords
    added = {name: after.labelled(name, networks, coords) for name in groups}
    if before:
        every = {"motif": np.arange(fit.run.settings["motifs"])}
        added["prior"] = before.labelled("posterior", networks, every)
        added["prior_predictive"] = before.labelled("posterior_predictive", networks, every)
    theirs = {name for group in added.values() for name in (*group.data_vars, *group.dims)}
    theirs -= {"chain", "draw", "network", "motif"}
    for name, group in groups.items():
        # A DataTree would take a name with a slash for a path.
        more = added[name].rename({k: str(k).replace("/", ".") for k in added[name].variables})
        ours = group.rename({k: f"{k}_" for k in theirs & set(group.variables)})
        groups[name] = ours.assign(more.reset_coords(drop=True))
    return groups


def variables_to_check(fit: Contents) -> dict[str, NDArray]:
    """The exported posterior, for the networks that are checked singly.

    It lacks the intensities, which are among the diagnostics, and tendencies that no result of this
    fit is taken from.
    """
    some = fit.draws.of_networks(checked := checked_among(len(fit.tensor.networks)))
    others = _of_groups(fit, with_tendencies=fit.effects_model == TENDENCIES)
    sites = _exported_sites(some, False, _constant_sites(fit))
    for k, (name, levels) in enumerate(marks.levels_of(fit.tensor).items()):
        sites[f"{name}_shares"] = fit.mark_shares[..., k, : len(levels)]
    if user := fit.draws.user:
        sites |= user.to_check(fit.draws.in_use, checked, in_verdict=False)
    return sites | {str(name): array.values for name, array in others.items()}


def _why_incomparable(fit: Contents) -> str:
    remedy = "Fit each model to tensor.split()'s first part, and use analysis.compare."
    if fit.reference_saw_the_events:
        motifs = "pinned motifs were" if fit.prior.is_pinned else "reference was"
        return (
            f"The {motifs} fitted to these very events, so loo cannot leave one out. It flatters "
            f"this fit, and az.compare may prefer it to a better model. {remedy}"
        )
    if fit.holds_motifs:
        return (
            "The motifs' point estimate was fitted to these very events, so loo cannot leave one "
            f"out. It flatters this fit, and az.compare may prefer it to a better model. {remedy}"
        )
    if fit.run.method == "svi":
        return (
            "SVI's draws are narrower than the posterior, so loo corrects too little. It flatters "
            f"this fit, and az.compare may prefer it to a better model. {remedy}"
        )
    if levels := marks.levels_of(fit.tensor):
        return (
            f"Each term is of an event's cell and its {', '.join(levels)}, so az.compare holds "
            "only among fits with the same marks. For the cells alone, use analysis.compare."
        )
    return ""


def _constant_sites(fit: Contents) -> tuple[str, ...]:
    prior, scales = fit.prior, fit.tensor.scales
    is_given = isinstance(prior, Conjugate) and len(prior.given_concentration(scales)) == scales
    if fit.run.method == CONDITIONAL:
        return "concentration", "decay", "dispersion"
    return ("concentration",) if is_given or fit.run.method == "map" else ()


def _unnumbered(variables: dict[str, Any]) -> xr.Dataset:
    """Copy the arrays, so that a user's changes to them do not reach the fit."""
    return xr.Dataset(variables).drop_vars(["chain", "draw"], errors="ignore").copy(deep=True)


def _of_groups(fit: Contents, *, with_tendencies: bool) -> xr.Dataset:
    """The effects, and any tendencies. The two models are independent, so any draws go together."""
    shown = with_tendencies or fit.effects_model == MOTIFS
    variables = _effects(fit, fit.effects if shown else None)
    if with_tendencies and fit.run.has_chains and fit.tendencies:
        chains, draws = fit.draws.shape
        variables |= {k: v[:chains, :draws] for k, v in fit.tendencies.variables().items()}
    return _unnumbered(variables)


def _effects(fit: Contents, effects: Effects | None) -> dict[str, Any]:
    """The motif model's shrinkages, and the factors of any `effects`."""
    variables: dict[str, Any] = {}
    names, slopes = (fit.run.settings.get(kind, ()) for kind in ("effects", "slopes"))
    for place, name in enumerate([*names, *slopes]):
        if effects:
            kind = "effect" if name in names else "slope"
            variables[f"{name}_{kind}"] = effect_draws(fit, name, "motif", effects)
            variables[f"{name}_volume"] = effect_draws(fit, name, "volume", effects)
        for site in ("shrinkage", "volume_shrinkage") if name in names and fit.own_design else ():
            variables[f"{name}_{site}"] = ("chain", "draw"), fit.draws.sites[site][..., place]
    return variables


def posterior(
    draws: Draws, tensor: Tensor, scale: int, factors: bool, left_out: tuple[str, ...]
) -> xr.Dataset:
    """The motifs in use, and the intensities, which are identified."""
    check_dense(int(np.prod(draws.shape)) * len(tensor.networks) * side_of(tensor, scale) ** 2)
    sites = _exported_sites(draws, factors, left_out)
    each = _as_labelled(
        _by_chain(draws, list(draws.intensities(scale, slice(None)))), tensor, scale
    )
    return labelled({"pooled_intensity": each.sum(2), "intensity": each} | sites, tensor)


def _exported_sites(draws: Draws, factors: bool, left_out: tuple[str, ...]) -> dict[str, NDArray]:
    sites = {}
    for name, values in draws.sites.items():
        # Effects are given apart, with their groups' names and as they are identified.
        raw = {"group", "effect", "slope"} & set(DIMS[name]) or name == "base_volume"
        if (
            name not in left_out
            and not raw
            and (factors or not {"component", "origin_block"} & set(DIMS[name]))
        ):
            listed = (slice(draws.in_use if dim == "motif" else None) for dim in DIMS[name])
            sites[name] = values[:, :, *listed].copy()
    return sites


def observed_data(tensor: Tensor, scale: int, *, events: bool) -> xr.Dataset:
    """The counts; with `events`, also each event's finest cell, as origin × 4^S + destination."""
    counts = tensor.adjacency(scale).reset_coords(drop=True).to_dataset()
    flat = counts["counts"].values.ravel()
    counts["cell_counts"] = xr.DataArray(flat, {"cell": np.arange(len(flat))})
    if not events:
        return counts
    cells = _cells_of(tensor)
    return counts.assign(event=xr.DataArray(cells, {"event_index": np.arange(len(cells))}))


def posterior_predictive(
    draws: Draws, tensor: Tensor, scale: int, seed: int, *, events: bool
) -> xr.Dataset:
    # Only the finest scale says which pairs of nodes can occur.
    rng, like = (
        np.random.default_rng(seed),
        tensor if tensor.source.nodes else tensor.coarsen(scale),
    )
    predicted = {
        "counts": [
            replicate(rng, draw.factors, like, draws.baseline_in(draw)).adjacency(scale).values
            for draw in draws
        ]
    }
    predicted["cell_counts"] = [counts.ravel() for counts in predicted["counts"]]
    if events:
        predicted["event"] = [_drawn_cells(rng, draws, draw, tensor) for draw in draws]
    return labelled({name: _by_chain(draws, values) for name, values in predicted.items()}, tensor)


def _cells_of(tensor: Tensor) -> NDArray:
    return np.repeat(tensor.indices[1] * 4**tensor.scales + tensor.indices[2], tensor.counts)


def _drawn_cells(
    rng: np.random.Generator, draws: Draws, draw: Parameters, tensor: Tensor
) -> NDArray:
    """A new cell for each event, given its network, as in the log-likelihood."""
    sums = shares_of(draw.factors.usage).repeat(tensor.totals, 0).cumsum(-1)
    motif = (sums[:, :-1] < rng.random((len(sums), 1)) * sums[:, -1:]).sum(-1)
    origin, destination = ends(rng, *draw.factors[:2], motif, tensor, draws.baseline_in(draw))
    return origin * 4**tensor.scales + destination


def prior_groups(
    fit: Contents, scale: int, seed: int, program: tuple[NDArray, UserSites] | None, *, events: bool
) -> dict[str, xr.Dataset]:
    """Draws from the NumPyro model. `program` are those of a usage program."""
    tensor, settings = fit.tensor, fit.run.settings
    design = fit.own_design and design_for(tensor.table, *map(settings.get, ("effects", "slopes")))
    if fit.draws.baseline or program:
        draws, counts = _prior_by_rates(fit, design, scale, seed, program and program[0])
    else:
        draws, counts = _plain_prior(fit, design, scale, seed, events)
    counts = _as_labelled(counts, tensor, scale)
    predicted = {"counts": counts, "cell_counts": counts.reshape(1, _PRIOR_DRAWS, -1)}
    if events:
        rng = np.random.default_rng(seed)
        predicted["event"] = _by_chain(draws, [_drawn_cells(rng, draws, d, tensor) for d in draws])
    kept = labelled(_exported_sites(draws, False, ("concentration",)), tensor)
    effects = _effects(
        replace(fit, draws=draws, design=design), Effects.of(draws, design) if design else None
    )
    return {
        "prior": kept.assign(_unnumbered(effects)),
        "prior_predictive": labelled(predicted, tensor),
    }


def _plain_prior(
    fit: Contents, design: Design | None, scale: int, seed: int, events: bool
) -> tuple[Draws, NDArray]:
    """The sites and the counts. Finer scales sum to 1, so only single events need them."""
    tensor, coarse = fit.tensor, fit.prior
    motifs, rank = (fit.run.settings[name] for name in ("motifs", "rank"))
    if isinstance(coarse, Hierarchical) and coarse.concentration:
        coarse = replace(coarse, concentration=coarse.concentration[:scale])
    options = {"networks": len(tensor.networks), "scales": scale, "motifs": motifs, "rank": rank}
    sites = _drawn(partial(model, prior=with_effects(coarse, design), **options), seed)
    counts, pairs = sites.pop("counts"), pairs_in(tensor)
    if events:
        loadings = _drawn(partial(fit.prior.loadings, motifs, rank, tensor.scales), seed)[
            "loadings"
        ]
        sites["loadings"] = np.concatenate([sites["loadings"], loadings[..., 2 * scale :, :]], -2)
    return Draws(sites, sites["usage"].shape[-1]), pairs.among_blocks(
        counts, scale
    ) if pairs else counts


def _program_prior(program: Program, seed: int) -> tuple[NDArray, UserSites]:
    """Its usages and its sites, as one chain."""
    keys = jax.random.split(jax.random.key(seed), _PRIOR_DRAWS + 1)[1:]
    drawn = jax.jit(partial(jax.lax.map, program.from_the_prior))(keys)
    usage, groups = jax.tree.map(lambda values: np.asarray(values)[None], drawn)
    return usage, UserSites.of(groups, program.dims)


def _prior_by_rates(
    fit: Contents, design: Design | None, scale: int, seed: int, usage: NDArray | None
) -> tuple[Draws, NDArray]:
    """The counts drawn apart: for a program's usages, or since a baseline needs every scale."""
    options = {name: fit.run.settings[name] for name in ("motifs", "rank")}
    options |= {"prior": with_effects(fit.prior, design), "baseline": fit.draws.baseline}
    sites = _drawn(partial(model, fit.tensor, **options), seed)
    del sites["counts"]
    if usage is not None:
        sites = {k: v for k, v in sites.items() if k not in OF_THE_USAGES} | {"usage": usage}
    draws = Draws(sites, options["motifs"], pairs=fit.draws.pairs, baseline=fit.draws.baseline)
    rates = _by_chain(draws, list(draws.intensities(scale, slice(None))))
    return draws, np.random.default_rng([seed, 1]).poisson(np.nan_to_num(rates).clip(0, 1e18))


def _drawn(program: Callable, seed: int) -> dict[str, NDArray]:
    """The sites that a fit keeps, and the counts, as one chain."""
    predictive = partial(Predictive(program, num_samples=_PRIOR_DRAWS))
    sites = jax.jit(predictive)(jax.random.key(seed))
    return {k: np.asarray(v)[None] for k, v in sites.items() if k in DIMS or k == "counts"}


def log_likelihood(draws: Draws, tensor: Tensor) -> xr.Dataset:
    """Each event's log-probability of its cell and any marks, given its network.

    The Poisson likelihood is the networks' totals times these terms, so leaving one out leaves out
    exactly one event's position. The empty cells are accounted for by the normalisation.

    A coarser cell is likelier only by being larger. So its probability is spread evenly over the
    cells of three scales, or the pairs of nodes, that it holds. A finer one's is scaled up.
    """
    if np.prod(draws.shape) * tensor.total > MAX_DENSE_ENTRIES:
        most = MAX_DENSE_ENTRIES // tensor.total
        thin = (
            f"Keep fewer with to_arviz(draws={most}), or judge"
            if most >= _LEAST_FOR_LOO
            else "Judge"
        )
        raise InputError(
            f"A term for each of {tensor.total:,} events in {np.prod(draws.shape):,} draws would "
            f"take over 1 GB. {thin} the fit on held-out events with evaluate."
        )
    rows = draws.probabilities(tensor, np.arange(len(tensor.networks)), marked=True)
    size = np.broadcast_to(np.log(_cell_sizes(tensor)).astype(np.float32), tensor.nnz)
    size, counts = (
        (size[seen.cell], seen.counts) if (seen := marks_of(tensor)) else (size, tensor.counts)
    )
    logs = [np.repeat(np.log(row) - size, counts) for row in rows]
    return labelled({"event": _by_chain(draws, logs)}, tensor)


def _cell_sizes(tensor: Tensor) -> NDArray:
    """The size of each non-zero cell, in the unit of the log-likelihood."""
    if (nodes := tensor.source.nodes) is None:
        return np.array(16.0 ** (_UNIT_SCALE - tensor.scales))
    ends = np.searchsorted(nodes.blocks(tensor.scales).numbers, tensor.indices[1:])
    return Pairs(nodes, max(nodes.scales, tensor.scales)).counts(tensor.scales)[*ends].clip(1)


def labelled(arrays: dict[str, NDArray], tensor: Tensor, dims: dict = _DIMS) -> xr.Dataset:
    """Arrays (chain, draw, ...) with named dims and coords."""
    dataset = xr.Dataset({k: (("chain", "draw", *dims.get(k, ())), v) for k, v in arrays.items()})
    coords: dict[Any, Any] = {
        dim: np.arange(size) + (dim == "scale") for dim, size in dataset.sizes.items()
    }
    if "network" in coords:
        coords["network"] = tensor.networks
    dataset = dataset.assign_coords(coords).assign_attrs(inference_library="bayes_mrtensor")
    return dataset.assign_attrs(data=tensor.source.caption) if tensor.source.caption else dataset


def _as_labelled(matrices: NDArray, tensor: Tensor, scale: int) -> NDArray:
    """Label (chain, draw, network, origin, destination), in the order of `Tensor.adjacency`."""
    if tensor.source.nodes is None:
        return matrices
    leading = dict(zip(("chain", "draw", "network"), map(np.arange, matrices.shape), strict=False))
    return by_nodes("", matrices, tensor.source.nodes, scale, leading).values


def _by_chain(draws: Draws, values: list[NDArray]) -> NDArray:
    return np.stack(values).reshape(*draws.shape, *values[0].shape)


def container(groups: dict[str, xr.Dataset]) -> Any:
    """`InferenceData` under ArviZ 0.x, and `DataTree` under 1.x."""
    az = _arviz()
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def _arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 when imported
        import arviz
    return arviz
