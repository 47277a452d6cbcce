import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_mrtensor.analysis.jackknife import Regression, units_of
from bayes_mrtensor.models.effects import Design

SIDES = np.array([1.0, -1.0])


def chances(table, values, name="group", effects=("group",)):
    design = Design.of(table, effects)
    return Regression.of(values, design, units_of(table, design)[0]).test(name, SIDES)


def test_two_groups_against_welch():
    values = np.random.default_rng(0).normal([0, 0.5], [1, 2], (200, 2)).T.reshape(-1, 1)
    estimate, chance = chances(pd.DataFrame({"group": np.repeat(["a", "b"], 200)}), values)
    assert estimate == pytest.approx(values[:200].mean() - values[200:].mean())
    score = stats.ttest_ind(values[:200], values[200:], equal_var=False).statistic
    assert stats.t.isf(chance / 2, 199) == pytest.approx(abs(score), rel=0.005)


def test_repeated_scans_and_a_weeks_days_are_no_new_evidence():
    rng = np.random.default_rng(0)
    group = np.repeat(["a", "b"], 42)
    values = rng.normal(size=(12, 2000)).repeat(7, 0) + rng.normal(0, 0.1, (84, 2000))
    days = pd.date_range("2024-01-01", periods=84).astype(str)
    for units in ({"subject": np.arange(12).repeat(7)}, {"day": days}):
        assert (
            0.01
            < np.mean(chances(pd.DataFrame({"group": group, **units}), values)[1] < 0.05)
            < 0.06
        )
    assert np.mean(chances(pd.DataFrame({"group": group}), values)[1] < 0.05) > 0.3


def test_what_cannot_be_told_is_not_graded():
    values, group = np.random.default_rng(0).normal(size=(12, 1)), list("ab") * 6
    twins = pd.DataFrame({"group": group, "site": group})
    assert np.isnan(chances(twins, values, effects=("group", "site"))[1])
    assert np.isnan(chances(pd.DataFrame({"group": ["a"] * 10 + ["b"] * 2}), values)[1])
