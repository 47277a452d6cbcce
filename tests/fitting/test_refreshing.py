from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.fitting import refreshing
from bayes_mrtensor.fitting.problem import Problem
from bayes_mrtensor.inference import gibbs
from bayes_mrtensor.inference.chains import Sampler
from bayes_mrtensor.results import convergence
from bayes_mrtensor.results.fit import contents
from tests.support.settings import BOTH


def problem_of(tensor, earlier, **changes):
    given = {"prior": "atlas", "effects": earlier.settings.get("effects", ())} | changes
    return Problem.checked(
        tensor, bounds=(None, None), defaults=(1, 1), seed=0, init=earlier, **given
    )


def test_only_nearly_the_same_data_under_the_same_model_are_refreshed(anchored, with_effects):
    tensor, all_of_them = anchored.tensor, anchored.tensor.networks

    def applies(earlier, same=all_of_them, tensor=tensor, **changes):
        return refreshing.applies(earlier, problem_of(tensor, earlier, **changes), same)

    assert applies(with_effects)
    assert applies(anchored, all_of_them[1:])
    assert not applies(anchored, all_of_them[2:])
    assert not applies(anchored, all_of_them[2:], tensor.select(all_of_them[2:]))
    assert not applies(with_effects, all_of_them[1:])  # a sixth of one team's matches
    assert not applies(anchored, prior=bm.Anchored("atlas", strength=9000))
    renamed = replace(tensor, table=tensor.table.replace("Alder Rovers", "Yew Town"))
    assert not applies(with_effects, tensor=renamed)


def test_each_earlier_draw_is_used_once_and_networks_keep_their_own_rows(anchored):
    tensor, draws, asked = anchored.tensor, contents(anchored).draws, []
    backwards = tensor.select(tensor.networks[::-1])

    def stay(state, sweeps):
        asked.append(sweeps)
        return state

    start = gibbs.init(draws.last(0), np.zeros(2, np.uint32))
    engine = Sampler(lambda *_: start, None, stay, gibbs.record, False)
    own = refreshing.sampler(engine, anchored, problem_of(backwards, anchored), tensor.networks[1:])
    state, used = own.init(2, None), []
    assert not any(
        np.array_equal(state.state.key, key) for key in (start.key, own.init(1, None).state.key)
    )
    for _ in range(refreshing.DRAWS + 1):
        record = own.record(state := own.advance(state, 7))
        (place,) = np.flatnonzero((draws.sites["weights"][2] == record["weights"]).all((1, 2)))
        np.testing.assert_array_equal(record["usage"][-2::-1], draws.sites["usage"][2, place, 1:])
        assert record["usage"][-1].sum() == pytest.approx(
            start.parameters.factors.usage[-1].sum(), rel=1e-3
        )
        used.append(place)
    assert len(set(used)) == refreshing.DRAWS
    assert asked == [7] * (refreshing.DRAWS + 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
def test_an_update_with_one_changed_network_moves_the_earlier_draws(anchored, league):
    # Among shots and failed passes, the opponent's moves would change too.
    anchored = replace(anchored, tensor=bm.tensorize(league.events).with_matches(league.matches))
    last = league.events["network"] == anchored.tensor.networks[-1]
    fewer = league.events[~last | (np.arange(len(last)) % 2 == 0)]
    tensor = bm.tensorize(fewer).with_matches(league.matches)
    with (
        pytest.warns(bm.InputWarning, match="have other"),
        mock.patch.object(refreshing, "sampler", wraps=refreshing.sampler) as spy,
    ):
        fit = bm.update(anchored, tensor, progress=False)
    spy.assert_called_once()
    np.testing.assert_allclose(fit.rates, tensor.totals, rtol=0.05)
    gaps = (fit.shares - anchored.shares) / anchored.draws("shares").std(("chain", "draw"))
    assert float((gaps[:-1] ** 2).mean() ** 0.5) < 0.15


@pytest.mark.slow
@pytest.mark.long
def test_five_weeks_of_updates_end_at_the_posterior_of_a_fresh_fit():
    league = bm.datasets.simulate(teams=4, rounds=26, motifs="atlas")
    tensor = bm.tensorize(league.events).with_matches(league.matches)
    fit = bm.fit_mcmc(tensor.select(tensor.networks[: 4 * 21]), **BOTH)
    for rounds in range(22, 27):
        with mock.patch.object(refreshing, "sampler", wraps=refreshing.sampler) as spy:
            fit = bm.update(fit, tensor.select(tensor.networks[: 4 * rounds]), progress=False)
        spy.assert_called_once()
        assert fit.converged
        # The moved draws pass by themselves. The tendencies' effects may ask for more.
        moved = contents(fit).draws
        first = [
            {name: values[:, : refreshing.DRAWS] for name, values in part.items()}
            for part in (moved.sites, moved.statistics)
        ]
        moved = replace(moved, sites=first[0], statistics=first[1])
        checks = convergence.table(moved, shares=True, teams=fit.tensor.table["team"].to_numpy(str))
        assert not checks["failing"].any()
    fresh = bm.fit_mcmc(tensor, seed=1, **BOTH)
    for summary in (
        lambda own: own.draws("shares"),
        lambda own: own.draws("shares").isel(network=slice(-4, None)),
        lambda own: own.draws("shares").groupby(tensor.table["team"].to_xarray()).mean(),
    ):
        ours, theirs = (summary(own).stack(each=("chain", "draw")) for own in (fit, fresh))
        gaps = (ours.mean("each") - theirs.mean("each")) / theirs.std("each")
        # With 300 effective draws each, two means differ by 0.08 standard deviations.
        assert float((gaps**2).mean() ** 0.5) < 0.1
        assert float((ours.std("each") / theirs.std("each")).median()) == pytest.approx(1, abs=0.03)
