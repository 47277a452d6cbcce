import datetime
import json

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_mrtensor as bm
from tests.support import SAVED


class TestFile:
    @pytest.fixture
    def path(self, point, tmp_path):
        point.save(tmp_path / "fit.nc")
        return tmp_path / "fit.nc"

    def test_round_trip(self, point, tensor, path):
        loaded = bm.load(path)
        assert loaded.usage.equals(point.usage)
        assert loaded.score(tensor) == point.score(tensor)
        assert (loaded.prior, loaded.settings) == (point.prior, point.settings)
        assert repr(loaded) == repr(point)
        assert loaded.tensor.source == tensor.source
        np.testing.assert_array_equal(loaded.trace, point.trace)
        pd.testing.assert_frame_equal(loaded.tensor.table, tensor.table)

    def test_missing_values_keep_their_kind_in_strict_json(self, small, path):
        columns = {
            "cards": pd.array([2**60 + 1, None, 3, 4, 5], "Int64"),
            "won": pd.array([True, None, False, True, True], "boolean"),
            "xg": [0.5, np.nan, np.inf, 1, 2],
            "coach": ["Ash", None, "nan", "Oak", "Elm"],
        }
        tensor = small.with_matches(pd.DataFrame(columns | {"network": range(5)}))
        with pytest.warns(bm.FitWarning):  # so few draws that every diagnostic is NaN
            fit = bm.fit_mcmc(tensor, motifs=6, rank=3, chains=1, warmup=1, draws=2, progress=False)
        fit.save(path)
        json.loads(xr.load_dataset(path).attrs["record"], parse_constant=pytest.fail)
        again = bm.load(path)
        pd.testing.assert_frame_equal(again.diagnostics, fit.diagnostics)
        assert again.status is bm.Status.TOO_FEW_DRAWS
        for name, values in columns.items():
            assert again.tensor.table[name].dropna().tolist() == pd.Series(values).dropna().tolist()
        assert again.tensor.table["cards"].dtype == "Int64"

    def test_it_is_plain_netcdf(self, path):
        dataset = xr.load_dataset(path)
        assert dataset.attrs["format_version"] == 5
        assert dataset.attrs["comment"] == "Simulated data"
        assert {array.dtype.kind for array in dataset.values()} == {"f", "i", "b"}

    @pytest.mark.parametrize(
        "labels",
        [
            ["Atlético", "007", "", "a/b", "東京"],
            [0.5, 1.5, 2.5, 3.5, 4.5],
            [2**60 + n for n in range(5)],
            [datetime.date(2018, 6, day) for day in range(14, 19)],
        ],
    )
    def test_labels_and_priors_survive(self, small, tmp_path, labels):
        named = bm.Tensor.from_adjacency(small.adjacency(), networks=labels)
        fit = bm.fit_map(named, motifs=6, rank=3, prior="flat", max_iter=2, progress=False)
        fit.save(tmp_path / "fit.nc")
        loaded = bm.load(tmp_path / "fit.nc")
        assert loaded.prior == fit.prior
        assert loaded.usage.equals(fit.usage)
        assert loaded.intensity(networks=labels[1]).equals(fit.intensity(networks=labels[1]))

    @pytest.mark.parametrize("keep", [0, 0.5, 0.99])
    def test_a_truncated_file(self, path, keep):
        path.write_bytes(path.read_bytes()[: int(keep * path.stat().st_size)])
        with pytest.raises(bm.InputError, match="damaged"):
            bm.load(path)

    def test_a_changed_number(self, path):
        with h5py.File(path, "r+") as file:
            file["weights"][0, 0, 0, 0] = 0.123
        with pytest.raises(bm.InputError, match="checksum"):
            bm.load(path)

    def test_a_newer_format(self, path):
        with h5py.File(path, "r+") as file:
            file.attrs["format_version"] = 99
        with pytest.raises(bm.InputError, match="Upgrade"):
            bm.load(path)

    def test_another_netcdf_file(self, tmp_path):
        xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc")
        with pytest.raises(bm.InputError, match="not a fit file"):
            bm.load(tmp_path / "other.nc")

    def test_a_failed_save_keeps_the_earlier_file(self, point, path, monkeypatch):
        def fail(_):
            raise OSError(28, "disk full")

        before = path.read_bytes()
        monkeypatch.setattr("os.fsync", fail)
        with pytest.raises(OSError, match=r"fit\.nc \(disk full"):
            point.save(path)
        assert path.read_bytes() == before
        assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(("name", "method"), [("point", "map"), ("posterior", "gibbs")])
def test_a_file_of_format_1_opens_whole(name, method):
    # These files hold simulated data, and must never be written again.
    path = SAVED / f"format-1-{name}.nc"
    fit, stored = bm.load(path), xr.load_dataset(path)
    assert (fit.method, fit.settings["motifs"], fit.tensor.total) == (
        method,
        3,
        stored["cell_count"].sum(),
    )
    assert list(fit.tensor.table["goals_for"].index) == ["1 Alder Rovers", "1 Birch Rovers"]
    assert fit.tensor.source.simulated
    np.testing.assert_array_equal(fit.draws(), stored["usage"][..., : len(fit.ranks)])
    np.testing.assert_allclose(fit.intensity().sum(), fit.tensor.total, rtol=0.1)
    assert fit.diagnostics.empty == (method == "map")
    assert fit.converged == json.loads(stored.attrs["record"])["run"]["converged"]


def test_a_file_of_format_2_opens_whole():
    path = SAVED / "format-2-effects.nc"
    fit, stored = bm.load(path), xr.load_dataset(path)
    np.testing.assert_array_equal(fit.draws(), stored["usage"])
    np.testing.assert_array_equal(fit.prior.reference.counts, stored["prior_counts"])
    assert fit.effects("opponent").shape == (4, 3)
    assert fit.tensor.total == stored["cell_count"].sum()


def test_a_file_of_format_3_opens_whole():
    path = SAVED / "format-3-players.nc"
    fit, stored = bm.load(path), xr.load_dataset(path)
    np.testing.assert_array_equal(fit.draws(), stored["usage"][..., : len(fit.ranks)])
    by_player = bm.analysis.breakdown(fit, by="player").sum(axis=1)
    np.testing.assert_allclose(
        by_player, np.bincount(stored["detail_player"], stored["detail_count"]), rtol=1e-4
    )
    assert set(bm.analysis.measures(fit).query("kind == 'all passes'")["value"]) == set(
        fit.tensor.totals
    )
    with pytest.raises(bm.InputError, match=r"keeps no single passes.*fit again"):
        bm.analysis.players(fit)


@pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
def test_a_posterior_survives_its_file(posterior, tmp_path):
    posterior.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    assert loaded.draws().equals(posterior.draws())
    assert loaded.stability.equals(posterior.stability)
    assert repr(loaded) == repr(posterior)
    pd.testing.assert_frame_equal(loaded.diagnostics, posterior.diagnostics)
    for name, values in posterior.to_arviz()["sample_stats"].data_vars.items():
        np.testing.assert_array_equal(loaded.to_arviz()["sample_stats"][name], values)
