"""Where an optimizer or a chain starts, and resizing its state."""

import jax
import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.models.baseline import DECAY_SHAPE, Baseline
from bayes_mrtensor.models.cells import Data
from bayes_mrtensor.models.effects import Design, WithEffects
from bayes_mrtensor.models.factors import (
    LEAST_POPULARITY,
    LEVELS,
    Factors,
    Hyper,
    Parameters,
    Tilt,
    on_device,
)
from bayes_mrtensor.models.priors import Anchored, Conjugate, Prior
from bayes_mrtensor.models.terms import Sites

# Σ_h a_h at the start. It ties the networks together while the motifs take shape.
_FIRST_POPULARITY = 200.0
# The Gamma shape of the popularities that anchored chains start from.
_FIRST_SHAPE = 20.0
# With fewer events × motifs, compiling for a new size takes longer than it saves.
_DEAR = 10**7
# The k of a first baseline, and how much of a first component's loadings, from coarse to fine, is
# on the event that it starts about.
_FIRST_DISPERSION, _ABOUT_AN_EVENT = 100.0, (0.9, 0.7, 0.3)


def random_start(
    rng: np.random.Generator, prior: Prior, cells: Data, motifs: int, rank: int
) -> Parameters:
    """Loadings drawn uniformly, with equal weights and equal usages; or near a reference's."""
    if isinstance(prior, WithEffects):
        return with_neutral_effects(
            random_start(rng, prior.base, cells, motifs, rank), prior, cells
        )
    if isinstance(prior, Anchored):
        return _near_the_reference(rng, prior, cells)
    loadings = rng.dirichlet(np.ones(LEVELS), (motifs, rank, 2 * cells.scales))
    if cells.baseline:
        loadings = _about_events(rng, loadings, cells.baseline)
    usage = np.outer(np.asarray(cells.totals), np.full(motifs, 1 / motifs))
    marks = cells.mark_prior.mean(motifs, rank) if cells.mark_prior else None
    if marks is not None:  # or motifs in one place would start alike
        marks *= rng.exponential(size=marks.shape)
        marks /= marks.sum(-1, keepdims=True)
    return start_at(
        Factors(loadings, np.full((motifs, rank), 1 / rank), usage, marks), prior, cells
    )


def _about_events(rng: np.random.Generator, loadings: NDArray, baseline: Baseline) -> NDArray:
    """Motifs that tilt a baseline are local, so each starts about one event, drawn at random."""
    pooled, numbers = np.asarray(baseline.pooled, float), np.asarray(baseline.numbers)
    pairs = rng.choice(pooled.size, loadings.shape[:2], p=pooled.ravel() / pooled.sum())
    for end, node in enumerate(numbers[np.array(np.divmod(pairs, len(pooled)))]):
        for scale, share in enumerate(_ABOUT_AN_EVENT[: baseline.scale]):
            level = np.eye(LEVELS)[(node >> 2 * (baseline.scale - 1 - scale)) % LEVELS]
            loadings[:, :, 2 * scale + end] += share * (level - loadings[:, :, 2 * scale + end])
    return loadings


def first_tilt(baseline: Baseline | None) -> Tilt | None:
    """A learned baseline at each class's events, for its fixed part, with ε = 1."""
    if not (baseline and baseline.classes):
        return None
    values, pooled, classes = jax.device_get((baseline.values, baseline.pooled, baseline.classes))
    seen, due = (np.bincount(classes.number, classes.of(each)) for each in (pooled, values))
    decay = (DECAY_SHAPE + seen) / (DECAY_SHAPE + due * seen.sum() / due.sum())
    by_pair = np.zeros(values.size)
    by_pair[classes.pairs] = (decay := decay / decay.mean())[classes.number]
    return Tilt(values * by_pair.reshape(values.shape), decay, _FIRST_DISPERSION)


def start_at(factors: Factors, prior: Prior, cells: Data) -> Parameters:
    """Complete some factors with a first guess at the other parameters."""
    factors = _with_first_marks(factors, cells)
    if not isinstance(prior, Conjugate):
        return on_device(Parameters(factors, None, first_tilt(cells.baseline)))
    totals = np.asarray(factors.usage).sum(0)
    popularity = _FIRST_POPULARITY * totals / totals.sum()
    volume = np.maximum(np.asarray(cells.totals), 1) / _FIRST_POPULARITY
    hyper = Hyper(popularity, volume, prior.expected_concentration(cells.scales))
    return on_device(Parameters(factors, hyper, first_tilt(cells.baseline)))


def _with_first_marks(factors: Factors, cells: Data) -> Factors:
    """Marks that are not yet known start at their prior mean."""
    if cells.mark_prior is None or factors.marks is not None:
        return factors
    return factors._replace(marks=cells.mark_prior.mean(*factors.weights.shape))


def _near_the_reference(rng: np.random.Generator, prior: Anchored, cells: Data) -> Parameters:
    """A draw from the prior, so that chains begin further apart than they end."""
    alpha = prior.expected_concentration(cells.scales)
    shapes = prior.loading_prior(alpha), prior.weight_prior  # type: ignore[arg-type]
    loadings, weights = (rng.gamma(shape) + 1e-6 for shape in shapes)
    popularity = rng.gamma(_FIRST_SHAPE, 1 / (_FIRST_SHAPE / prior.anchor.popularity))
    volume = np.maximum(np.asarray(cells.totals), 1) / popularity.sum()
    factors = Factors(
        loadings / loadings.sum(-1, keepdims=True),
        weights / weights.sum(-1, keepdims=True),
        np.outer(volume, popularity),
    )
    tilt = first_tilt(cells.baseline)
    if tilt:  # the reference's motifs already have the decay
        fixed = cells.baseline.values  # type: ignore[union-attr]
        tilt = tilt._replace(pair_baseline=fixed, decay=np.ones_like(tilt.decay))
    if prior.is_pinned and cells.baseline:
        factors = Factors(*prior.anchor.mean, factors.usage)
        factors = factors._replace(loadings=factors.loadings[:, :, : 2 * cells.scales])
    factors = _with_first_marks(factors, cells)
    return on_device(Parameters(factors, Hyper(popularity, volume, alpha), tilt))


def with_neutral_effects(
    state: Parameters, prior: WithEffects, cells: Data, earlier: tuple[Design, Sites] | None = None
) -> Parameters:
    """A hierarchy's state, with effects by which no group differs yet, though each is free to.

    What is known from an `earlier` draw of the same motifs is taken from there.
    """
    volume, shape = np.maximum(np.asarray(cells.totals), 1), prior.typical_shape / 4
    sites = jax.device_get(state.sites())
    terms, slopes, motifs = prior.design.terms, prior.design.slope_names, len(sites["popularity"])
    if terms:
        groups = terms[-1].rows.stop
        sites |= {"effects": np.ones((groups, motifs)), "volume_effects": np.ones(groups)}
        sites |= {name: np.full(len(terms), shape) for name in ("shrinkage", "volume_shrinkage")}
    if slopes:
        sites |= {"slopes": np.zeros((len(slopes), motifs)), "volume_slopes": np.zeros(len(slopes))}
    sites |= {"volume": volume, "base_volume": volume.mean(), "steadiness": shape}
    if earlier:
        design, known = earlier
        sites |= {name: known[name] for name in ("popularity", "base_volume", "steadiness")}
        for term, was in ((t, design.term(t.name)) for t in terms if t.name in design.names):
            place = was.labels.get_indexer(term.labels)
            rows, known_rows = (
                term.first + np.flatnonzero(place >= 0),
                was.first + place[place >= 0],
            )
            for name in ("effects", "volume_effects"):
                sites[name][rows] = known[name][known_rows]
            for name in ("shrinkage", "volume_shrinkage"):
                sites[name][term.number] = known[name][was.number]
    return on_device(Parameters.from_sites(sites))


def widen(state: Parameters, motifs: int, rank: int) -> Parameters:
    """The same intensities, with empty motifs and components added up to the bounds."""
    loadings, weights, usage, marks = jax.device_get(state.factors)
    more = (0, motifs - weights.shape[0]), (0, rank - weights.shape[1])
    loadings = np.pad(loadings, (*more, (0, 0), (0, 0)), constant_values=1 / LEVELS)
    marks = None if marks is None else np.pad(marks, (*more, (0, 0), (0, 0)), "mean")
    weights = np.pad(weights, more)
    weights[~weights.any(1)] = 1 / rank
    hyper = state.hyper
    if hyper is not None:
        popularity = np.pad(np.asarray(hyper.popularity), more[0])
        hyper = hyper._replace(popularity=np.maximum(popularity, LEAST_POPULARITY))
    factors = Factors(loadings, weights, np.pad(usage, ((0, 0), more[0])), marks)
    return Parameters(factors, hyper, state.tilt)


def compact(state: Parameters) -> Parameters:
    """Drop motifs without usage, if that makes the arrays a good deal smaller.

    Sizes come from a short ladder (16, 24, 32, 48, ...), since each new one is compiled.
    """
    dead = np.asarray(state.factors.usage).sum(0) == 0
    size = min(m << k for m in (16, 24) for k in range(10) if m << k >= np.sum(~dead))
    if size > len(dead) / 2:
        return state
    return on_device(jax.device_get(state).take(np.argsort(dead, kind="stable")[:size]))


def compact_if_dear(state: Parameters, cells: Data) -> Parameters:
    """`compact`, where sweeps cost enough. A smaller fit keeps one size whatever its seed."""
    dear = np.asarray(cells.totals).sum() * len(state.factors.weights) > _DEAR
    return compact(state) if dear else state
