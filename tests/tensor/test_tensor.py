import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_mrtensor as bm
from tests.support import brains


def test_split_shares_out_every_event(tensor):
    train, test = tensor.split(0.8, seed=1)
    assert (train.adjacency() + test.adjacency()).equals(tensor.adjacency())
    assert train.total / tensor.total == pytest.approx(0.8, abs=0.02)
    assert tensor.split(0.8, seed=1)[0].adjacency().equals(train.adjacency())
    assert not tensor.split(0.8, seed=2)[0].adjacency().equals(train.adjacency())


def test_select_and_from_adjacency(tensor):
    labels = list(tensor.networks[[5, 2]])
    wanted = tensor.adjacency().sel(network=labels)
    assert tensor.select(labels).adjacency().equals(wanted)
    assert bm.Tensor.from_adjacency(wanted).adjacency().equals(wanted)


@pytest.mark.parametrize(
    ("value", "message"), [(np.nan, "NaN"), (-1, "negative"), (0.5, "fractional"), (0, "no events")]
)
def test_bad_counts(value, message):
    counts = np.zeros((2, 4, 4))
    counts[0, 0, 0] = value
    with pytest.raises(bm.InputError, match=message):
        bm.Tensor.from_adjacency(counts)


class TestLabelledCounts:
    @pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
    @pytest.mark.parametrize("names", [("network", "origin", "destination"), ("day", "from", "to")])
    def test_dims_go_by_name(self, order, names):
        counts = np.random.default_rng(0).poisson(2, (4, 4, 4))
        turned = xr.DataArray(counts, dims=names).transpose(*np.array(names)[list(order)])
        np.testing.assert_array_equal(bm.Tensor.from_adjacency(turned).adjacency(), counts)

    def test_tiles_go_by_their_numbers(self, small):
        assert bm.Tensor.from_adjacency(small.adjacency().sortby("origin_y")).equals(small)

    def test_nodes_go_by_their_labels(self):
        options, counts = {"nodes": brains.regions(), "directed": False}, brains.triangles()[:2]
        tensor, ids = bm.Tensor.from_adjacency(counts, **options), brains.regions()["id"]
        tables = [pd.DataFrame(own, ids, ids).iloc[::-1, ::-1] for own in counts]
        for given in (tables, tensor.adjacency().T, [*tensor.adjacency()[:, ::-1]]):
            assert bm.Tensor.from_adjacency(given, **options).equals(tensor)

    def test_missing_cells_are_refused_or_remarked(self, small):
        with pytest.raises(bm.InputError, match="counts are masked"):
            bm.Tensor.from_adjacency(np.ma.masked_greater(small.adjacency().values, 5))
        masked = np.ma.masked_greater(counts := brains.triangles(), 30)
        for given in (masked, list(masked), masked.astype(float).filled(np.nan)):
            with pytest.warns(
                bm.InputWarning, match=f"^{masked.mask.sum()} cells are NaN or masked"
            ):
                tensor = bm.Tensor.from_adjacency(given, nodes=brains.regions(), directed=False)
            assert tensor.total == counts[counts <= 30].sum()
