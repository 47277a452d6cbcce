import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.space import tiles
from tests.support.tables import events


@pytest.mark.parametrize("scales", [1, 2, 3, 4])
def test_every_scale_is_a_histogram_and_the_sum_of_its_children(scales):
    points = np.random.default_rng(scales).random((500, 4))
    tensor = bm.tensorize(events(points), scales=scales)
    for scale in range(1, scales + 1):
        matrix = tensor.adjacency(scale).values[0]
        histogram, _ = np.histogramdd(points, 2**scale, [(0, 1)] * 4)
        np.testing.assert_array_equal(tiles.to_grid(matrix, scale), histogram)
        if scale > 1:
            parents = matrix.reshape(len(matrix) // 4, 4, -1, 4).sum((1, 3))
            np.testing.assert_array_equal(parents, tensor.adjacency(scale - 1)[0])


def test_the_far_edge_belongs_to_the_last_tile():
    matrix = bm.tensorize(events([(1, 1, 0, 1)])).adjacency()
    cell = matrix.where(matrix > 0, drop=True)
    assert [cell[f"{e}_{a}"].item() for e in ("origin", "destination") for a in "xy"] == [
        7,
        7,
        0,
        7,
    ]


def test_world_cup_cell_counts(data):
    passes = bm.read_events(data / "world_cup_2018_passes.csv.gz", bounds=(0, 100, 0, 100))
    tensor = bm.tensorize(passes)
    assert (len(tensor.networks), tensor.total) == (128, 48_086)
    assert [tensor.coarsen(s).nnz for s in (1, 2, 3)] == [2_004, 12_792, 35_612]
    assert np.count_nonzero(tensor.adjacency().sum("network")) == 2_464


def test_row_order_does_not_matter(tournament, tensor):
    shuffled = bm.tensorize(tournament.events.sample(frac=1, random_state=0))
    assert shuffled.adjacency().equals(tensor.adjacency())
    assert list(tensor.table["match_id"]) == sorted(tensor.table["match_id"])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (events(np.empty((0, 4))), {}, "no events"),
        (events([(0, 0, 0, 0)]).drop(columns="end_y"), {}, "lack the columns 'end_y'"),
        (events([(0, np.nan, 0, 0)]), {}, "NaN or outside"),
        (events([(50, 50, 60, 60)]), {}, "read_events"),
        (events([(0, 0, 0, 0)], None), {}, "no `network`"),
        (events([(0, 0, 0, 0)]), {"scales": 0}, "scales must be"),
        (events([(0, 0, 0, 0)]), {"scales": 2.5}, "scales must be"),
    ],
)
def test_bad_events(table, options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.tensorize(table, **options)
