from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.patches import Ellipse
from scipy.optimize import minimize

import bayes_mrtensor as bm
from bayes_mrtensor.analysis import validation
from bayes_mrtensor.results import naming
from bayes_mrtensor.source import Source


class TestInverseRegression:
    def test_it_matches_distrom(self, data):
        folder = data.parent / "mnir-reference"
        if not folder.is_dir():
            pytest.skip("mnir-reference is not beside the folder BAYES_MRTENSOR_DATA")
        counts, c, wanted, projections = (
            pd.read_csv(folder / f"{name}.csv")
            for name in ("countsint", "covarsdf", "dmr_coefsRdistrom", "dmr_zRdistrom")
        )
        covariates = np.c_[c["x"], c["z"], c["cat"] == 2, c["cat"] == 3, c["y"]]
        result = bm.analysis.mnir(counts, covariates, gamma=1)
        ours = np.c_[result.intercepts, result.coefficients].T
        # Relative above 1: the largest coefficient, −3.17, differs by 1.4e-3. See docs/analysis.md.
        assert (np.abs(ours - wanted) <= 1e-3 * np.maximum(wanted.abs(), 1)).all(axis=None)
        np.testing.assert_array_equal(ours == 0, wanted == 0)
        np.testing.assert_allclose(result.scores, projections.iloc[:, :5], atol=1e-3)

    def test_the_lasso_path_matches_a_general_optimizer(self):
        rng = np.random.default_rng(0)
        x = rng.poisson(1.3, (40, 2)).astype(float)
        counts = rng.gamma(8 * np.exp(x @ [[0.3, 0, -0.1], [0, 0, 0.2]]))
        y, offset, n = counts[:, 0], np.log(counts.sum(1)), len(x)
        largest = np.abs((y - np.exp(offset) * y.sum() / counts.sum()) @ x / x.std(0)).max()

        def loss(p, penalty):  # γ is split into its positive and negative parts
            log_rate = offset + p[0] + x @ (p[1:3] - p[3:])
            return (np.exp(log_rate) - y * log_rate).sum() + penalty * x.std(0) @ (p[1:3] + p[3:])

        path, p = [], np.zeros(5)
        for penalty in largest * np.geomspace(1, 0.01, 100):
            p = minimize(
                loss,
                p,
                (penalty,),
                "L-BFGS-B",
                "3-point",
                bounds=[(None, None)] + [(0, None)] * 4,
                tol=1e-13,
            ).x
            df = 1 + np.sum(np.abs(p[1:3] - p[3:]) > 1e-6)
            path.append((2 * loss(p, 0) + 2 * df * n / (n - df - 1), *(p[1:3] - p[3:])))
        np.testing.assert_allclose(
            bm.analysis.mnir(counts, x).coefficients[0], min(path)[1:], atol=1e-4
        )

    def test_a_constant_covariate_and_an_empty_column_get_zeros(self):
        rng = np.random.default_rng(0)
        result = bm.analysis.mnir(
            np.c_[rng.poisson(9, (20, 2)), np.zeros(20)], np.c_[np.arange(20), np.full(20, 0.1)]
        )
        assert not result.coefficients[:, 1].any()
        assert not result.coefficients[2].any()
        assert np.isfinite(result.scores).all()


def test_bray_curtis_by_hand(tournament, tensor):
    minutes = tournament.matches.groupby("team")["minutes"].sum()
    counts = tensor.adjacency(2).groupby(xr.DataArray(tensor.table["team"])).sum()
    a, b = (counts.sel(team=team).values / minutes[team] for team in minutes.index[:2])
    table = bm.analysis.bray_curtis(tensor, tournament.matches, scale=2)
    assert table.iloc[0, 1] == pytest.approx(np.abs(a - b).sum() / (a + b).sum())
    assert table.iloc[0, 1] != bm.analysis.bray_curtis(tensor, scale=2).iloc[0, 1]


@pytest.mark.parametrize("minutes", [{}, {"minutes": 90.0}])
def test_bray_curtis_knows_how_many_matches_a_network_holds(tournament, minutes):
    passes = tournament.events[["x", "y", "end_x", "end_y"]][:200]
    played = [("Elm", match) for match in range(6)] + [("Fir", 6), ("Fir", 7)]
    events = pd.concat([passes.assign(team=team, match_id=match) for team, match in played])
    events = events.assign(**minutes, goals_for=1) if minutes else events
    tensor = bm.tensorize(bm.read_events(events, network="team", quiet=True))
    assert bm.analysis.bray_curtis(tensor).loc["Elm", "Fir"] == pytest.approx(0, abs=1e-12)
    assert list(tensor.table["goals_for" if minutes else "matches"]) == [6, 2]


def test_fitted_dissimilarities(tournament, posterior):
    teams = xr.DataArray(posterior.tensor.table["team"])
    rates = xr.dot(
        tournament.usage.sel(network=teams.network).groupby(teams).sum(), tournament.motifs
    )
    rates = rates.values.reshape(8, -1)
    planted = np.abs(rates[:, None] - rates).sum(-1) / (rates[:, None] + rates).sum(-1)
    fitted = bm.analysis.dissimilarity(posterior)
    draws = posterior.draws("intensity", scale=1).groupby(teams).sum()
    a, b = (draws.isel(team=i).values[:, ::2].reshape(100, -1) for i in (0, 1))
    by_hand = np.abs(a - b).sum(1) / (a + b).sum(1)
    pair = bm.analysis.dissimilarity(posterior, scale=1).isel(team=0, other=1)
    wanted = by_hand.mean(), *np.quantile(by_hand, [0.05, 0.95])
    np.testing.assert_allclose([pair[name] for name in ("mean", "low", "high")], wanted, rtol=1e-4)
    counted = bm.analysis.bray_curtis(posterior.tensor).to_numpy()
    assert np.abs(fitted["mean"] - planted).mean() < 0.5 * np.abs(counted - planted).mean()
    nearest = bm.analysis.similar_teams(posterior, "Alder Rovers")
    assert len(nearest) == 7
    assert nearest["mean"].is_monotonic_increasing


def test_profiles_and_contrasts(posterior, point):
    usage, own = posterior.usage.to_pandas(), posterior.tensor.table["team"] == "Elm Rovers"
    profile = bm.analysis.team_profile(posterior, "Elm Rovers")
    team, field = (part.sum() / part.sum().sum() for part in (usage[own], usage[~own]))
    np.testing.assert_allclose(profile["difference"], (team - field)[profile.index], atol=1e-3)
    assert (
        (profile["low"] < profile["difference"]) & (profile["difference"] < profile["high"])
    ).all()
    assert profile["p_more"].iloc[0] > 0.95 > 0.05 > profile["p_more"].iloc[-1]

    a, b = posterior.tensor.networks[:2]
    pair = bm.analysis.contrast(posterior, a, b).sort_index()
    np.testing.assert_allclose(pair["first"], posterior.shares.sel(network=a), rtol=1e-4)
    assert bm.analysis.contrast(point, a, b)["low"].isna().all()
    with pytest.raises(bm.InputError, match="'Elm Rovers'"):
        bm.analysis.team_profile(posterior, "Elm")


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ((1, 7, 3, 4), "long forward from left wing of own third to centre of own half"),
        ((1, 6, 3, 6), "forward from left wing of own third to left wing of own half"),
        ((7, 0, 6, 0), "back around right wing of final third"),
    ],
)
def test_descriptions(cell, words):
    flow = np.zeros((8,) * 4)
    flow[cell] = 1
    assert naming.in_words(flow, Source(frame="pitch")) == words


@pytest.fixture(scope="module")
def matches(tournament):
    """Results in which goals plainly follow crosses."""
    shares = tournament.usage / tournament.usage.sum("motif")
    goals = np.random.default_rng(0).poisson(40 * shares.sel(motif="crosses"))
    return tournament.matches.assign(
        goals_for=goals, goals_against=goals.reshape(-1, 2)[:, ::-1].ravel()
    )


@pytest.fixture(scope="module")
def embedding(posterior, matches):
    return bm.analysis.embed(posterior, matches.sample(frac=1, random_state=0))


class TestOutcomes:
    def test_the_planted_effect_heads_its_gallery(self, tournament, posterior, embedding):
        best = embedding.gallery("offensively effective").iloc[0]
        assert (
            float((posterior.motif(best.name) * tournament.motifs.sel(motif="crosses")).sum())
            > 0.02
        )
        assert best["p_sign"] > 0.95
        assert best["low"] > 0
        assert (embedding.effects[["p_positive", "p_negative"]].max(axis=1) < 0.9).sum() >= 5

    def test_scores_and_one_sidedness(self, posterior, embedding):
        slopes = embedding.effects["coefficient"].unstack("outcome")[embedding.scores.columns]
        np.testing.assert_allclose(
            embedding.scores, posterior.shares.values @ slopes.values, atol=1e-6
        )
        table = embedding.matches()
        assert len(table) == 28
        assert table["goal_difference"].is_monotonic_decreasing
        top = table.iloc[0]
        winner, loser = (
            embedding.scores.loc[f"{top['match_id']} {top[side]}"] for side in ("team", "opponent")
        )
        gap = winner - loser
        assert top["one_sided"] == pytest.approx(
            (gap["goals_for"] - gap["goals_against"]) / np.sqrt(2)
        )

    def test_validation_finds_a_signal_and_does_not_invent_one(self, point, matches):
        row = ("goals_for", "motif shares")
        assert bm.analysis.validate(point, matches, permutations=39).loc[row, "p_value"] == 1 / 40
        rng = np.random.default_rng(0)
        noise = [
            bm.analysis.validate(
                point, matches.assign(noise=rng.poisson(2, 56)), outcomes=["noise"], permutations=9
            ).iloc[0]
            for _ in range(12)
        ]
        means = pd.DataFrame(noise).mean()
        assert means["in_sample"] > 0.2
        assert means["cross_validated"] < 0.1
        assert 0.3 < means["p_value"] < 0.8

    def test_shuffles_keep_matches_together(self):
        match = np.array([0, 1, 0, 1, 2, 2, 3])
        orders = {
            tuple(validation.shuffled(match, np.random.default_rng(seed))) for seed in range(20)
        }
        assert len(orders) > 10
        for order in map(np.array, orders):
            assert sorted(order) == list(range(7))
            assert ((match[order][:, None] == match[order]) == (match[:, None] == match)).all()

    def test_labels_do_not_overlap(self, embedding):
        ax = bm.plot.embedding(embedding)
        ax.figure.canvas.draw()
        boxes = [text.get_window_extent() for text in ax.texts if text.get_text()]
        assert len(boxes) >= 12
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
        assert sum(isinstance(patch, Ellipse) for patch in ax.patches) == 8

    def test_figures_keep_names_as_text(self, tournament, posterior, embedding):
        table = posterior.tensor.table.replace({"Elm Rovers": r"$\oops$"})
        fit = replace(posterior, tensor=replace(posterior.tensor, table=table))
        bm.plot.team_profile(fit, r"$\oops$")
        bm.plot.dissimilarity(fit.tensor, scale=1)
        bm.plot.passes(tournament.events.assign(network=r"$\oops$"), r"$\oops$")
        assert bm.plot.gallery(embedding, "offensively effective", most=1).shape == (3, 1)
        for number in plt.get_fignums():
            plt.figure(number).canvas.draw()
            assert "Simulated" in plt.figure(number).get_supxlabel()

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            (
                lambda m: m.replace({"team": {"Elm Rovers": "Elm"}}),
                "no row for the networks '4 Elm Rovers'.*rows '8: 4 Elm'",
            ),
            (
                lambda m: pd.concat([m, m[:1]]),
                "repeats itself, in rows '1: 1 Alder Rovers', '57: 1 Alder",
            ),
            (
                lambda m: m.assign(goals_for=m["goals_for"].mask(m.index == 2)),
                "goals_for is missing.*'3: 2 Birch",
            ),
            (lambda m: m.drop(columns="team"), "which network a row is about"),
            (lambda m: m.drop(columns="goals_against"), "outcomes 'goals_against' are not among"),
        ],
    )
    def test_a_table_that_does_not_line_up(self, point, matches, change, message):
        with pytest.raises(bm.InputError, match=message):
            bm.analysis.embed(point, change(matches))
