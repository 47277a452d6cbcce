from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.report import verdicts
from tests.support.tables import passes, read_table


@pytest.mark.parametrize(("beyond", "tone"), [(0, "mixed"), (1, "good")])
def test_motifs_must_add_to_the_pass_count(tournament, point, beyond, tone):
    """Goals follow the count. The shares show the count too, and perhaps something more."""
    crosses = tournament.usage.sel(motif="crosses") / tournament.usage.sum("motif")
    rng, tones = np.random.default_rng(0), []
    for _ in range(4):
        goals = rng.poisson(300 * crosses)
        passes = np.round(1e4 * (rng.uniform(1, 2, 56) if beyond else crosses.values * 10))
        order = pd.Index(tournament.usage["network"]).get_indexer(point.tensor.networks)
        counts = np.zeros((56, 64, 64), int)
        counts[:, 0, 0] = passes[order]
        tensor = bm.Tensor.from_adjacency(counts, networks=point.tensor.networks)
        table = point.tensor.table.assign(goals_for=goals[order], goals_against=rng.poisson(1, 56))
        fit = replace(point, tensor=replace(tensor, table=table))
        tones.append(
            verdicts.on_outcomes(bm.analysis.validate(fit, permutations=39), "passes").tone
        )
    assert tones == [tone] * 4


def test_a_doubt_about_the_direction_reaches_the_line_on_trust(anchored):
    with pytest.warns(bm.InputWarning):
        doubted = bm.tensorize(read_table(passes(600).query("end_x < x"))).source
    fit = replace(anchored, tensor=replace(anchored.tensor, source=doubted))
    assert verdicts.on_the_whole(anchored).tone == "good"
    assert "attacking the wrong way" in str(verdicts.on_the_whole(fit))
