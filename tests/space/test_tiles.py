import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import bayes_mrtensor as bm
from bayes_mrtensor.space import tiles
from tests.support.settings import SEEDED
from tests.support.tables import events


@SEEDED
@given(st.integers(1, 10), st.floats(0, 1), st.floats(0, 1))
def test_any_point_lies_in_its_node_and_in_that_nodes_parent(scale, x, y):
    def node(scale):
        return tiles.to_node(tiles.to_tile(x, scale), tiles.to_tile(y, scale), scale)

    assert np.abs(tiles.centres(node(scale), scale) - [x, y]).max() <= 0.5 / 2**scale
    assert scale == 1 or node(scale) // 4 == node(scale - 1)


def test_the_papers_worked_example():
    bits = tiles.to_bits([1, 6, 4, 3], 3)
    assert bits.tolist() == [[0, 1, 1, 0], [0, 1, 0, 1], [1, 0, 0, 1]]
    tensor = bm.tensorize(events([(np.array([1, 6, 4, 3]) + 0.5) / 8]))
    # Origin levels are x + 2y = 2, 2, 1, and destination levels 1, 2, 2.
    for scale, cell in {1: (2, 1), 2: (10, 6), 3: (41, 26)}.items():
        assert np.argwhere(tensor.adjacency(scale).values[0]).tolist() == [list(cell)]
