import numpy as np
import pytest

import bayes_mrtensor as bm
from tests.support.settings import ALDER, BIRCH


def solid(ax):
    """The labels of the filled marks."""
    filled = (ax.collections[-1].get_facecolors()[:, :3] < 1).any(1)
    labels = [label.get_text().replace("\n", " ") for label in ax.get_yticklabels()]
    return set(np.array(labels)[filled])


def bold(ax):
    return [text.get_weight() == "bold" for text in ax.texts if "attack" not in text.get_text()]


@pytest.mark.slow
@pytest.mark.parametrize(("effect", "aspect"), [("team", "style"), ("opponent", "against")])
def test_a_mark_is_solid_where_the_report_has_it_so(long_ball, effect, aspect):
    everyone, marked = bm.analysis.comparisons(long_ball).query("aspect == @aspect"), []
    for team, rows in everyone.groupby("team"):
        supported = set(rows.query("supported and level == 'family'")["kind"])
        for ranges, zones in (
            bm.plot.group_style(long_ball, team, effect=effect, on="family"),
            bm.plot.comparisons(long_ball, team, aspect=aspect),
        ):
            assert solid(ranges) == supported
            assert bold(zones) == rows.query("level == 'zone'")["supported"].tolist()
        marked += supported
    # The simulation plants a style, and no effect of the opponent on the mix.
    assert bool(marked) == (effect == "team")


def test_a_contrast_is_solid_only_with_evidence(posterior, point):
    ranges, zones, *_ = bm.plot.contrast(posterior, ALDER, BIRCH)
    assert solid(ranges)
    assert any(bold(zones))
    ranges, zones, *_ = bm.plot.contrast(point, ALDER, BIRCH)
    assert not solid(ranges)
    assert not any(bold(zones))
