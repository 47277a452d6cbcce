import numpy as np
import pandas as pd
import pytest

from bayes_mrtensor.football.measures import roles

PLACES = {
    "keeper": (0.08, 0.5),
    "centre-back": (0.33, 0.6),
    "full-back": (0.48, 0.9),
    "midfielder": (0.52, 0.45),
    "winger": (0.7, 0.12),
    "forward": (0.72, 0.5),
}


def roles_of(passes):
    return roles.roles_of(passes, pd.Series("Elm", passes.index)).droplevel("team").to_dict()


@pytest.mark.parametrize("dominance", [0, 0.1])
def test_a_role_follows_from_where_passes_start(dominance):
    passes = pd.DataFrame(PLACES.values(), columns=["x", "y"]).assign(player=list(PLACES))
    assert roles_of(passes.assign(x=passes["x"] + dominance)) == {role: role for role in PLACES}


@pytest.mark.parametrize(
    ("position", "role"),
    [
        ("Left Center Back", "centre-back"),
        ("Right Wing Back", "full-back"),
        ("Left Center Forward", "forward"),
        ("Center Defensive Midfield", "midfielder"),
        ("Right Wing", "winger"),
        ("GK", "keeper"),
        ("Substitute", "midfielder"),
    ],
)
def test_the_usual_position_comes_first(position, role):
    passes = pd.DataFrame({"position": [position, position, "Left Back"], "x": 0.5, "y": 0.5})
    passes = passes.assign(player="Ash")
    assert roles_of(passes[: 2 if position == "Substitute" else 3]) == {"Ash": role}


def test_a_roles_level_is_the_normal_posterior_mean():
    gaps, variances = pd.Series([-0.1, -0.02, 0.5]), pd.Series([0.002, 0.0004, 0.001])
    found = roles.usual_gaps(pd.Series(["forward", "forward", "winger"]), gaps, variances)
    shared, usual = roles._BETWEEN_COMPETITIONS**2, roles.IN_THE_LEAGUES["forward"]
    covariance = shared + np.diag(variances[:2] + roles._BETWEEN_PLAYERS**2)
    wanted = usual + shared * np.linalg.solve(covariance, gaps[:2] - usual).sum()
    assert found[:2].tolist() == pytest.approx([wanted] * 2)
