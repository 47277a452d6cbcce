import numpy as np
import pandas as pd

import bayes_mrtensor as bm
from bayes_mrtensor.io import streaming
from bayes_mrtensor.io.files import chunks
from tests.support import city


def test_details_follow_a_selection_and_a_coarser_scale(tournament, tensor):
    chosen = list(tensor.networks[[5, 2]])
    some = tensor.select(chosen).coarsen(2)
    fit = bm.fit_map(some, motifs=3, rank=2, prior="flat", max_iter=20, progress=False)
    events = tournament.events[tournament.events["network"].isin(chosen)]
    np.testing.assert_allclose(
        bm.analysis.breakdown(fit, by=["network", "player"]),
        bm.analysis.breakdown(fit, events, by=["network", "player"]),
        rtol=1e-5,
    )
    assert tensor.split()[0]._details is None  # they would count the held-out events too


def test_trips_keep_their_hours_days_and_stations():
    trips = city.trips(7)
    events = bm.read_events(trips, quiet=True)
    assert events["hour"].tolist() == trips["started_at"].dt.hour.tolist()
    assert events["weekday"].iloc[[0, -1]].tolist() == ["1 Monday", "7 Sunday"]
    places = bm.tensorize(events)._details.places.set_index("name")
    here = trips["start_station_name"] == "Lake Street 3"
    assert places.loc["Lake Street 3", ["count", "x"]].tolist() == [
        here.sum(),
        events["x"][here].iloc[0],
    ]


def test_dates_have_no_hours_and_unclear_times_are_left_out():
    trips = city.trips(7)
    dated = bm.read_events(trips.assign(started_at=trips["started_at"].dt.date), quiet=True)
    assert "hour" not in dated
    unclear = trips.assign(started_at=trips["started_at"].dt.strftime("%d/%m/%Y %H:%M"))
    events = bm.read_events(unclear, network="start_station_name", quiet=True)
    assert not {"hour", "weekday"} & set(events)
    assert any("day or the month first" in note for note in bm.tensorize(events).source.notes)


def test_a_file_read_in_chunks_keeps_a_fair_sample(tmp_path, monkeypatch):
    (trips := city.trips()).to_csv(tmp_path / "trips.csv", index=False)
    whole = bm.read_tensor(tmp_path / "trips.csv", quiet=True)._details
    monkeypatch.setattr(streaming, "LARGE_BYTES", 0)
    monkeypatch.setattr(chunks, "ROWS", 500)
    monkeypatch.setattr(chunks, "_BLOCK", 2**15)
    chunked = bm.read_tensor(tmp_path / "trips.csv", quiet=True)._details
    pd.testing.assert_frame_equal(chunked.events, whole.events)
    pd.testing.assert_frame_equal(chunked.places, whole.places)

    monkeypatch.setattr(streaming, "DETAILED_ROWS", 1500)
    sample = bm.read_tensor(tmp_path / "trips.csv", quiet=True)._details.events
    assert len(sample) <= 1500
    wanted = trips["started_at"].dt.day_of_week.value_counts().sort_index()
    found = sample.groupby("weekday", observed=True)["count"].sum()
    np.testing.assert_allclose(found, wanted, atol=4 * np.sqrt(4 * wanted.max()))
