import itertools

import numpy as np
import pytest

from bayes_mrtensor.space.nodes import Nodes, Pairs

LEAVES = (9, 0, 1, 4, 6, 12, 13, 15)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("loops", [True, False])
@pytest.mark.parametrize(("scales", "scale"), [(2, 2), (2, 1), (1, 1), (3, 2)])
def test_sums_over_the_possible_pairs_against_listing_them(directed, loops, scales, scale):
    nodes = Nodes(LEAVES, ("",) * 8, ((0, 0),) * 8, LEAVES, directed=directed, loops=loops)
    leaves, possible = np.array(LEAVES) * 4**scales // 16, np.zeros((4**scales,) * 2, bool)
    for a, b in itertools.product(range(8), repeat=2):
        if a != b or loops:
            possible[*(leaves[[a, b]] if directed else sorted(leaves[[a, b]]))] = True
    origins, destinations = np.random.default_rng(0).random((2, 3, 5, 4**scales))
    whole = np.einsum("hro,hrd->hod", origins, destinations) * possible
    summed = whole.reshape(3, 4**scale, -1, 4**scale, 4 ** (scales - scale)).sum((2, 4))
    used, pairs = np.unique(leaves // 4 ** (scales - scale)), Pairs(nodes, scales)
    np.testing.assert_array_equal(pairs.possible(*np.indices(possible.shape)), possible)
    np.testing.assert_allclose(
        pairs.sums(origins, destinations, scale), summed[:, used][..., used], atol=1e-12
    )
