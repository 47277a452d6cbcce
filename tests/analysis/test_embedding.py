import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm


def test_the_planted_effect_heads_its_gallery(tournament, posterior, embedding):
    best = embedding.gallery("offensively effective").iloc[0]
    assert float((posterior.motif(best.name) * tournament.motifs.sel(motif="crosses")).sum()) > 0.02
    assert best["p_sign"] > 0.95
    assert best["low"] > 0
    assert (embedding.effects[["p_positive", "p_negative"]].max(axis=1) < 0.9).sum() >= 5


def test_scores_and_one_sidedness(posterior, embedding):
    slopes = embedding.effects["coefficient"].unstack("outcome")[embedding.scores.columns]
    np.testing.assert_allclose(embedding.scores, posterior.shares.values @ slopes.values, atol=1e-6)
    table = embedding.matches()
    assert len(table) == 28
    assert table["goal_difference"].is_monotonic_decreasing
    top = table.iloc[0]
    winner, loser = (
        embedding.scores.loc[f"{top['match_id']} {top[side]}"] for side in ("team", "opponent")
    )
    gap = winner - loser
    assert top["one_sided"] == pytest.approx((gap["goals_for"] - gap["goals_against"]) / np.sqrt(2))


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
        (lambda m: m.drop(columns=["team", "opponent"]), "which network a row is about"),
        (lambda m: m.drop(columns="goals_against"), "outcomes 'goals_against' are not among"),
    ],
)
def test_a_table_that_does_not_line_up(point, matches, change, message):
    with pytest.raises(bm.InputError, match=message):
        bm.analysis.embed(point, change(matches))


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
