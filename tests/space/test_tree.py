import numpy as np
import pytest

from bayes_mrtensor.space import nodes as tree


def leaves(places, *levels):
    return tree.leaves_of(
        places, np.reshape(levels, (len(levels), len(places))).T, np.arange(len(places))
    )


@pytest.mark.parametrize(("nodes", "scales"), [(2, 1), (4, 1), (5, 2), (55, 3), (82, 4), (332, 5)])
@pytest.mark.parametrize("axes", [2, 3])
def test_each_node_has_a_leaf_and_every_split_is_balanced(nodes, scales, axes):
    found = leaves(np.random.default_rng(0).normal(size=(nodes, axes)))
    assert tree.least_scales(nodes) == scales
    assert len(set(found)) == nodes
    assert found.max() < 4**scales
    for shift in range(1, 2 * scales):
        assert np.ptp(np.bincount(found >> shift, minlength=4**scales >> shift)) <= 1


def test_the_first_split_is_at_the_median_of_the_widest_axis():
    places = np.random.default_rng(0).normal(size=(40, 3)) * [1, 9, 1]
    np.testing.assert_array_equal(leaves(places) >= 32, places[:, 1] > np.median(places[:, 1]))


def test_a_hierarchy_leads_as_far_as_the_leaves_have_room():
    rng = np.random.default_rng(0)
    places, side, lobe = rng.normal(size=(40, 3)), np.arange(40) < 17, np.arange(40) % 2
    found = leaves(places, side.astype(int), lobe)
    assert len(set(zip(found >> 5, side, strict=True))) == 2
    assert len(set(zip(found >> 4, side, lobe, strict=True))) == 4
    assert len(set(leaves(rng.normal(size=(16, 2)), (np.arange(16) < 3).astype(int)))) == 16


def test_the_order_of_the_rows_does_not_matter_even_with_ties():
    rng = np.random.default_rng(0)
    places, order, none = rng.integers(3, size=(30, 2)), rng.permutation(30), np.empty((30, 0), int)
    np.testing.assert_array_equal(tree.leaves_of(places[order], none, order), leaves(places)[order])
