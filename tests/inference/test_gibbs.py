"""The sampler is right: Geweke's test, exact answers, and agreement with NUTS."""

import warnings
from dataclasses import replace
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_mrtensor as bm
from bayes_mrtensor.inference import gibbs, random
from bayes_mrtensor.inference.gibbs import (
    conditional,
    effects,
    hamiltonian,
    interweaving,
    overrelaxation,
    sweep,
)
from bayes_mrtensor.inference.gibbs.allocation import Events
from bayes_mrtensor.inference.gibbs.tally import Tally
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.factors import Factors
from bayes_mrtensor.models.likelihood import intensity
from tests.support import joint, oracles

PRIOR = bm.Hierarchical(mass=3.0, rate=1.0, volume_shape=6.0, volume_scale=6.0)
# The second scale is beyond the reference, so that α is both given and learned.
ANCHORED = joint.LightTailed(joint.small_reference(), strength=10.0)
TABLE = pd.DataFrame({"team": [0, 0, 1, 1], "side": [0, 1, 1, 1], "minutes": [1.0, 1.0, 2.0, 0.5]})
TABLE = TABLE.assign(age=[1.0, 2.0, 4.0, 3.0], rain=[0.0, 1.0, 0.5, 0.0])
DESIGN = Design.of(TABLE, ["team", "side"])
SLOPED = replace(DESIGN, slopes=joint.SmallSlopes.of(TABLE, ["age", "rain"]))
#: Each network's groups among all four, and each group's effect.
INDEX, OWNER = np.array([TABLE["team"], 2 + TABLE["side"]]), np.array([0, 0, 1, 1])
WITH_EFFECTS = {
    "hierarchical": joint.SmallEffects(PRIOR, DESIGN),
    "anchored": joint.SmallEffects(ANCHORED, DESIGN),
    "slopes": joint.SmallEffects(ANCHORED, SLOPED),
}
SIZES = {"networks": 2, "scales": 2, "motifs": 3, "rank": 2}
MOST_EVENTS, CHAINS, STEPS = 256, 3000, 12
# Two of the three motifs, so that the choice among them and the skipping are tested too.
QUICK = {"size": 2, "period": 4}


def features(parameters, counts):
    (loadings, weights, usage, _), (popularity, volume, alpha, *grouped), _ = parameters
    rates = jnp.einsum("nh,hr,hrl->nl", usage, weights, loadings[:, :, 0])
    coarse = counts.reshape(len(usage), 4, -1).sum(-1)
    return jnp.stack(
        [
            *jnp.log(alpha),
            *(loadings**2).mean((0, 1, 3)),
            *(jnp.log(alpha) * (loadings[:, :, ::2] ** 2).mean((0, 1, 3))),
            (weights**2).mean(),
            jnp.sqrt(usage).mean(),
            jnp.sqrt(usage * popularity).mean(),
            jnp.sqrt(popularity).mean(),
            jnp.log(volume).mean(),
            (jnp.log(volume) * jnp.sqrt(usage.sum(1))).mean(),
            jnp.sqrt(rates * coarse).sum(),
            jnp.sqrt(usage[:, popularity.argmin()]).mean(),
            *(grouped_features(usage, popularity, *grouped) if grouped else ()),
        ]
    )


def grouped_features(usage, popularity, effects, k, by_volume, j, base, steadiness, *slopes):
    logs, shares = jnp.log(effects), usage / usage.sum(1, keepdims=True)
    misses = jnp.log(usage.sum(1) / base / by_volume[INDEX].prod(0))
    return [
        *jnp.log(jnp.array([*k, *j, base, steadiness])),
        *logs.mean(1),
        *jnp.log(by_volume),
        (logs**2).mean(),
        (k[OWNER] * (logs**2).mean(1)).mean(),
        (j[OWNER] * jnp.log(by_volume) ** 2).mean(),
        (logs[INDEX].sum(0) * shares).mean(),
        (shares**2).mean() * jnp.sqrt(popularity.sum()),
        steadiness * (misses**2).mean(),
        *(() if slopes[0] is None else slope_features(shares, misses, *slopes)),
    ]


def slope_features(shares, misses, slopes, on_volume):
    x = SLOPED.slopes.standardised()
    return [
        *slopes.mean(1),
        *(slopes**2).mean(1),
        slopes.prod(0).mean(),
        *on_volume,
        *on_volume**2,
        on_volume.prod(),
        (x @ slopes * shares).mean(),
        (x @ on_volume * misses).mean(),
    ]


@cache
def prior_draws(prior):
    keys = jax.random.split(jax.random.key(0), CHAINS)
    sizes = SIZES | ({"networks": len(TABLE)} if prior in WITH_EFFECTS.values() else {})
    return joint.stacked(lambda key: joint.from_prior(key, prior, sizes), keys)


def geweke(prior, size=0, period=1, advance=gibbs.advance):
    """z-scores of the drift in some features, as parameters and data are redrawn in turn.

    Each chain starts at a draw of the joint distribution, which a correct sweep leaves in place.
    The chains are independent, so the standard errors are exact.
    """

    jax.clear_caches()  # or a broken move would be served from the last compilation

    def chain(start):
        def both(state, key):
            sweep_key, data_key = jax.random.split(key)
            events = joint.padded_events(state[1], MOST_EVENTS, 2)
            now = gibbs.init(state[0], sweep_key, size)
            parameters = advance(now, period, events, prior, period).parameters
            # Before the data are redrawn, the sweep must fit them no better and no worse.
            old, new = (jnp.log(intensity(p.factors) + 1e-3) for p in (state[0], parameters))
            gain = (state[1] * (new - old)).sum()
            state = parameters, joint.counts_given(data_key, parameters)
            return state, (state[1].sum(), gain)

        end, (totals, gains) = jax.lax.scan(both, start[0], jax.random.split(start[1], STEPS))
        return jnp.append(features(*end) - features(*start[0]), gains.sum()), totals.max()

    drift, totals = joint.stacked(
        chain, (prior_draws(prior), jax.random.split(jax.random.key(1), CHAINS))
    )
    jax.clear_caches()
    drift = np.asarray(drift, float)[:, np.any(drift, 0)]  # a given α does not move
    return drift.mean(0) / stats.sem(drift), int(totals.max())


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior",
    [PRIOR, ANCHORED, *WITH_EFFECTS.values()],
    ids=[
        "hierarchical",
        "anchored",
        "hierarchical with effects",
        "anchored with effects",
        "with slopes too",
    ],
)
def test_geweke(prior):
    scores, most_events = geweke(prior, **(QUICK if overrelaxation.pays(prior) else {}))
    assert most_events <= MOST_EVENTS
    assert np.abs(scores).max() < 4


def given_the_motifs(state, sweeps, events, prior, period, allocates=False):
    counts = jnp.zeros((SIZES["networks"], 256)).at[events.network, events.pair].add(1, mode="drop")
    # The metric must not follow the state, as a fit's follows only its point estimate.
    factors = state.parameters.factors
    point = state.parameters._replace(factors=factors._replace(usage=jnp.ones_like(factors.usage)))
    held = conditional.Held.of(point, replace(events, tally=Tally(counts)), None)
    held = held if allocates else held._replace(events=None)
    return conditional.advance(state, 2 * sweeps, 1, held, prior)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "allocates"),
    [
        (PRIOR, False),
        pytest.param(PRIOR, True, marks=pytest.mark.long),
        pytest.param(ANCHORED, False, marks=pytest.mark.long),
    ],
)
def test_geweke_given_the_motifs(prior, allocates):
    scores, most_events = geweke(prior, advance=partial(given_the_motifs, allocates=allocates))
    assert most_events <= MOST_EVENTS
    assert np.abs(scores).max() < 4


@pytest.mark.slow
@pytest.mark.long
def test_geweke_catches_a_total_popularity_that_forgets_the_volumes(monkeypatch):
    monkeypatch.setattr(conditional, "log_rising", lambda *_: 0)
    assert np.abs(geweke(PRIOR, advance=given_the_motifs)[0]).max() > 8


@pytest.mark.slow
def test_geweke_catches_a_broken_conditional(monkeypatch):
    right = sweep.draw_popularity

    def without_the_log(now):
        volume = now.sites["volume"]
        now.sites["volume"] = jnp.expm1(volume)
        right(now)
        now.sites["volume"] = volume

    monkeypatch.setattr(sweep, "draw_popularity", without_the_log)
    assert np.abs(geweke(PRIOR)[0]).max() > 8


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault", ["other motifs' events are ignored", "the Gammas are reflected from too low"]
)
@pytest.mark.long
def test_geweke_catches_a_broken_quick_sweep(monkeypatch, fault):
    if fault == "the Gammas are reflected from too low":
        right = random.relaxed_log_gamma
        monkeypatch.setattr(
            random,
            "relaxed_log_gamma",
            lambda u, shape, old: right(u, shape, old - jnp.log(1 + shape)),
        )
    else:
        monkeypatch.setattr(overrelaxation, "holds_all", lambda *_: True)
    assert np.abs(geweke(PRIOR, **QUICK)[0]).max() > 8


@pytest.mark.slow
@pytest.mark.long
def test_geweke_catches_a_broken_effect(monkeypatch):
    monkeypatch.setattr(
        effects, "gamma_conditional", lambda seen, due, a, b: (a + seen, 1.2 * b + due)
    )
    assert np.abs(geweke(WITH_EFFECTS["hierarchical"])[0]).max() > 8


@pytest.mark.slow
@pytest.mark.long
def test_geweke_catches_broken_interweaving(monkeypatch):
    monkeypatch.setattr(interweaving, "stirling", lambda shape: 0 * shape)
    assert np.abs(geweke(WITH_EFFECTS["anchored"])[0]).max() > 8


@pytest.mark.slow
@pytest.mark.long
def test_geweke_catches_a_broken_slope(monkeypatch):
    right = effects.draw_slopes
    monkeypatch.setattr(
        effects,
        "draw_slopes",
        lambda key, term, sites, seen, *rest: right(key, term, sites, 2 * seen, 2 * rest[0], None),
    )
    assert np.abs(geweke(WITH_EFFECTS["slopes"])[0]).max() > 8


@pytest.mark.slow
@pytest.mark.long
def test_geweke_catches_a_broken_hamiltonian_move(monkeypatch):
    right = hamiltonian.log_prior
    monkeypatch.setattr(
        hamiltonian, "log_prior", lambda u, *rest: right(u, *rest) - jax.nn.log_sigmoid(u)
    )
    assert np.abs(geweke(ANCHORED)[0]).max() > 8


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior",
    [
        bm.Hierarchical(
            concentration=[1.0], mass=8.0, rate=1.0, volume_shape=4.0, volume_scale=16.0
        ),
        bm.Anchored(joint.small_reference(motifs=2), strength=30),
    ],
    ids=["hierarchical", "anchored"],
)
def test_gibbs_agrees_with_nuts(prior):
    rng = np.random.default_rng(0)
    factors = oracles.random_factors(rng, 2, 2, 1, 4)
    tensor = bm.Tensor.from_adjacency(rng.poisson(oracles.rates(*factors).transpose(2, 0, 1) / 2))
    options = {
        "motifs": 2,
        "rank": 2,
        "prior": prior,
        "chains": 2,
        "draws": 1000,
        "progress": False,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)  # the bounds below are the test
        fits = (
            bm.fit_mcmc(tensor, **options),
            bm.fit_mcmc(tensor, sampler="nuts", thin=2, **options),
        )
    for name in ("intensity", "usage") if prior.anchor else ("intensity",):
        ours, theirs = (fit.draws(name).values.reshape(2000, -1) for fit in fits)
        assert np.abs((ours.mean(0) - theirs.mean(0)) / theirs.std(0)).max() < 0.2
        np.testing.assert_allclose(ours.std(0), theirs.std(0), rtol=0.2)
    assert {"diverging", "energy"} <= set(fits[1].to_arviz()["sample_stats"].data_vars)


def rates_of(fit):
    statistics = fit.to_arviz()["sample_stats"]
    return {name: statistics[name] for name in statistics.data_vars if "acceptance" in name}


def test_each_step_that_can_refuse_reports_its_rate(posterior, anchored, with_effects):
    steps = {
        posterior: {"concentration_", "overrelaxation_"},
        anchored: {""},
        with_effects: {
            "",
            "shrinkage_",
            "rescaling_",
            "steadiness_",
            "interweaving_",
            "alikeness_",
        },
    }
    for fit, names in steps.items():
        rates = rates_of(fit)
        assert set(rates) == {f"{name}acceptance_rate" for name in names}
        assert all(0.1 < rate.values.mean() < 1 for rate in rates.values())


def test_the_hamiltonian_rate_is_the_share_of_networks_that_moved(small):
    reference = joint.small_reference(scales=2)
    factors = Factors(*oracles.random_factors(np.random.default_rng(0), 3, 2, 2, 5))
    gamma = reference.popularity * np.ones((5, 1)), np.ones((5, 1))
    move = jax.jit(
        lambda key: hamiltonian.move(
            hamiltonian.at_pairs(factors, Events.of(small)), factors.usage, key, *gamma
        )
    )
    usage, accepted = jax.vmap(move)(jax.random.split(jax.random.key(0), 200))
    np.testing.assert_array_equal(accepted, ~np.isclose(usage, factors.usage, rtol=1e-6).all(-1))
    assert 0 < accepted.mean() < 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
def test_a_stuck_step_shows(small, monkeypatch):
    monkeypatch.setattr(hamiltonian, "_STEP_SIZE", 50.0)
    prior = bm.Anchored(joint.small_reference(scales=2), strength=11)
    fit = bm.fit_mcmc(small, prior=prior, chains=1, draws=30, progress=False)
    assert rates_of(fit)["acceptance_rate"].mean() < 0.05
