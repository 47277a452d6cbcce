"""From raw draws to a fit: statistics, alignment and the verdict on convergence."""

import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import FitWarning, InputError, listing
from bayes_mrtensor.models.baseline import MOST_SCALES, Baseline
from bayes_mrtensor.models.cells import Cells, Data
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.factors import DIMS, FACTORS, LEVELS, Factors, Parameters
from bayes_mrtensor.models.likelihood import log_likelihood
from bayes_mrtensor.models.marks import MarkPrior, is_mark_site
from bayes_mrtensor.models.priors import Flat, Prior, Sizes
from bayes_mrtensor.models.site_dims import Dims, check_sizes, distinct
from bayes_mrtensor.results import convergence
from bayes_mrtensor.results.alignment import aligned, as_numbered, matters
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.fit import Fit
from bayes_mrtensor.results.labelled import QUANTITIES
from bayes_mrtensor.results.run import Run, Status
from bayes_mrtensor.results.user_sites import UserSites
from bayes_mrtensor.tensor.labels import in_order
from bayes_mrtensor.tensor.tensor import Tensor, check_tensor, side_of, with_marks

Arrays = dict[str, NDArray]
LIKELIHOOD = "total_log_likelihood"
#: The share of the events by which the expected totals may miss the networks', beyond chance.
_MOST_MISSED = 0.2
#: Sites that a fit has in its own way, or that are data; and names that its dims have.
_OF_THE_FIT = {*FACTORS, *QUANTITIES, "counts", "pair_baseline", "pair_effects"}
_OF_THE_FIT |= {"pooled_intensity", "chain", "draw", "network", "motif"}
_BUILT_IN_DIMS = DIMS | {"total": ("motif",), "spread": ("motif", "network")}
_log_likelihood = jax.jit(log_likelihood)


def diagnosed(
    records: Arrays,
    cells: Data,
    prior: Prior,
    teams: NDArray | None = None,
    design: Design | None = None,
    user: UserSites | None = None,
    *,
    held: bool = False,
) -> tuple[Draws, pd.DataFrame]:
    """Some chains' records (chain, draw, ...), which are used up, as draws with their checks.

    Motifs that are anchored need no alignment, and those that are `held` have no stability either.
    """
    sites, statistics, baseline = with_statistics(records, cells)
    if held:
        draws = Draws(sites, sites["usage"].shape[-1], statistics, baseline=baseline, user=user)
    else:
        draws = (as_numbered if prior.anchor else aligned)(sites, statistics, baseline, user)
    numbered = held or bool(prior.anchor)
    return draws, convergence.table(draws, shares=numbered, teams=teams, design=design)


def outcome(
    draws: Draws, checks: pd.DataFrame, method: str, settings: dict[str, Any], began: float
) -> Run:
    """The verdict on convergence, for a run that began at that time."""
    problems = convergence.problems(draws, checks)
    reason = " ".join(problems) or "The chains passed every check of convergence."
    status, seconds = convergence.status(draws, checks), time.perf_counter() - began
    return Run(method, settings, reason, status, seconds, checks.to_dict("index"))


def with_statistics(records: Arrays, cells: Data) -> tuple[Arrays, Arrays, Baseline | None]:
    """Split records into parameters, in float32, and statistics of each draw; and any baseline."""
    sites = {
        name: records.pop(name).astype(np.float32, copy=False) for name in DIMS if name in records
    }
    if LIKELIHOOD not in records:
        likelihood = records[LIKELIHOOD] = np.empty(sites["usage"].shape[:2])
        for position in np.ndindex(likelihood.shape):
            draw = Parameters.from_sites({name: site[position] for name, site in sites.items()})
            likelihood[position] = total_log_likelihood(draw, cells)
    in_use = np.array([[matters(usage).sum() for usage in chain] for chain in sites["usage"]])
    tried = {name: values for name, values in records.items() if not np.isnan(values).all()}
    return sites, tried | {"motifs_in_use": in_use}, jax.device_get(cells.baseline)


def total_log_likelihood(state: Parameters, cells: Data) -> float:
    return np.asarray(_log_likelihood(state.factors, cells, state.tilt), float).sum()


def from_samples(
    samples: Mapping[str, Any], tensor: Tensor, *, dims: Mapping[str, Sequence[str]] | None = None
) -> Fit:
    """Label and align draws that you made yourself with NumPyro, so that they read like any fit.

    Args:
        samples: `loadings`, `weights` and `usage`, each with the leading dims (chain, draw), as
            from `MCMC.get_samples(group_by_chain=True)`. A `pair_baseline` is the baseline, and
            `marks` are those of the tensor, which are summed out if they are not given. Other
            sites with those leading dims are kept for `draws`, the verdict and ArviZ. Labelled
            arrays go by their dims' names. If loadings or weights do not sum to 1, their scale
            moves into the usages.
        tensor: The counts that were fitted.
        dims: The names of other sites' last dims, as in {"beta": ["motif"]}. A dim `motif` is
            aligned with the motifs, and a dim `network` gets the networks' labels.

    Returns:
        A `Fit`, with its motifs numbered by use and its convergence judged. A `FitWarning` says
        if the draws expect far more or fewer events than the networks have.

    Examples:
        >>> from jax.random import key
        >>> from numpyro.infer import Predictive
        >>> sizes = {"networks": 24, "scales": 3, "motifs": 4, "rank": 2}
        >>> drawn = Predictive(bm.model, num_samples=5)(key(0), **sizes)
        >>> bm.from_samples({name: value[None] for name, value in drawn.items()}, tensor).method
        'samples'
    """
    began, tensor = time.perf_counter(), check_tensor(tensor)
    if missing := [name for name in FACTORS if name not in samples]:
        raise InputError(
            f"The samples lack {listing(missing)}. Record them with numpyro.deterministic."
        )
    records = {
        name: np.array(in_order(samples[name], ("chain", "draw", *DIMS[name]), tensor.networks))
        for name in FACTORS
    }
    shape, networks = records["weights"].shape, len(tensor.networks)
    if (
        len(shape) != 4
        or records["loadings"].shape != (*shape, 2 * tensor.scales, LEVELS)
        or records["usage"].shape != (*shape[:2], networks, shape[2])
    ):
        raise InputError(
            f"Samples of shapes {listing(r.shape for r in records.values())} do not suit this "
            "tensor. Give them the leading dims (chain, draw): get_samples(group_by_chain=True)."
        )
    if not all((np.isfinite(values) & (values >= 0)).all() for values in records.values()):
        raise InputError("Some samples are NaN, infinite or negative. Check the sampler's run.")
    settings = dict(zip(("chains", "draws", "motifs", "rank"), shape, strict=True))
    flat = Flat().completed(Sizes.of(tensor))
    records = dict(zip(FACTORS, Factors(**records).normalised(), strict=False))
    tensor, samples = _with_marks_in(samples, records, tensor, flat)
    misfit = _missed_totals(records["usage"].sum(-1).mean((0, 1)), tensor)
    cells = replace(Cells.of(tensor), baseline=_baseline_in(samples, records, tensor))
    user = _other_sites(samples, dims or {}, tensor, shape[:3])
    draws, checks = diagnosed(records, cells, flat, user=user)
    run = outcome(draws, checks, "samples", settings, began)
    if misfit:
        warnings.warn(misfit, FitWarning, stacklevel=2)
        reason = " ".join([misfit, *convergence.problems(draws, checks)])
        run = replace(run, status=Status.NOT_MIXED, stop_reason=reason)
    return Fit(tensor, flat, draws, run)


def _other_sites(
    samples: Mapping[str, Any],
    dims: Mapping[str, Sequence[str]],
    tensor: Tensor,
    sizes: tuple[int, ...],
) -> UserSites | None:
    """`sizes` are the numbers of chains, draws and motifs."""
    if unknown := [name for name in dims if name not in samples]:
        raise InputError(f"dims names {listing(unknown)}, which the samples lack.")
    sites: Arrays = {}
    found: dict[str, Dims] = {}
    for name in (name for name in samples if name not in _OF_THE_FIT):
        try:
            values, labels = _site(name, samples[name], dims.get(name), tensor, sizes)
            both = {k: (found[k].names, sites[k].shape[2:]) for k in sites}
            check_sizes(
                both | {name: (labels.names, values.shape[2:])}, (len(tensor.networks), sizes[2])
            )
        except (ValueError, TypeError):
            if name in dims:
                raise
            continue  # it is no site of these draws, and was not asked for
        sites[name], found[name] = values, labels
    return UserSites.of({"posterior": sites}, found) if sites else None


def _site(
    name: str, sample: Any, declared: Sequence[str] | None, tensor: Tensor, sizes: tuple[int, ...]
) -> tuple[NDArray, Dims]:
    """Its dims are those declared, or else its own labels, or else the built-in model's."""
    given = [dim for dim in getattr(sample, "dims", ()) if dim not in ("chain", "draw")]
    given = given if declared is None else [declared] if isinstance(declared, str) else [*declared]
    values = np.array(in_order(sample, ("chain", "draw", *given), tensor.networks))
    shape, is_numeric = values.shape[2:], values.size and values.dtype.kind in "biuf"
    if values.shape[:2] != sizes[:2] or len(given) > len(shape) or not is_numeric:
        raise InputError(
            f"{name!r} has the shape {values.shape}, which is not that of numbers (chain, draw, "
            f"{', '.join(given)})."
        )
    known, usual = (
        {"network": len(tensor.networks), "motif": sizes[2]},
        _BUILT_IN_DIMS.get(name, ()),
    )
    if not given and len(usual) == len(shape):
        suits = all(known.get(dim, size) == size for dim, size in zip(usual, shape, strict=True))
        given = [*usual] * suits
    names = distinct(name, [None] * (len(shape) - len(given)) + given)
    unnamed = [size for dim, size in zip(names, shape, strict=True) if "_dim_" in dim]
    return values, Dims(names, doubtful=sizes[2] in unnamed and "motif" not in names)


def _with_marks_in(
    samples: Mapping[str, Any], records: Arrays, tensor: Tensor, prior: Prior
) -> tuple[Tensor, Mapping[str, Any]]:
    """The tensor as it was fitted, and the other samples. Any marks are added to the records."""
    given = {name for name in samples if name == "marks" or is_mark_site(name)}
    if not given or (mark_prior := MarkPrior.of(tensor, prior)) is None:
        return with_marks(tensor, None), samples
    wanted = (*records["weights"].shape, *mark_prior.concentration.shape[2:])
    try:
        marks = np.array(samples["marks"] if "marks" in given else mark_prior.together(samples))
    except (KeyError, ValueError):
        marks = np.empty(0)
    if marks.shape != wanted or not ((marks >= 0).all() and np.allclose(marks.sum(-1), 1, 1e-3)):
        raise InputError(
            f"For this tensor, the site 'marks' needs the shape {wanted}, with shares that sum to "
            "1 along the last axis."
        )
    records["marks"] = marks
    return tensor, {name: samples[name] for name in samples if name not in given}


def _baseline_in(samples: Mapping[str, Any], records: Arrays, tensor: Tensor) -> Baseline | None:
    """The blocks of any baseline. Its draws are added to the records."""
    if "pair_baseline" not in samples:
        if "pair_effects" in samples:
            raise InputError("These motifs tilt a baseline. Give the site 'pair_baseline' too.")
        return None
    values, nodes = np.array(samples["pair_baseline"]), tensor.source.nodes
    finest = min(tensor.scales, MOST_SCALES)
    sides = [side_of(tensor, scale) for scale in range(finest if nodes else 1, finest + 1)]
    if values.shape not in [(*records["usage"].shape[:2], side, side) for side in sides]:
        raise InputError(f"A pair_baseline of shape {values.shape} does not suit these samples.")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError("Some of pair_baseline is NaN, infinite or negative.")
    records["pair_baseline"] = values
    return Baseline.of(values.any((0, 1)).astype(float), nodes, tensor.scales)


def _missed_totals(expected: NDArray, tensor: Tensor) -> str:
    """Chains can agree far from the posterior, as draws from an unfitted guide or a prior do."""
    totals = tensor.totals.to_numpy()
    missed = np.abs(expected - totals).sum()
    if missed <= _MOST_MISSED * tensor.total + 2 * np.sqrt(totals + 1).sum():
        return ""
    return (
        f"These draws expect {expected.sum():,.0f} events where there are {tensor.total:,}, and "
        f"miss the networks' totals by {missed / tensor.total:.0%}. Do not rely on this fit: run "
        "the inference for longer, and check that the networks are in the tensor's order."
    )
