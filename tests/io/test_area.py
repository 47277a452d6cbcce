import re

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from tests.support.settings import COLUMNS
from tests.support.tables import flows, inspect


def test_degrees_that_were_named_as_x_and_y():
    table = flows().set_axis(["lon a", "lat a", "lon b", "lat b"], axis=1)
    with pytest.raises(bm.InputError, match="--column lon="):
        bm.read_events(table)
    events = bm.read_events(table, columns=dict(zip(COLUMNS, table, strict=True)))
    assert bm.tensorize(events).source.frame == "map"


@pytest.mark.parametrize(("longitude", "kept"), [(4.9, True), (9.0, False)])
def test_a_far_airport_is_kept_or_else_named(tmp_path, capsys, longitude, kept):
    table = pd.concat([flows()] * 50, ignore_index=True)
    table.loc[:59, ["e_lon", "e_lat"]] = np.random.default_rng(0).normal(
        [longitude, 50.9], 0.003, (60, 2)
    )
    table.loc[100, "e_lon"] = 3.9  # a slip
    counts, said = inspect(table, tmp_path, capsys)
    assert counts == [1999 if kept else 1939]
    if not kept:
        assert "60 near longitude 9 and latitude 50.9" in said
        assert inspect(table, tmp_path, capsys, *re.findall(r"--bounds=[^)]+", said))[0] == [1999]


@pytest.mark.parametrize(
    "names",
    [
        ["start_lng", "start_lat", "end_lng", "end_lat", "started_at"],
        [
            "Start Station Longitude",
            "Start Station Latitude",
            "End Station Longitude",
            "End Station Latitude",
            "Start Time",
        ],
        [
            "pickup_longitude",
            "pickup_latitude",
            "dropoff_longitude",
            "dropoff_latitude",
            "tpep_pickup_datetime",
        ],
    ],
)
def test_strays_do_not_squash_the_grid(read, trips, names):
    events = read(trips.set_axis(names, axis=1).to_csv(index=False))
    assert_close = np.testing.assert_allclose
    assert_close(
        events[COLUMNS], (trips.iloc[3:, :4] - [-74.0, 40.7, -74.0, 40.7]) / 0.1, atol=0.01
    )
    assert list(bm.tensorize(events).networks) == [f"2024-05-{day}" for day in (12, 13, 14, 15)]
