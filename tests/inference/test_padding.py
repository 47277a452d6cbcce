from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.inference import gibbs
from bayes_mrtensor.inference.gibbs.padding import Padding, with_groups
from bayes_mrtensor.models.effects import Design, WithEffects
from bayes_mrtensor.models.factors import Parameters
from bayes_mrtensor.results.fit import contents
from tests.support import joint
from tests.support.settings import BOTH, SHORT

ANCHORED = bm.Anchored(joint.small_reference(), strength=300)


def prior_for(teams, networks):
    table = pd.DataFrame({"team": np.arange(networks) % teams, "age": np.arange(networks) ** 2})
    return WithEffects(bm.Hierarchical(), Design.of(table, "team", "age"))


def test_designs_of_about_one_size_are_one_prior_to_compiled_code():
    first, second = (
        Padding.of(prior_for(*sizes), sizes[1], spare=True) for sizes in ((18, 612), (20, 636))
    )
    assert first.prior == second.prior
    assert jax.tree.map(np.shape, first.groups) == jax.tree.map(np.shape, second.groups)


def test_the_spare_rows_change_nothing_of_the_true_ones(with_effects):
    own = contents(with_effects)
    design = Design.of(own.tensor.table.assign(team=np.arange(24) % 9), ("team", "opponent"))
    sites, rng = own.draws.last(0).sites(), np.random.default_rng(0)
    sites |= {"effects": rng.gamma(9, size=(13, 44)), "volume_effects": rng.gamma(9, size=13)}
    room = Padding.of(WithEffects(own.prior, design), 24, spare=True)
    wide = room.widened(Parameters.from_sites(sites))
    assert wide.hyper.effects.shape == (20, 44)
    jax.tree.map(np.testing.assert_array_equal, room.narrowed(wide).sites(), sites)
    found = with_groups(room.prior, room.groups).design.of_networks(wide.sites())
    for ours, wanted in zip(found, design.of_networks(sites), strict=True):
        np.testing.assert_allclose(ours[:24], wanted, rtol=1e-6)
    assert not found.volume[24:].any()


@pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
def test_other_teams_in_fewer_matches_compile_no_sweep(with_effects):
    tensor = with_effects.tensor.select(with_effects.tensor.networks[:22])
    tensor = replace(tensor, table=tensor.table.replace("Alder Rovers", "Yew Town"))
    bm.fit_mcmc(with_effects.tensor, init=with_effects, chains=1, warmup=0, draws=1, **BOTH)
    compiled = gibbs._fulls._cache_size()
    bm.fit_mcmc(tensor, init=with_effects, chains=1, warmup=0, draws=1, **BOTH)
    assert gibbs._fulls._cache_size() == compiled > 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
@pytest.mark.parametrize("double", [False, True])
@pytest.mark.parametrize(
    ("step", "options"),
    [("overrelaxation", {}), ("alikeness", {"prior": ANCHORED, "motifs": None, "rank": None})],
)
def test_each_kind_of_sweep_takes_the_groups_as_data(grouped, step, options, double):
    with jax.enable_x64(double):
        fit = bm.fit_mcmc(grouped, effects="team", **SHORT | options)
    assert contents(fit).draws.statistics[f"{step}_acceptance_rate"].mean() > 0.1
    np.testing.assert_allclose(fit.rates, grouped.totals, rtol=0.3)


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.filterwarnings("ignore:The reference leaves")  # it is not of these data
@pytest.mark.parametrize("effects", [(), ("team",)])
def test_the_posterior_is_the_same_without_spare_networks(grouped, monkeypatch, effects):
    prior = bm.Anchored(joint.small_reference(motifs=2), strength=300)
    # One motif is now and then absent for a long spell, so its spread needs many sweeps.
    options = {"prior": prior, "effects": effects, "draws": 2500, "thin": 96, "progress": False}
    padded = contents(bm.fit_mcmc(grouped.coarsen(1), **options)).draws
    monkeypatch.setattr(Padding, "of", lambda *given, spare, of=Padding.of: of(*given, spare=False))
    plain = contents(bm.fit_mcmc(grouped.coarsen(1), **options)).draws
    for name in plain.sites.keys() - {"loadings", "weights", "concentration"}:
        ours, theirs = (np.log(own.flat(name).clip(np.finfo("f4").tiny)) for own in (padded, plain))
        assert np.abs((ours.mean(0) - theirs.mean(0)) / theirs.std(0)).max() < 0.12, name
        np.testing.assert_allclose(ours.std(0), theirs.std(0), rtol=0.1)
