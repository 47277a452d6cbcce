"""Events are shared out among the motifs, and a fit keeps who made them and when."""

from dataclasses import replace

import city
import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.io import streaming
from bayes_mrtensor.io.files import chunks

COORDINATES = ["x", "y", "end_x", "end_y"]


def by_bayes_rule(fit, events):
    """Each event's probabilities, from each draw's factors written out bit by bit."""
    tiles = np.minimum((events[COORDINATES].to_numpy() * 8).astype(int), 7)
    network, total = fit.tensor.networks.get_indexer(events["network"]), 0
    for (loadings, weights, usage), _ in fit._draws:
        product = np.ones((len(events), 1, 1)) * weights
        for scale, end in np.ndindex(3, 2):
            x, y = (tiles[:, 2 * end : 2 * end + 2] >> 2 - scale & 1).T
            product *= np.moveaxis(loadings[:, :, 2 * scale + end, x + 2 * y], -1, 0)
        joint = (product.sum(-1) * usage[network])[:, : len(fit.ranks)]
        total += joint / joint.sum(1, keepdims=True)
    return total / np.prod(fit._draws.shape)


def test_it_follows_bayes_rule(tournament, posterior):
    fit = replace(posterior, _draws=posterior._draws.thinned(10))
    events = tournament.events[::7].assign(count=lambda table: 1 + table.index % 3)
    expected = pd.DataFrame(by_bayes_rule(fit, events) * events[["count"]].to_numpy(), events.index)
    found = bm.analysis.breakdown(fit, events, by=["team", "player"])
    wanted = expected.groupby([events["team"], events["player"]]).sum()
    assert found.index.tolist() == wanted.index.tolist()
    np.testing.assert_allclose(found, wanted, rtol=1e-3, atol=1e-4)


def test_no_event_is_lost(tournament, point):
    events = tournament.events.assign(player=lambda t: t["player"].mask(t["player"] == "No. 9"))
    found = bm.analysis.breakdown(point, events, by="player").sum(axis=1)
    assert found[np.nan] == pytest.approx(events["player"].isna().sum())
    assert found["No. 4"] == pytest.approx((events["player"] == "No. 4").sum())


def test_the_keeper_plays_out_from_the_back(league, anchored):
    found = bm.analysis.breakdown(anchored, league.events, by="player", on="family")
    assert found.loc["No. 1"].idxmax() == "playing out from the back"
    assert found["attacks down the left"].idxmax() == "No. 11"


@pytest.mark.parametrize(
    "by", ["player", ["opponent", "state"], ["player", "recipient"], "network"]
)
def test_a_saved_fit_needs_no_events(league, anchored, tmp_path, by):
    anchored.save(tmp_path / "fit.nc")
    kept = bm.analysis.breakdown(bm.load(tmp_path / "fit.nc"), by=by)
    given = bm.analysis.breakdown(anchored, league.events, by=by)
    assert kept.index.tolist() == given.index.tolist()
    np.testing.assert_allclose(kept, given, rtol=1e-5)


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


@pytest.mark.parametrize(
    ("change", "by", "message"),
    [
        (lambda t: t, "shirt", "not 'shirt'"),
        (lambda t: t.assign(network="elsewhere"), "player", "Unknown networks: 'elsewhere'"),
        (lambda t: t.assign(x=t["x"] * 100), "player", "read_events"),
    ],
)
def test_wrong_events_are_refused(tournament, point, change, by, message):
    with pytest.raises(bm.InputError, match=message):
        bm.analysis.breakdown(point, change(tournament.events), by=by)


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
