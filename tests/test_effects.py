"""Teams and opponents in the model, and the forecasts that follow."""

import warnings
from dataclasses import replace

import jax
import joint
import numpy as np
import pandas as pd
import planted
import pytest
import xarray as xr
from numpyro.infer import MCMC, Predictive

import bayes_mrtensor as bm
from bayes_mrtensor import design

BOTH = {"prior": "atlas", "effects": ("team", "opponent"), "progress": False}
FIXTURES = pd.DataFrame(
    {"team": ["Birch Rovers", "Alder Rovers"], "opponent": ["Alder Rovers", "Cedar Rovers"]}
)


@pytest.fixture(scope="module")
def grouped(small):
    table = pd.DataFrame(
        {"network": range(5), "team": list("aabbb"), "minutes": [90, 45, 90, 90, 120]}
    )
    return small.with_matches(table)


@pytest.mark.slow
class TestPlanted:
    def test_intervals_cover_the_effects_and_the_next_matches(self):
        # A smaller league says little of the shrinkage, on which all its intervals depend at once.
        league = planted.league(0, teams=20, rounds=24)
        fit = bm.fit_mcmc(league.tensor.select(range(400)), **BOTH)
        assert fit.converged
        assert "effects" in fit.diagnostics.index
        found = planted.coverage(fit, league)
        for name in ("team effects", "opponent effects", "differences between teams"):
            assert 0.85 <= found[name] <= 0.95, name
        assert np.corrcoef(fit.effects("team", on="volume"), league.volume["team"])[0, 1] > 0.85

        truth = np.abs(league.shares["team"][:, None] - league.shares["team"]).sum(-1) / 2
        assert bm.analysis.style_distances(fit)["mean"].sum() / truth.sum() == pytest.approx(
            1, abs=0.15
        )

        later = league.tensor.select(range(400, 480))
        forecast = fit.forecast(later.table)
        low, high = forecast.interval("rates").values
        assert 0.8 <= np.mean((low <= later.totals) & (later.totals <= high)) <= 0.98
        blind = fit.forecast(later.table.assign(team=None, opponent=None))
        assert forecast.score(later) > blind.score(later) + 0.005

    def test_with_none_planted_no_more_exclude_1_than_they_should(self):
        league = planted.league(1, shapes=(None, None))
        found = planted.coverage(bm.fit_mcmc(league.tensor, **BOTH), league)
        assert min(found.values()) >= 0.9


@pytest.mark.slow
def test_gibbs_agrees_with_nuts(grouped):
    options = {
        "prior": bm.Anchored(joint.small_reference(motifs=2), strength=300),
        "effects": "team",
    }
    options |= {"chains": 2, "draws": 1000, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)  # the bounds below are the test
        fits = [bm.fit_mcmc(grouped.coarsen(1), sampler=s, **options) for s in ("gibbs", "nuts")]
    for quantity in (
        bm.Fit.draws,
        lambda f: f.draws("team"),
        lambda f: f.effects("team", on="volume", draws=True),
    ):
        ours, theirs = (quantity(fit).values.reshape(2000, -1) for fit in fits)
        assert np.abs((ours.mean(0) - theirs.mean(0)) / theirs.std(0)).max() < 0.2
        np.testing.assert_allclose(ours.std(0), theirs.std(0), rtol=0.2)


def test_numpyro_samples_and_predicts_with_them(grouped):
    options = {"motifs": 3, "rank": 2, "effects": ("team",)}
    mcmc = MCMC(bm.Gibbs(), num_warmup=50, num_samples=50, jit_model_args=True, progress_bar=False)
    mcmc.run(jax.random.key(0), grouped, **options)
    predictive = Predictive(bm.model, mcmc.get_samples())
    counts = predictive(jax.random.key(1), networks=grouped.table, scales=2, **options)["counts"]
    volume = mcmc.get_samples()["volume"].mean(0)
    np.testing.assert_allclose(counts.sum((2, 3)).mean(0), volume, rtol=0.05)
    assert volume.sum() == pytest.approx(grouped.total, rel=0.05)


class TestReading:
    def test_factors_are_labelled_and_average_to_1(self, with_effects):
        teams = sorted(with_effects.tensor.table["team"].unique())
        for on, dims in {"motif": ("motif",), "family": ("family",), "volume": ()}.items():
            factors = with_effects.effects("opponent", on=on)
            assert factors.dims == ("opponent", *dims)
            assert list(factors["opponent"].values) == teams
            np.testing.assert_allclose(factors.mean("opponent"), 1, rtol=1e-6)
        low, high = with_effects.interval("team")
        assert ((low < with_effects.effects("team")) & (with_effects.effects("team") < high)).all()

    def test_a_style_is_its_effect_in_events(self, with_effects):
        table = bm.analysis.style(with_effects, "Birch Rovers").sort_index()
        np.testing.assert_allclose(
            table["factor"], with_effects.effects("team").sel(team="Birch Rovers"), rtol=1e-5
        )
        assert table["events"].sum() == pytest.approx(0, abs=1e-6)
        families = bm.analysis.style(with_effects, "Birch Rovers", on="family")
        by_family = table["events"].groupby(bm.analysis.describe(with_effects)["family"]).sum()
        np.testing.assert_allclose(families["events"], by_family[families.index], atol=1e-6)
        axes = bm.plot.group_style(with_effects, "Birch Rovers", effect="opponent")
        assert axes[0].get_title("left") == "How teams pass against Birch Rovers"

    def test_similar_styles_ignore_volume(self, anchored):
        usage = anchored._draws.sites["usage"].copy()
        first, second = (
            np.flatnonzero(anchored.tensor.table["team"] == t) for t in FIXTURES["team"]
        )
        usage[:, :, second] = 3 * usage[:, :, first]
        fit = replace(
            anchored,
            _draws=replace(anchored._draws, sites=anchored._draws.sites | {"usage": usage}),
        )
        nearest = bm.analysis.similar_styles(fit, "Birch Rovers")
        assert (nearest.index[0], nearest["mean"].iloc[0]) == (
            "Alder Rovers",
            pytest.approx(0, abs=1e-6),
        )
        assert bm.analysis.similar_teams(fit, "Birch Rovers").index[-1] == "Alder Rovers"

    def test_they_are_saved_and_given_to_arviz(self, with_effects, tmp_path):
        with_effects.save(tmp_path / "fit.nc")
        again = bm.load(tmp_path / "fit.nc")
        xr.testing.assert_identical(again.draws("opponent"), with_effects.draws("opponent"))
        xr.testing.assert_identical(
            *(fit.forecast(FIXTURES).draws() for fit in (again, with_effects))
        )
        posterior = again.to_arviz()["posterior"]
        np.testing.assert_array_equal(posterior["team_effect"], with_effects.draws("team"))
        assert posterior["opponent_shrinkage"].dims == ("chain", "draw")

    def test_transform_uses_each_networks_groups(self, with_effects):
        again, own = with_effects.transform(with_effects.tensor), with_effects.draws()
        assert np.abs((again - with_effects.usage) / own.std(("chain", "draw"))).mean() < 0.2

    def test_a_checkpoint_holds_them(self, anchored, tmp_path):
        options = BOTH | {"chains": 1, "warmup": 2, "draws": 4, "checkpoint": tmp_path}
        with pytest.warns(bm.FitWarning):
            first, second = (bm.fit_mcmc(anchored.tensor, **options) for _ in range(2))
        xr.testing.assert_identical(first.draws("team"), second.draws("team"))
        with pytest.raises(bm.InputError, match="other data or settings"):
            bm.fit_mcmc(anchored.tensor, **options | {"effects": "team"})


class TestForecast:
    def test_it_is_the_product_of_the_factors(self, with_effects):
        sites, forecast = with_effects._draws.sites, with_effects.forecast(FIXTURES)
        shapes = sites["popularity"] * sites["effects"][:, :, 1] * sites["effects"][:, :, 4]
        np.testing.assert_allclose(
            forecast.shares[0], (shapes / shapes.sum(-1, keepdims=True)).mean((0, 1)), rtol=1e-4
        )
        np.testing.assert_allclose(
            forecast.intensity(scale=1).sum(axis=(1, 2, 3, 4)), forecast.rates, rtol=1e-4
        )
        np.testing.assert_allclose(
            forecast.draws("rates").mean(("chain", "draw")), forecast.rates, rtol=0.05
        )
        usual = with_effects.tensor.table["minutes"].median()
        np.testing.assert_allclose(
            with_effects.forecast(FIXTURES.assign(minutes=usual / 2)).rates,
            forecast.rates / 2,
            rtol=1e-5,
        )
        assert list(with_effects.forecast(FIXTURES[::-1]).rates) == list(
            forecast.rates[::-1].values
        )

    def test_an_unseen_team_is_named(self, with_effects):
        with pytest.warns(bm.InputWarning, match="team 'Birch Rover' was not.*mean 'Birch Rovers'"):
            forecast = with_effects.forecast(
                FIXTURES.replace({"team": {"Birch Rovers": "Birch Rover"}})
            )
        assert "Birch Rover" in repr(forecast)
        assert forecast.draws("shares")[:, :, 0].var() > 0

    def test_what_it_lacks_is_named(self, with_effects, anchored, point):
        with pytest.raises(bm.InputError, match="lack 'opponent'"):
            with_effects.forecast(FIXTURES[["team"]])
        with pytest.raises(bm.InputError, match="needs fit_mcmc"):
            point.forecast(FIXTURES)
        np.testing.assert_allclose(
            anchored.forecast(FIXTURES).rates, anchored.tensor.totals.mean(), rtol=0.02
        )


def test_matches_bring_opponent_side_and_result(league):
    matches = league.matches.drop(columns="opponent").assign(venue=["H", "A"] * 12)
    table = bm.tensorize(league.events).with_matches(matches).table
    assert list(table["opponent"]) == list(
        league.matches.set_index(["match_id", "team"]).loc[
            list(zip(table["match_id"], table["team"], strict=True)), "opponent"
        ]
    )
    assert ((table["result"] == "win") == (table["goals_for"] > table["goals_against"])).all()
    assert ((table["result"] == "draw") == (table["goals_for"] == table["goals_against"])).all()
    assert design.allowed(table) == ("team", "opponent", "side")
    assert design.allowed(table[:2]) == ()


def test_networks_by_game_state_and_by_weekday(league):
    events = league.events.drop(columns="network").assign(
        score_difference=np.arange(len(league.events)) % 3 - 1
    )
    tensor = bm.tensorize(bm.read_events(events, network=["match_id", "team", "state"], quiet=True))
    assert design.Design.of(tensor.table, ["opponent", "state"]).groups[1] == (
        "ahead",
        "behind",
        "level",
    )
    days = pd.DataFrame({"day": ["2024-05-12", "2024-05-13", "2024-05-19"]})
    assert design.Design.of(days, "weekday").members == ((1, 0, 1),)


@pytest.mark.parametrize(
    ("fit", "options", "message"),
    [
        (bm.fit_map, {}, "fit_map cannot.*fit_mcmc"),
        (bm.fit_svi, {}, "fit_svi cannot"),
        (bm.fit_mcmc, {"prior": "log-sum"}, "Effects need the atlas"),
        (bm.fit_mcmc, {"effects": "opponent"}, "no 'opponent'.*follows from match_id"),
        (bm.fit_mcmc, {"effects": "xg"}, "is a measurement"),
        (bm.fit_mcmc, {"effects": "coach"}, "coach is missing for 4"),
        (bm.fit_mcmc, {"effects": 3}, "must name columns"),
    ],
)
def test_refusals(grouped, fit, options, message):
    tensor = replace(grouped, table=grouped.table.assign(xg=0.5, coach=[*"aabb", None]))
    with pytest.raises(bm.InputError, match=message):
        fit(tensor, **{"effects": "team"} | options)


def test_axes_carry_over_to_other_matches(anchored, with_effects, point):
    long = anchored.shares.isel(motif=37).values
    goals = np.round(300 * long)
    table = anchored.tensor.table[["match_id", "team"]].assign(
        goals_for=goals, goals_against=goals[::-1]
    )
    axes = bm.analysis.embed(anchored, table)
    moved = bm.analysis.embed(with_effects, axes=axes)
    slopes = axes.effects.loc["goals_for", "coefficient"].to_numpy()
    np.testing.assert_allclose(
        moved.scores["goals_for"], with_effects.shares.values @ slopes, atol=1e-6
    )
    row = ("goals_for", "motif shares")
    same = bm.analysis.validate(with_effects, table, axes=axes).loc[row]
    opposite = bm.analysis.validate(
        with_effects, table.assign(goals_for=goals.max() - goals), axes=axes
    ).loc[row]
    assert same["cross_validated"] == pytest.approx(
        -opposite["cross_validated"]
    )  # nothing is refitted
    assert same["p_value"] < 0.05 < opposite["p_value"]
    with pytest.raises(bm.InputError, match="same motifs"):
        bm.analysis.embed(point, axes=axes)
