"""Findings between groups and their pages, against plain counts."""

import re

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.cli import main
from bayes_mrtensor.fitting import evaluation
from tests.report.test_page import FOOTBALL, written
from tests.support import brains, city
from tests.support.pages import Page

pytestmark = pytest.mark.slow


def test_the_default_finds_the_strain_with_less_across_the_midline(bundles, tmp_path):
    assert bundles.converged
    found, counts = bm.analysis.findings(bundles), brains.triangles()
    across = (counts * brains.crosses()).sum((1, 2)) / counts.sum((1, 2))
    first = found.iloc[0]
    assert first["headline"] == "Split has less in bundles that cross the midline than Plain."
    assert first[["expected", "share"]].tolist() == pytest.approx(
        [across[::2].mean(), across[1::2].mean()], abs=0.015
    )
    assert "age" not in set(found["aspect"])
    for h, name in bm.analysis.describe(bundles)["description"].items():
        share = float((bundles.motif(h) * brains.crosses()).sum())
        assert (", across the midline" in name) == (share >= 0.5)
    page = written(bundles, tmp_path)
    assert not re.findall(FOOTBALL, page.text, re.IGNORECASE)
    assert not re.findall(r"\b(nan|None|inf|tiles?|trips?)\b", page.text)
    assert all(
        words in page.text for words in (first["headline"], "from above", "By strain", "Area")
    )
    assert {link[1:] for link in page.links if link != "data:,"} <= set(page.ids)


def test_a_pinned_fit_is_checked_without_its_reference(bundles, tmp_path, monkeypatch):
    bundles.save(tmp_path / "fit.nc")
    loaded, asked = bm.load(tmp_path / "fit.nc"), {}
    assert loaded.prior == bundles.prior
    monkeypatch.setitem(
        evaluation.METHODS, "gibbs", lambda _, **given: asked.update(given) or loaded
    )
    bm.evaluate(loaded)
    assert (asked["prior"], asked["motifs"]) == ("pinned", 6)


@pytest.mark.long
def test_shuffled_strains_give_no_clear_finding(bundles, scans):
    clear = []
    for seed in range(10):
        dealt = brains.subjects().assign(
            strain=lambda t, seed=seed: t["strain"].sample(frac=1, random_state=seed).values
        )
        fit = bm.fit_mcmc(
            scans.with_table(dealt), prior=bundles.prior, effects="strain", progress=False
        )
        clear.append(len(bm.analysis.findings(fit)) > 0)
    assert sum(clear) <= 1


def test_trips_with_stations_get_nodes_weather_and_unusual_days(tmp_path):
    rng, trips = np.random.default_rng(0), city.trips(70)
    trips = trips.replace("^Hill", "<b>=Hill</b>", regex=True)
    day = trips["started_at"].dt.strftime("%Y-%m-%d")
    rain = pd.Series(rng.exponential(4, day.nunique()).round(1), day.unique(), name="rain_mm")
    kept = np.exp(-0.12 * rain[day].to_numpy()) * np.where(day == "2024-06-05", 0.03, 1)
    trips = trips[rng.random(len(trips)) < kept]
    trips.to_csv(tmp_path / "trips.csv", index=False)
    rain.rename_axis("date").to_csv(tmp_path / "weather.csv")
    files = [str(tmp_path / name) for name in ("trips.csv", "weather.csv", "out")]
    assert main(["fit", files[0], "--table", files[1], "--out", files[2], "--motifs", "4"]) == 0
    page = Page(tmp_path / "out" / "report.html")
    for words in (
        "Wetter days have fewer trips",
        "Weekends have a larger share of",
        "Wed 2024-06-05",
        "<b>=Hill</b>",
    ):
        assert words in page.text
    flows, places = (
        pd.read_csv(tmp_path / "out" / f"flowmap-{n}.csv") for n in ("flows", "locations")
    )
    counted = trips.groupby(["start_station_name", "end_station_name"]).size()
    assert flows.set_index(["origin", "dest"])["count"].to_dict() == counted.to_dict()
    start = trips.groupby("start_station_name")[["start_lat", "start_lng"]].first()
    np.testing.assert_allclose(
        places.set_index("id").loc[start.index, ["lat", "lon"]], start, atol=1e-5
    )
