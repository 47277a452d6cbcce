"""Tables of trips and of edges, with a table of their nodes."""

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.io import streaming
from bayes_mrtensor.io.files import chunks
from tests.support import brains

DOCKS = pd.DataFrame(
    {
        "id": [7, 3, 12, 5, 9],
        "name": ["Pier", "Mill", "Nan", "Zoo", "Gate"],
        "latitude": [48.1, 48.12, 48.11, 48.15, 48.13],
        "longitude": [9.1, 9.14, 9.12, 9.11, 9.16],
    }
)
COUNTS = brains.triangles(300)


def hires(number=200):
    rng = np.random.default_rng(0)
    start, end = rng.choice(DOCKS["id"], (2, number))
    when = pd.date_range("2031-05-05", "2031-05-07 23:00", number).round("s")
    return pd.DataFrame({"starttime": when, "from_station_id": start, "to_station_id": end})


def read(table, nodes=DOCKS, **options):
    return bm.read_tensor(table, nodes=nodes, quiet=True, **options)


def counted(trips):
    table = pd.crosstab(trips["from_station_id"], trips["to_station_id"])
    return table.loc[DOCKS["id"], DOCKS["id"]].to_numpy()


@pytest.mark.parametrize("written", [int, float, "{:03}".format, "name"])
def test_trips_join_by_id_or_by_name(written):
    trips, names = hires(), DOCKS.set_index("id")["name"].str.upper()
    ends = trips.iloc[:, 1:].apply(lambda end: end.map(names if written == "name" else written))
    tensor = read(trips.assign(**ends))
    counts = tensor.adjacency()
    assert (tensor.scales, counts.shape) == (2, (3, 5, 5))
    assert list(counts["origin"]) == list(DOCKS["name" if written == "name" else "id"])
    np.testing.assert_array_equal(counts.sum("network"), counted(trips))
    assert tensor.equals(read(trips, DOCKS[::-1]))
    assert tensor.equals(bm.tensorize(bm.read_events(trips, nodes=DOCKS, quiet=True)))


def test_fewer_scales_lump_the_nodes():
    coarse = read(hires(), scales=1)
    assert coarse.equals(read(hires()).coarsen(1))
    assert coarse.adjacency().shape == (3, 4, 4)


def test_the_advice_for_trips_that_only_name_stations_works(tmp_path):
    hires().to_csv(tmp_path / "hires.csv", index=False)
    DOCKS.to_csv(tmp_path / "docks.csv", index=False)
    with pytest.raises(bm.InputError, match="--nodes"):
        bm.read_events([tmp_path / "hires.csv", tmp_path / "docks.csv"])
    assert read(tmp_path, tmp_path / "docks.csv").total == 200


def test_an_unknown_node_and_one_without_a_place_are_named():
    trips = hires()
    rest = len(trips.query("from_station_id != 9 and to_station_id != 9"))
    with pytest.warns(bm.InputWarning, match="lacks '9'"):
        assert read(trips, DOCKS[:4]).total == rest
    for nowhere in (np.nan, 0):
        docks = DOCKS.copy()
        docks.loc[4, ["latitude", "longitude"]] = nowhere
        with pytest.warns(bm.InputWarning, match="nodes 9 have no place"):
            assert read(trips, docks).total == rest


@pytest.mark.parametrize(
    ("nodes", "options", "message"),
    [
        (pd.concat([DOCKS, DOCKS[1:2]]), {}, "repeats 3"),
        (DOCKS.assign(id=DOCKS["id"] + 100), {}, "lacks '"),
        (DOCKS.drop(columns="latitude"), {}, "needs the columns"),
        (DOCKS.assign(latitude=148.0), {}, "not on the globe"),
        (DOCKS, {"pitch": "opta"}, "pitch is not"),
        (DOCKS, {"thin": 0}, "thin must be"),
        (DOCKS, {"directed": "no"}, "True or False"),
        (None, {"thin": 10}, "with nodes="),
    ],
)
def test_refusals(nodes, options, message):
    with pytest.raises(bm.InputError, match=message):
        read(hires(), nodes, **options)


def test_a_blank_end_and_a_lost_column_of_subjects_are_doubted():
    trips = hires().astype({"to_station_id": object})
    trips.loc[3, "to_station_id"] = "N/A"
    with pytest.warns(bm.InputWarning, match="name no node in 'to_station_id'"):
        assert read(trips).total == 199
    with pytest.warns(bm.InputWarning, match="more than once.*network="):
        read(brains.edges(COUNTS).drop(columns="subject"), brains.regions(), directed=False)


def test_a_trip_without_a_station_goes_to_the_nearest():
    trips, places = hires(), DOCKS.set_index("id")
    ends = places.loc[trips["to_station_id"]]
    vague = trips.assign(end_lat=ends["latitude"].values + 1e-4, end_lng=ends["longitude"].values)
    vague.loc[:9, "to_station_id"] = np.nan
    assert read(vague).equals(read(trips))


def test_undirected_trips_add_up_and_listed_edges_count_once():
    both = counted(hires())
    folded = read(hires(), directed=False).adjacency().sum("network")
    np.testing.assert_array_equal(folded, np.triu(both) + np.tril(both, -1).T)
    whole = brains.edges(COUNTS + COUNTS.swapaxes(1, 2))
    for table in (brains.edges(COUNTS), brains.edges(COUNTS.swapaxes(1, 2)), whole):
        np.testing.assert_array_equal(
            read(table, brains.regions(), directed=False).adjacency(), COUNTS
        )
    with pytest.warns(bm.InputWarning, match="counted twice.*directed=False"):
        assert read(whole, brains.regions()).total == 2 * COUNTS.sum()


def test_a_weight_is_never_passed_over_in_silence():
    table = brains.edges(COUNTS)
    options = {"nodes": brains.regions(), "directed": False}
    assert read(table.rename(columns={"count": "weight"}), **options).total == COUNTS.sum()
    odd = table.rename(columns={"count": "w"})
    with pytest.warns(bm.InputWarning, match="count=w"):
        read(odd, **options)
    assert read(odd, columns={"count": "w"}, **options).total == COUNTS.sum()
    with pytest.raises(bm.InputError, match=r"not counts.*independent event.*thin="):
        read(table.assign(count=table["count"] + 0.125), **options)


def test_thinning_keeps_about_so_many_whatever_the_order_and_the_other_networks():
    counts = brains.triangles(100_000)
    table, options = brains.edges(counts), {"nodes": brains.regions(), "directed": False}
    thin = read(table, thin=5000, **options)
    assert np.abs(thin.totals - 5000).max() < 4 * 5000**0.5
    due = counts * 5000 / counts.sum((1, 2), keepdims=True)
    scores = ((thin.adjacency().values - due) / np.sqrt(due + 1e-9))[due > 5]
    assert 0.9 < scores.std() < 1.1
    assert thin.equals(read(table[::-1], thin=5000, **options))
    assert thin.select("sub-03").equals(
        read(table.query("subject == 'sub-03'"), thin=5000, **options)
    )
    assert read(table, thin=10**6, **options).total == counts.sum()
    shares = read(table.assign(count=table["count"] / 1e7), thin=5000, **options)
    assert np.abs(shares.totals - 5000).max() < 4 * 5000**0.5


def test_a_large_file_is_counted_in_chunks(tmp_path, monkeypatch):
    hires(900).to_csv(tmp_path / "hires.csv", index=False)
    whole = read(tmp_path / "hires.csv")
    monkeypatch.setattr(streaming, "LARGE_BYTES", 0)
    monkeypatch.setattr(chunks, "ROWS", 200)
    monkeypatch.setattr("bayes_mrtensor.io.reading.read", None)
    streamed = read(tmp_path / "hires.csv")
    assert streamed.equals(whole)
    assert streamed.source == whole.source


def test_events_that_have_lost_their_nodes_are_not_put_on_tiles_in_silence():
    events = bm.read_events(hires(), nodes=DOCKS, quiet=True)
    events.attrs.clear()
    with pytest.warns(bm.InputWarning, match="lost the table of nodes"):
        bm.tensorize(events)
