import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.results.effects import shares_by_group


def test_the_map_keeps_the_distances_between_four_teams(with_effects):
    table = bm.analysis.style_map(with_effects)
    effects = shares_by_group(with_effects._draws, with_effects._design, "team")
    roots = np.sqrt(effects @ with_effects._families[1]).mean((0, 1))
    spread = ((roots - roots.mean(0)) ** 2).sum()
    assert (table[["x", "y"]] ** 2).sum(axis=None) / spread == pytest.approx(table.attrs["shown"])
    assert table.attrs["shown"] >= 2 / 3
