import numpy as np
import pytest

import bayes_mrtensor as bm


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
