"""Marks from a file to a tensor, against plain counts."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_mrtensor as bm
from bayes_mrtensor.io import reading, streaming
from bayes_mrtensor.tensor.tensor import marks_of
from tests.support import city, marked

UNIT = {"bounds": (0, 1, 0, 1), "quiet": True}


@pytest.fixture(scope="module")
def events():
    return marked.passes()[0]


def by_level(tensor):
    """The first mark's events (network, level)."""
    marks = marks_of(tensor)
    np.testing.assert_array_equal(np.bincount(marks.cell, marks.counts), tensor.counts)
    counts = marks.by_level(0, tensor.indices[0, marks.cell], len(tensor.networks))
    return pd.DataFrame(counts.astype(int), tensor.networks, next(iter(marks.levels.values())))


def test_a_mark_is_counted_and_leaves_the_cells_as_they_were(events):
    tensor, plain = bm.tensorize(events, marks="kind"), bm.tensorize(events)
    wanted = pd.crosstab(events["network"], events["kind"])
    assert by_level(tensor).equals(wanted)
    assert by_level(tensor.coarsen(1)).equals(wanted)
    assert by_level(tensor.select([7, 2])).equals(wanted.loc[[7, 2]])
    assert tensor.adjacency().equals(plain.adjacency())
    assert not tensor.equals(plain)
    assert tensor.equals(bm.tensorize(events.sample(frac=1, random_state=0), marks=["kind"]))
    assert "kind (3 levels)" in repr(tensor)


def test_a_split_parts_each_level_at_random_and_the_cells_as_without_marks(events):
    tensor = bm.tensorize(events, scales=1, marks="kind")
    train, test = tensor.split(0.8, seed=3)
    assert (by_level(train) + by_level(test)).equals(by_level(tensor))
    assert train.adjacency().equals(
        bm.tensorize(events, scales=1).split(0.8, seed=3)[0].adjacency()
    )
    whole = by_level(tensor).to_numpy()
    parts = np.array([by_level(tensor.split(0.8, seed=s)[0]) for s in range(60)])
    z = ((parts - 0.8 * whole) / np.sqrt(0.16 * whole.clip(1)))[:, whole > 0]
    assert abs(z.mean()) < 4 * stats.sem(z.ravel())
    assert z.std() == pytest.approx(1, abs=0.04)


def test_the_readers_keep_a_mark(events, tmp_path):
    events.rename(columns={"kind": "Kind"}).to_csv(tmp_path / "passes.csv", index=False)
    read = bm.read_events(tmp_path / "passes.csv", marks="kind", **UNIT)
    wanted = pd.crosstab(events["network"], events["kind"])
    assert by_level(bm.tensorize(read)).equals(wanted)
    assert marks_of(bm.tensorize(read, marks=())) is None
    notes = bm.read_tensor(tmp_path / "passes.csv", marks="kind", **UNIT).source.notes
    assert any("has the levels 'ground', 'header'" in note for note in notes)


@pytest.mark.parametrize("between_nodes", [False, True])
def test_chunks_give_the_marks_of_the_whole_file(between_nodes, tmp_path, monkeypatch):
    trips = city.trips(10)
    trips["rider"] = np.random.default_rng(0).choice(["1", "2", "NA", "none"], len(trips))
    trips.to_csv(tmp_path / "trips.csv", index=False)
    options = {"marks": ("rider", "hour"), "quiet": True}
    options |= (
        {"nodes": {*trips["start_station_name"], *trips["end_station_name"]}}
        if between_nodes
        else {}
    )
    whole = bm.read_tensor(tmp_path / "trips.csv", **options)
    monkeypatch.setattr(streaming, "LARGE_BYTES", 0)
    monkeypatch.setattr(reading, "read", None)
    assert bm.read_tensor(tmp_path / "trips.csv", **options).equals(whole)
    assert by_level(whole).sum().to_dict() == trips["rider"].value_counts().drop("NA").to_dict()


def test_both_orders_of_a_pair_count_once_within_each_level():
    edges = pd.DataFrame({"source": list("abab"), "target": list("baba"), "count": [3, 3, 5, 5]})
    edges["by"] = ["mail", "mail", "phone", "phone"]
    tensor = bm.read_tensor(edges, nodes=["a", "b"], directed=False, marks="by", quiet=True)
    assert by_level(tensor).iloc[0].to_dict() == {"mail": 3, "phone": 5}


def test_levels_keep_a_categorys_order_and_whole_numbers_stay_numbers(events):
    length = pd.cut(events["x"], [-1, 0.2, 0.6, 1], labels=["short", "middling", "long"])
    both = events.assign(length=length, touches=events["network"] % 2 * 8 + 2.0)
    levels = marks_of(bm.tensorize(both, marks=("length", "touches"))).levels
    assert levels == {"length": ("short", "middling", "long"), "touches": (2, 10)}


@pytest.mark.parametrize(
    ("mark", "words"),
    [
        ("speed", "'speed' is a measurement.*pandas.cut"),
        ("age", "'age' is a measurement, with 70 values from 0 to 69"),
        ("who", "'who' has 65 levels.*Join the rare ones"),
        ("knd", "no column 'knd'.*'kind'"),
        ("count", "cannot be called 'count'"),
    ],
)
def test_what_is_no_mark_is_refused(events, mark, words):
    rows = np.arange(len(events))
    events = events.assign(speed=rows % 20 / 7, age=rows % 70, who=[f"p{n % 65}" for n in rows])
    with pytest.raises(bm.InputError, match=words):
        bm.tensorize(events, marks=mark)
    with pytest.raises(bm.InputError, match=words):
        bm.read_events(events, marks=mark, **UNIT)


def test_levels_that_may_be_one_are_doubted(events):
    kind = events["kind"].mask((events["kind"] == "long") & (events["network"] == 0), "Long")
    with pytest.warns(bm.InputWarning, match="'Long', 'long', which are spelled nearly alike"):
        bm.read_events(events.assign(kind=kind), marks="kind", **UNIT)


def test_a_matrix_has_no_marks(tmp_path):
    np.save(tmp_path / "week.npy", np.ones((5, 5)))
    with pytest.raises(bm.InputError, match="no column 'by'"):
        bm.read_tensor(tmp_path / "week.npy", nodes=range(5), marks="by")
