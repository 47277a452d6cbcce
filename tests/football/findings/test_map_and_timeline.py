from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import bayes_mrtensor as bm


def test_the_map_of_three_teams_keeps_their_distances_exactly(anchored):
    """Any three distances fit a plane, so these must be those of `style_distances`."""
    teams = anchored.tensor.table["team"].replace({"Damson Rovers": "Alder Rovers"})
    table = anchored.tensor.table[[]].assign(team=teams, match_id=range(len(teams)))
    fit = replace(anchored, tensor=replace(anchored.tensor, table=table))
    places = bm.analysis.style_map(fit)
    wanted = bm.analysis.style_distances(fit)["mean"]
    np.testing.assert_allclose(squareform(pdist(places[["x", "y"]])), wanted, atol=1e-9)
    assert places.attrs["shown"] == pytest.approx(1)


def test_the_ends_name_the_families_that_grow_towards_them(with_effects):
    places = bm.analysis.style_map(with_effects)
    factors = with_effects.effects("team", on="family").to_pandas()
    for end, way in zip(places.attrs["ends"], ("-x", "x", "-y", "y"), strict=True):
        assert factors[end[0]].corr(places.eval(way)) > 0
