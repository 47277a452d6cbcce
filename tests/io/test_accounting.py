"""No column that matters goes unused in silence, and one odd cell never changes what it is."""

import json
import tracemalloc
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from tests.support.tables import passes, read_table

PORTS = pd.DataFrame(
    {"id": list("ABCDEF"), "lon": np.linspace(4.1, 6.3, 6), "lat": [58.2, 59.4, 60.1] * 2}
)
FLOWS = pd.DataFrame(permutations(PORTS["id"], 2), columns=["origin", "destination"]).assign(
    count=np.random.default_rng(0).integers(200, 4000, 30), date=["2024-03-04", "2024-03-05"] * 15
)


def said(read):
    return " ".join(bm.tensorize(read, scales=1).source.notes)


def flows(table, nodes=PORTS):
    return bm.read_tensor(table, nodes=nodes, quiet=True)


def test_an_outcome_is_found_beside_types_that_say_some_failed():
    table = passes().assign(event_type="pass", event_outcome=["t", "t", "t", "f"] * 60)
    table.loc[[0, 1], "event_type"] = "offside pass"
    assert len(read_table(table)) == 178


def test_one_unknown_outcome_is_refused_by_its_row():
    table = passes().assign(pass_was_good_outcome=["t", "t", "t", "f"] * 60)
    table.loc[17, "pass_was_good_outcome"] = "ask Sam"
    with pytest.raises(bm.InputError, match=r"'ask Sam'.*row 1[78]"):
        read_table(table)


def test_a_minute_and_second_are_found_under_any_prefix():
    seconds = np.arange(240) * 11
    table = passes().assign(period=1, event_minute=seconds // 60, event_second=seconds % 60)
    assert read_table(table, actions="all")["second"].tolist() == seconds.tolist()


def test_an_unused_score_is_named_with_its_option():
    table = passes().assign(team="Elm", running_score=["0-0", "1-0"] * 120)
    assert "'running_score' was not used" in said(read_table(table))
    assert "score_difference" in said(read_table(table))


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("odd", ["<5", "-3", "2.5", "many"])
def test_one_odd_count_is_refused_by_its_row(tmp_path, dated, odd):
    table = (FLOWS if dated else FLOWS.drop(columns="date")).astype({"count": object})
    table.loc[4, "count"] = odd
    table.to_csv(tmp_path / "flows.csv", index=False)
    with pytest.raises(bm.InputError, match="row 5"):
        flows(tmp_path / "flows.csv")


@pytest.mark.parametrize("mark", [" ", ",", "\u202f", "'"])
def test_thousands_are_read_beside_a_date(mark):
    table = FLOWS.assign(count=[f"{n:,}".replace(",", mark) for n in FLOWS["count"]])
    assert flows(table).total == FLOWS["count"].sum()


def test_a_giant_cell_takes_memory_in_proportion(tmp_path):
    table = passes(3000).assign(team="Elm")
    table.loc[2990, "team"] = "x" * 5_000_000
    table.to_csv(tmp_path / "a.csv", index=False)
    tracemalloc.start()
    try:
        assert len(read_table(tmp_path / "a.csv")) == 3000
        assert tracemalloc.get_traced_memory()[1] < 40 * 5_000_000
    finally:
        tracemalloc.stop()


def test_a_file_of_failed_passes_says_so():
    with pytest.raises(bm.InputError, match="Every pass failed"):
        bm.tensorize(read_table(passes().assign(outcome="Incomplete")))


def features(geometry):
    return {
        "type": "FeatureCollection",
        "features": [
            {"type": "Feature", "properties": {"code": name}, "geometry": geometry(lon, lat)}
            for name, lon, lat in PORTS.to_numpy()
        ],
    }


def square(lon, lat):
    """With a spare corner on one side, which would move a mean of the corners."""
    corners = [(-1, -1), (0, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    ring = [[lon + x / 10, lat + y / 10] for x, y in corners]
    return {"type": "Polygon", "coordinates": [ring]}


NODES = {
    "points.geojson": json.dumps(features(lambda *at: {"type": "Point", "coordinates": at})),
    "polygons.geojson": json.dumps(features(square)),
    "spaces.txt": PORTS.to_csv(sep=" ", index=False),
    "names alike.csv": PORTS.rename(columns={"id": "iata"})
    .assign(name="Municipal")[["name", "iata", "lon", "lat"]]
    .to_csv(index=False),
}


@pytest.mark.parametrize("name", NODES)
def test_a_table_of_nodes_gives_the_same_tensor_in_any_form(tmp_path, name):
    (tmp_path / name).write_text(NODES[name])
    ours, plain = flows(FLOWS, tmp_path / name), flows(FLOWS)
    assert ours.adjacency().equals(plain.adjacency())
    np.testing.assert_allclose(ours.source.nodes.places, plain.source.nodes.places, atol=1e-9)


def test_point_x_and_the_letters_o_and_d_are_known():
    nodes = PORTS.rename(columns={"lon": "POINT_X", "lat": "POINT_Y"})
    tensor = flows(FLOWS.rename(columns={"origin": "O", "destination": "D"}), nodes)
    assert tensor.adjacency().equals(flows(FLOWS).adjacency())
    assert "head them lon and lat" in " ".join(tensor.source.notes)
