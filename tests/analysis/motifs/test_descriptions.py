import numpy as np
import pytest

from bayes_mrtensor.space import motif_names
from bayes_mrtensor.space.source import Source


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
    assert motif_names.in_words(flow, Source(frame="pitch")) == words
