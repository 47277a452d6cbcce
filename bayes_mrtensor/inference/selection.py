"""Choosing the motifs, their ranks and a hierarchy's own parameters, by the evidence.

The joint mode of a hierarchy cannot do this: it sends every a_h to infinity, which makes all
networks alike, and it never gives up a motif. So variational sweeps and merges come first, and MAP,
SVI and MCMC all start from what they find.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import digamma, xlogy
from jaxtyping import Array, Float

from bayes_mrtensor.inference import em, merging, tilted_em
from bayes_mrtensor.inference.marginals import dirichlet_evidence, log_rising
from bayes_mrtensor.inference.start import compact_if_dear
from bayes_mrtensor.models.baseline import tilted
from bayes_mrtensor.models.cells import Data
from bayes_mrtensor.models.factors import Factors, Hyper, Parameters, hyper_of, on_device
from bayes_mrtensor.models.likelihood import baseline_terms, expected_counts
from bayes_mrtensor.models.marks import MarkPrior
from bayes_mrtensor.models.priors import Conjugate

# Variational sweeps prune hard, so EM first gives every component a chance to find its place.
_EM_SWEEPS = 30
_SWEEPS_BEFORE_MERGING = 20
_SWEEPS_WITHOUT_MERGING = 50
_SWEEPS_A_ROUND = 10
_SLIGHT = 0.05
_LEAST_GAIN = 5.0
_MOST_ROUNDS = 30
_TILTED_SWEEPS = 200


def chosen(
    start: Parameters, cells: Data, prior: Conjugate, motifs: int, tick: Callable[[], object]
) -> tuple[Parameters, float]:
    """The factors that selection ends at, and their evidence."""
    if cells.baseline:
        return _under_a_baseline(start, cells, prior, motifs, tick)
    counts, bound = select(start, cells, prior, motifs, tick=tick)
    return factors_at(counts, prior, cells.mark_prior), bound


def select(
    start: Parameters,
    cells: Data,
    prior: Conjugate,
    motifs: int,
    *,
    tick: Callable[[], object] = lambda: None,
) -> tuple[Parameters, float]:
    """Expected counts under the variational posterior, and its bound on the evidence.

    `motifs` is the model's H, and `tick` is called after each sweep.
    """

    def sweeps(state: Parameters, number: int) -> tuple[Parameters, float]:
        for _ in range(number):
            state, entropy = jax.block_until_ready(variational_step(state, cells, prior, motifs))
            tick()
        return state, evidence_bound(state, entropy, prior, cells.mark_prior)

    state = start
    for _ in range(_EM_SWEEPS):
        state, _ = jax.block_until_ready(em.step(state, cells, prior))
        tick()
    state, bound = sweeps(counts_at(state, cells), _SWEEPS_BEFORE_MERGING)
    if prior.anchor:
        return sweeps(state, _SWEEPS_WITHOUT_MERGING)
    for _ in range(_MOST_ROUNDS):
        state, merged = merging.merge(state, prior, cells.mark_prior)
        state, bound = sweeps(compact_if_dear(state, cells), _SWEEPS_A_ROUND)
        if merged:
            continue
        # Slight components cling to a few stray events, and fill the rank that a merge needs.
        trimmed, _ = merging.merge(state, prior, cells.mark_prior, least=_SLIGHT)
        trimmed, trimmed_bound = sweeps(trimmed, _SWEEPS_A_ROUND)
        if trimmed_bound < bound + _LEAST_GAIN:
            break
        state, bound = trimmed, trimmed_bound
    return _without_the_dead(state), bound


@jax.jit
def counts_at(state: Parameters, cells: Data) -> Parameters:
    """The state of expected counts that some factors imply."""
    factors = tilted(state.factors, cells.baseline and cells.baseline.at(state.tilt))
    return state._replace(factors=expected_counts(factors, cells)[0])


@partial(jax.jit, static_argnames="prior")
def factors_at(
    state: Parameters, prior: Conjugate, mark_prior: MarkPrior | None = None
) -> Parameters:
    """The mean factors, given a state of expected counts, over the components that have any."""
    return state._replace(factors=em.maximise(state, state.factors, prior, mark_prior))


def _without_the_dead(state: Parameters) -> Parameters:
    loadings, weights, usage, marks = jax.device_get(state.factors)
    alive = merging.living(weights)
    kept = alive.any(1)
    loadings, marks = jax.tree.map(lambda z: z * alive[..., None, None], (loadings, marks))
    counts = Factors(loadings, weights * alive, usage * kept, marks)
    hyper = hyper_of(state)
    hyper = hyper._replace(popularity=np.asarray(hyper.popularity) * kept)
    return on_device(Parameters(counts, hyper))


# Coordinate-ascent variational inference under a Dirichlet-Gamma hierarchy, in closed form.
#
# The best Dirichlet and Gamma factors are the prior plus the expected counts, so a state holds
# those counts in place of factors. a and s are empirical Bayes estimates, with the factors
# integrated out. α stays at its prior mean: mean-field updates make it too small.


# exp E[log φ] underflows for an empty level, which would shut some events out of every component.
_LEAST_LOG = -14.0


@partial(jax.jit, static_argnames=("prior", "motifs"))
def variational_step(
    state: Parameters, cells: Data, prior: Conjugate, motifs: int
) -> tuple[Parameters, Float[Array, ""]]:
    """One sweep, and the entropy of the events' components under it.

    `motifs` is the model's H, of which the state may hold only the living.
    """
    log_factors = _expected_logs(state, prior, cells.mark_prior)
    counts, fit = expected_counts(jax.tree.map(jnp.exp, log_factors), cells)
    hyper = _estimate_hyper(counts, hyper_of(state), prior, motifs)
    paid = jax.tree.map(lambda z, log: jnp.where(z > 0, z * log, 0).sum(), counts, log_factors)
    return Parameters(counts, hyper), fit.sum() - sum(jax.tree.leaves(paid))


def evidence_bound(
    state: Parameters,
    entropy: Float[Array, ""],
    prior: Conjugate,
    mark_prior: MarkPrior | None = None,
) -> float:
    """The lower bound on log p(x | a, s, α) + Σ log x! after a sweep."""
    state = jax.tree.map(lambda array: np.asarray(array, float), state)
    counts, (popularity, volume, concentration) = state.factors, hyper_of(state)
    return float(entropy) + float(
        dirichlet_evidence(counts.loadings, prior.loading_prior(concentration)).sum()
        + dirichlet_evidence(counts.weights, prior.weight_prior).sum()
        + (
            dirichlet_evidence(counts.marks, np.asarray(mark_prior.concentration, float)).sum()
            if mark_prior
            else 0
        )
        + log_rising(popularity, counts.usage).sum()
        + counts.usage.sum(-1) @ np.log(volume / (1 + volume))
        - popularity.sum() * np.log1p(volume).sum()
    )


def _expected_logs(
    state: Parameters, prior: Conjugate, mark_prior: MarkPrior | None = None
) -> Factors:
    def log_dirichlet(concentration: Array) -> Array:
        expected = digamma(concentration) - digamma(concentration.sum(-1, keepdims=True))
        return jnp.maximum(expected, _LEAST_LOG)

    counts, hyper = state.factors, hyper_of(state)
    # A network's scale cancels from its responsibilities, so its largest usage can be 1.
    usage = digamma(counts.usage + _usage_shape(hyper))
    return Factors(
        log_dirichlet(counts.loadings + prior.loading_prior(hyper.concentration)),
        log_dirichlet(counts.weights + prior.weight_prior),
        usage - usage.max(-1, keepdims=True),
        mark_prior and log_dirichlet((counts.marks + mark_prior.concentration).clip(1e-20)),
    )


def _estimate_hyper(counts: Factors, hyper: Hyper, prior: Conjugate, motifs: int) -> Hyper:
    """A fixed-point step (Minka, 2000) towards the mode of log a, then the mode of log s."""
    a, (shape, rate) = _usage_shape(hyper), prior.popularity_prior(motifs)
    tables = (a * (digamma(a + counts.usage) - digamma(a))).sum(0)
    popularity = (shape + tables) / (rate + jnp.log1p(hyper.volume).sum())
    volume = best_volume(counts.usage.sum(-1), popularity, prior)
    return hyper._replace(popularity=popularity, volume=volume)


def _usage_shape(hyper: Hyper) -> Float[Array, "1 motif"]:
    """The estimate of a, kept where its digamma is finite."""
    return jnp.maximum(hyper.popularity, 1e-8)[None, :]


def best_volume(events: Float[Array, "network"], popularity: Array, prior: Conjugate) -> Array:
    """The mode of log s_n given a network's events, with its usages integrated out."""
    shape = popularity.sum() + prior.volume_shape
    half = (events + prior.volume_scale - prior.volume_shape) / 2
    return (half + jnp.sqrt(half**2 + shape * prior.volume_scale)) / shape


# Under a baseline φ and ω have no closed form, so they stay at their modes, and only the usages and
# ε are integrated out. Motifs of a low rank are seldom doubled, so none are merged.


def _under_a_baseline(
    state: Parameters, cells: Data, prior: Conjugate, motifs: int, tick: Callable[[], object]
) -> tuple[Parameters, float]:
    for sweep in range(_EM_SWEEPS + _TILTED_SWEEPS):
        stepped = _tilted_step(state, cells, prior, motifs, sweep >= _EM_SWEEPS)
        state, evidence = jax.block_until_ready(stepped)
        tick()
    state = jax.device_get(state)
    hyper, counts = hyper_of(state), state.factors.usage
    kept = (counts.sum(0) >= min(0.5, counts.sum(0).max())) | bool(prior.anchor)
    usage = kept * (counts + hyper.popularity) * (hyper.volume / (1 + hyper.volume))[:, None]
    hyper = hyper._replace(popularity=hyper.popularity * kept)
    state = Parameters(state.factors._replace(usage=usage), hyper, state.tilt)
    return on_device(state), float(evidence)


@partial(jax.jit, static_argnames=("prior", "motifs"))
def _tilted_step(
    state: Parameters, cells: Data, prior: Conjugate, motifs: int, learns: bool
) -> tuple[Parameters, Float[Array, ""]]:
    """One sweep of a state whose usages are counts, and the approximate log evidence.

    Until it `learns` a, s and k, they stay as they are, so that each motif can find its place.
    """
    assert cells.baseline is not None
    baseline, logs = cells.baseline.at(state.tilt), _expected_logs(state, prior).usage
    counts, fit = expected_counts(
        tilted(state.factors._replace(usage=jnp.exp(logs)), baseline), cells
    )
    new = state._replace(hyper=_estimate_hyper(counts, hyper_of(state), prior, motifs))
    if state.tilt:
        tilt, evidence = tilted_em.best_dispersion(state, counts, cells.baseline)
        new = new._replace(tilt=tilt)
    else:
        evidence = baseline_terms(state.factors, cells, baseline).sum()
    state = jax.tree.map(partial(jnp.where, learns), new, state)

    (popularity, volume, alpha), (loadings, weights, _, marks) = hyper_of(state), state.factors
    evidence += (
        fit.sum()
        - (counts.usage * logs).sum()
        + log_rising(popularity.clip(1e-8)[None], counts.usage).sum()
        + counts.usage.sum(-1) @ jnp.log(volume / (1 + volume))
        - popularity.sum() * jnp.log1p(volume).sum()
        + xlogy(prior.loading_prior(alpha), loadings).sum()
        + xlogy(prior.weight_prior, weights).sum()
        + (xlogy(cells.mark_prior.concentration, marks).sum() if cells.mark_prior else 0)
    )
    marks = em.best_marks(state.factors, counts, prior, cells.mark_prior)
    state = state._replace(factors=state.factors._replace(usage=counts.usage, marks=marks))
    return tilted_em.maximise(state, counts, prior, cells.baseline), evidence
