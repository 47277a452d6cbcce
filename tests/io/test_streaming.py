"""Files read in chunks give the tensor, the notes and the errors of files read whole."""

import gzip
import io
import re
import tracemalloc
import warnings
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.cli import main
from bayes_mrtensor.io import reading, streaming
from bayes_mrtensor.io.files import chunks

CITY = (-74.1, -73.85, 40.6, 40.9)


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(streaming, "LARGE_BYTES", 0)
    monkeypatch.setattr(chunks, "ROWS", 100)
    monkeypatch.setattr(chunks, "_BLOCK", 2048)
    monkeypatch.setattr(streaming, "_FIRST_ROWS", 30)
    monkeypatch.setattr(streaming, "DETAILED_ROWS", 1000)


def trips(rows=620, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        (rng.normal(0, 0.04, (rows, 4)) + [-73.98, 40.75] * 2).round(5),
        columns=["start_lng", "start_lat", "end_lng", "end_lat"],
    )
    seconds = pd.to_timedelta(rng.integers(9 * 86400, size=rows), "s")
    table.insert(0, "started_at", pd.Timestamp("2024-03-09") + seconds)
    table["zone"] = np.where(np.arange(rows) < 300, rng.choice(["2", "10"], rows), "Café")
    table.loc[[5, 310], ["end_lng", "end_lat"]] = 0
    table.loc[[7, 411], "start_lat"] = np.nan
    table.loc[215, "start_lng"] = 2.35
    return table


def assert_as_whole(source, monkeypatch, **options):
    whole = bm.tensorize(bm.read_events(source, quiet=True, **options), scales=4)
    monkeypatch.setattr(reading, "read", None)
    chunked = bm.read_tensor(source, scales=4, quiet=True, **options)
    assert chunked.equals(whole)
    assert replace(chunked.source, notes=()) == replace(whole.source, notes=())
    assert sorted(chunked.source.notes) == sorted(whole.source.notes)
    pd.testing.assert_frame_equal(chunked.table, whole.table)


def zipped(table, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("trips.csv", table.to_csv(index=False))


WRITERS = {
    "csv": lambda t, p: t.to_csv(p, index=False),
    "parquet": lambda t, p: t.to_parquet(p, row_group_size=70),
    "parquet with an index": lambda t, p: t.set_index("started_at").to_parquet(p),
    "gzip": lambda t, p: p.write_bytes(gzip.compress(t.to_csv(index=False).encode())),
    "zip": zipped,
    "utf-16": lambda t, p: t.to_csv(p, index=False, sep="\t", encoding="utf-16"),
    "european": lambda t, p: t.to_csv(
        p, index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", encoding="cp1252"
    ),
    "titled, pasted and totalled": lambda t, p: p.write_text(
        f"Trips\n\n{t[:250].to_csv(index=False)}{t[250:].to_csv(index=False)}Total,1,2,3,4,\n",
        encoding="utf-8-sig",
    ),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_container(tmp_path, monkeypatch, kind):
    WRITERS[kind](trips(), tmp_path / "trips")
    assert_as_whole(tmp_path / "trips", monkeypatch)


@pytest.mark.parametrize(
    "options",
    [{"bounds": CITY}, {"network": "zone"}, {"network": ["weekday", "hour"]}, {"network": "file"}],
)
def test_several_files_and_options(tmp_path, monkeypatch, options):
    trips().to_csv(tmp_path / "a.csv", index=False)
    trips(seed=1).to_parquet(tmp_path / "b.parquet")
    assert_as_whole(sorted(tmp_path.iterdir()), monkeypatch, **options)


def test_a_trip_without_a_time_stays_in_its_own_network(tmp_path, monkeypatch):
    table = trips()
    table["started_at"] = pd.to_datetime(np.resize(["2024-03-09 08:10", None, None], len(table)))
    table.to_parquet(tmp_path / "trips.parquet")
    assert_as_whole(tmp_path / "trips.parquet", monkeypatch, network="zone")


def test_counts_and_a_folder(tmp_path, monkeypatch):
    table = trips().drop(columns="started_at").assign(trips=np.arange(620) % 5 * 10**9)
    table.to_csv(tmp_path / "a.csv", index=False)
    table.to_parquet(tmp_path / "b.parquet")
    pd.DataFrame({"station": [1]}).to_csv(tmp_path / "stations.csv")
    assert_as_whole(tmp_path, monkeypatch)
    assert bm.read_tensor(tmp_path).total > 2 * 10**12


def test_points_on_a_plane(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(-1, 102, (503, 4)), columns=["x", "y", "end_x", "end_y"])
    table.loc[502, "x"] = 900  # too many for a last chunk of three rows
    table.assign(network=rng.integers(12, size=503)).to_csv(tmp_path / "a.csv", index=False)
    assert_as_whole(tmp_path / "a.csv", monkeypatch, bounds=(0, 100, 0, 100))


def test_a_sample_places_the_fence(tmp_path, monkeypatch):
    monkeypatch.setattr(streaming, "_SAMPLE", 150)
    trips().to_parquet(tmp_path / "trips")
    assert_as_whole(tmp_path / "trips", monkeypatch)


def test_football_and_frames_are_read_whole(tmp_path, tournament):
    tournament.events.to_csv(tmp_path / "passes.csv", index=False)
    for source in (tmp_path / "passes.csv", tournament.events):
        assert bm.read_tensor(source).equals(bm.tensorize(bm.read_events(source)))


def test_chunks_cannot_disagree_on_which_comes_first(tmp_path):
    times = ["13/03/2024 08:00"] * 100 + ["04/03/2024 08:00"] * 400
    trips(620).assign(started_at=times + ["05/03/2024 08:00"] * 120).to_csv(tmp_path / "a.csv")
    assert list(bm.read_tensor(tmp_path / "a.csv").networks.str[5:]) == ["03-04", "03-05", "03-13"]
    trips(620).assign(started_at=times + ["03/14/2024 08:00"] * 120).to_csv(tmp_path / "a.csv")
    with pytest.raises(bm.InputError, match="row 501"):
        bm.read_tensor(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda text: text.replace(",2.35,", ",east,"), {}, "216 has 'east'.* to row 300"),
        (lambda text: text, {"bounds": (0, 1, 50, 51)}, "100% of the trips leave"),
        (lambda text: text.replace(",40.", ",140."), {}, "No trip has a possible"),
        (lambda text: text.splitlines()[0], {}, "no rows"),
        (lambda text: text, {"encoding": "klingon"}, "no encoding"),
        (lambda text: text, {"netwrok": "zone"}, "no option 'netwrok'"),
    ],
)
def test_errors_name_the_cause(tmp_path, spoil, options, message):
    (tmp_path / "a.csv").write_text(spoil(trips().to_csv(index=False)), encoding="utf-8")
    with pytest.raises(bm.InputError, match=message):
        bm.read_tensor(tmp_path / "a.csv", **options)


@pytest.mark.parametrize("row", [1, 201, 620])
def test_a_row_that_is_too_long_is_refused_wherever_it_is(tmp_path, row):
    lines = trips().to_csv(index=False).splitlines()
    lines[row] += ",1"
    (tmp_path / "a.csv").write_text("\n".join(lines), encoding="utf-8")
    with pytest.raises(bm.InputError, match="Cannot read"):
        bm.read_tensor(tmp_path / "a.csv")


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(trips().to_csv().encode())[:-900])
    with pytest.raises(bm.InputError, match="damaged"):
        bm.read_tensor(tmp_path / "a.gz", encoding="utf-8", bounds=CITY)


def test_inspect_streams_too(tmp_path, capsys):
    trips().to_csv(tmp_path / "a.csv", index=False)
    assert main(["inspect", str(tmp_path / "a.csv")]) == 0
    ours = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col="network")
    days = bm.read_events(tmp_path / "a.csv").groupby("network", sort=False)
    assert ours["events"].to_dict() == days.size().to_dict()
    np.testing.assert_allclose(
        ours.iloc[:, 1:], days[["x", "y", "end_x", "end_y"]].mean(), atol=1e-6
    )


def test_memory_does_not_follow_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "ROWS", 5000)

    def peak(rows):
        trips(rows).to_csv(tmp_path / "a.csv", index=False)
        tracemalloc.start()
        try:
            assert bm.read_tensor(tmp_path / "a.csv", scales=2, bounds=CITY).total > 0.9 * rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(100_000) < 1.5 * peak(15_000)


PORTS = pd.DataFrame(
    {"id": list("ABCDE"), "lon": np.linspace(4, 6, 5), "lat": [58, 59, 60, 58, 59]}
)
ODD = ["", "NA", "?", "<5", "-1", "2.5", "1 200", "1,200", "25", "2024-13-45", " 7 ", "#N/A", "B"]


def with_odd_cells(seed):
    """Trips on a map or dated flows, with some of their columns, and up to three odd cells."""
    rng, rows = np.random.default_rng(seed), 420
    table, options = trips(rows, seed).drop(columns="zone"), {"bounds": CITY}
    if seed % 2:
        ends = {end: rng.choice(PORTS["id"], rows) for end in ("origin", "destination")}
        table, options = table[["started_at"]].assign(**ends), {"nodes": PORTS}
    if rng.random() < 0.7:
        table["started_at"], table["count"] = table["started_at"].dt.date, rng.integers(1, 40, rows)
    if rng.random() < 0.5:
        table["hour"] = rng.integers(24, size=rows)
    table = table.astype(object)
    for _ in range(rng.integers(1, 4)):
        table.iat[rng.integers(rows), rng.integers(table.shape[1])] = str(rng.choice(ODD))
    return table, options


@pytest.mark.parametrize("seed", range(40))
def test_odd_cells_give_the_same_tensor_or_refusal_wherever_the_chunks_end(tmp_path, seed):
    table, options = with_odd_cells(seed)
    table.to_csv(path := tmp_path / "trips.csv", index=False)

    def result(read):
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                return read(), sorted(str(one.message) for one in caught)
            except bm.InputError as error:
                return None, re.findall(r"row \d+", str(error).lower())[:1]

    whole, doubts = result(lambda: bm.tensorize(bm.read_events(path, quiet=True, **options)))
    chunked, said = result(lambda: bm.read_tensor(path, quiet=True, **options))
    assert (chunked is None) == (whole is None)
    if whole is None:  # of several odd cells, either may meet another first
        assert len(said) == len(doubts)
    else:
        assert chunked.equals(whole)
        assert said == doubts
        assert sorted(chunked.source.notes) == sorted(whole.source.notes)
