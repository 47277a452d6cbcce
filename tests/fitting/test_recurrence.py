from dataclasses import replace

import pytest

from bayes_mrtensor.fitting.find_reference import recurring_groups

pytestmark = pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")


def test_motifs_that_chains_swap_halves_of_are_joined(posterior):
    """In the second chain, the two largest motifs trade places in everything but their numbers."""
    sites = {name: value.copy() for name, value in posterior._draws.sites.items()}
    for name in ("loadings", "weights"):
        sites[name][1, :, [0, 1]] = sites[name][1, :, [1, 0]]
    sites["usage"][..., :2] = sites["usage"][..., :2].mean(-1, keepdims=True)
    groups, stability = recurring_groups(replace(posterior._draws, sites=sites))
    assert sorted(groups[0]) == [0, 1]
    assert sorted(h for group in groups for h in group) == list(range(len(posterior.ranks)))
    assert stability.min() >= 0.8
    assert len(recurring_groups(posterior._draws, 3)[0]) == 3
