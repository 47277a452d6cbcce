import numpy as np
import pandas as pd
import pytest

from bayes_mrtensor.football.measures import threat


def surface():
    x, y = np.meshgrid((np.arange(16) + 0.5) / 16, (np.arange(12) + 0.5) / 12, indexing="ij")
    return threat.value(np.c_[x.ravel(), y.ravel()]).reshape(16, 12)


def test_it_has_the_known_values_and_is_mirrored():
    touchline = [0.005, 0.009, 0.014, 0.027, 0.032, 0.035, 0.034]
    centre = [0.009, 0.011, 0.017, 0.037, 0.095, 0.171, 0.399]
    np.testing.assert_allclose(
        surface()[[0, 4, 8, 12, 13, 14, 15]][:, [0, 5]].T, [touchline, centre], atol=0.0015
    )
    np.testing.assert_array_equal(surface(), surface()[:, ::-1])
    assert threat.value(np.array([[0.9, 0.25]])) == threat.value(np.array([[0.9, 0.75]]))


def test_only_a_rise_is_a_gain():
    there_and_back = np.array([[0.9, 0.02, 0.97, 0.5], [0.97, 0.5, 0.9, 0.02]])
    np.testing.assert_allclose(
        threat.gain(there_and_back), [surface()[15, 5] - surface()[14, 0], 0]
    )


@pytest.mark.slow
def test_value_iteration_on_the_leagues_gives_the_same(data):
    paths = [
        data.parent / "with-shots" / f"{name}_2017_events.csv.gz"
        for name in ("england", "france", "spain")
    ]
    if not all(path.is_file() for path in paths):
        pytest.skip("the leagues' shots are not beside the folder BAYES_MRTENSOR_DATA")
    rows = pd.concat(map(pd.read_csv, paths), ignore_index=True)
    turned = (rows["goal"] == 1) & (rows["x"] < 50)  # the source records a few at the wrong end
    rows.loc[turned, "x"] = 100 - rows["x"]
    rows = pd.concat([rows, rows.assign(y=100 - rows["y"], end_y=100 - rows["end_y"])])
    rows = rows.select_dtypes("number").fillna(0)

    def cell(x, y):
        row = 5.5 + np.where(y < 50, -1, 1) * (0.5 + np.minimum(abs(y - 50) * 12 // 100, 5))
        return (12 * np.minimum(x * 16 // 100, 15) + row).astype(int).to_numpy()

    start, end = cell(rows["x"], rows["y"]), cell(rows["end_x"], rows["end_y"])
    goal, done, value = rows["goal"].to_numpy(), rows["completed"].to_numpy(), np.zeros(192)
    for _ in range(80):
        value = np.bincount(start, goal + done * value[end]) / np.bincount(start)
    value = value.reshape(16, 12)
    np.testing.assert_allclose(surface(), (value + value[:, ::-1]) / 2, rtol=0.03)
