import datetime
import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_mrtensor as bm
from bayes_mrtensor.io import atomic


def test_usages_motifs_and_intensities_agree(point, tensor):
    assert point.usage.dims == point.shares.dims == ("network", "motif")
    assert (np.diff(point.usage.sum("network")) <= 0).all()
    np.testing.assert_allclose(point.usage.sum("motif"), tensor.totals, rtol=0.01)
    for scale in (1, 3):
        parts = (
            point.usage.sel(motif=h) * point.motif(h, scale=scale) for h in point.usage.motif.values
        )
        np.testing.assert_allclose(point.intensity(scale=scale), sum(parts), rtol=1e-4)
    label = tensor.networks[3]
    np.testing.assert_allclose(
        point.intensity(networks=label)[0], point.intensity().sel(network=label), rtol=1e-5
    )


def test_score_is_the_mean_log_probability_of_the_events(tournament, point):
    some = tournament.events.sample(40, random_state=0)
    rates = point.intensity()
    logs = []
    for event in some.itertuples():
        own = rates.sel(network=event.network).values
        cell = tuple(int(8 * c) for c in (event.x, event.y, event.end_x, event.end_y))
        logs.append(np.log(own[cell] / own.sum()))
    assert point.score(bm.tensorize(some)) == pytest.approx(np.mean(logs), abs=1e-4)


@pytest.mark.parametrize("prior", ["hierarchical", "log-sum"])
def test_transform_gives_fitted_networks_their_usages(small, prior):
    fit = bm.fit_map(small, motifs=6, rank=3, prior=prior, tol=1e-8, progress=False)
    again = fit.transform(small.select([3, 1]))
    xr.testing.assert_allclose(again, fit.usage.sel(network=[3, 1]), atol=0.3)


def test_transform_finds_the_usages_of_new_networks(point):
    new = bm.datasets.simulate(teams=10, rounds=1, seed=5)
    usage = point.transform(bm.tensorize(new.events))
    motifs = xr.concat([point.motif(h) for h in usage.motif.values], "motif")
    error = np.abs(xr.dot(usage, motifs) - xr.dot(new.usage, new.motifs)).sum() / new.usage.sum()
    assert error < 0.2


def test_questions_that_a_fit_cannot_answer(point, small, tensor):
    strangers = bm.Tensor.from_adjacency(tensor.adjacency().values[:1], networks=["nobody"])
    for ask, message in [
        (lambda: point.score(strangers), "not fitted: 'nobody'"),
        (lambda: point.transform(small), "scales=3"),
        (lambda: point.motif(99), "from 0 to"),
        (lambda: point.motif(0, scale=4), "from 1 to 3"),
        (lambda: point.intensity(networks=["nobody"]), "Unknown networks"),
    ]:
        with pytest.raises(bm.InputError, match=message):
            ask()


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
        assert dataset.attrs["format_version"] == 3
        assert dataset.attrs["comment"] == "Simulated data"
        assert {array.dtype.kind for array in dataset.values()} == {"f", "i"}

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
        def fail(self, target, **_):
            target.write_bytes(b"half")
            raise OSError("disk full")

        before = path.read_bytes()
        monkeypatch.setattr(xr.Dataset, "to_netcdf", fail)
        with pytest.raises(OSError, match="disk full"):
            point.save(path)
        assert path.read_bytes() == before
        assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("failing_move", [None, 0, 1, 2, 3])
def test_outputs_are_replaced_together_or_not_at_all(tmp_path, monkeypatch, failing_move):
    before = {"a": "old", "stale": "old", "mine": "mine"}
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    moves, real = iter(range(99)), atomic.os.replace

    def move(source, target):
        if next(moves) == failing_move:
            raise KeyboardInterrupt
        real(source, target)

    def write():
        with atomic.replacing_outputs(tmp_path, ["a", "b", "stale"]) as folder:
            (folder / "a").write_text("new")
            (folder / "b").write_text("new")

    monkeypatch.setattr(atomic.os, "replace", move)
    if failing_move is None:
        write()
    else:
        with pytest.raises(KeyboardInterrupt):
            write()
    after = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert after == ({"a": "new", "b": "new", "mine": "mine"} if failing_move is None else before)


@pytest.mark.parametrize(("name", "method"), [("point", "map"), ("posterior", "gibbs")])
def test_a_file_of_format_1_opens_whole(name, method):
    # These files hold simulated data, and must never be written again.
    path = Path(__file__).parent / "files" / f"format-1-{name}.nc"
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
    path = Path(__file__).parent / "files" / "format-2-effects.nc"
    fit, stored = bm.load(path), xr.load_dataset(path)
    np.testing.assert_array_equal(fit.draws(), stored["usage"])
    np.testing.assert_array_equal(fit.prior.reference.counts, stored["prior_counts"])
    assert fit.effects("opponent").shape == (4, 3)
    assert fit.tensor.total == stored["cell_count"].sum()


def test_five_scales_need_no_dense_table(tournament):
    tensor = bm.tensorize(tournament.events[:1500], scales=5)
    options = {"motifs": 4, "rank": 3, "prior": "flat", "progress": False}
    point = bm.fit_map(tensor, max_iter=60, **options)
    with pytest.warns(bm.FitWarning):
        posterior = bm.fit_mcmc(tensor, init=point, chains=1, warmup=5, draws=8, thin=1, **options)
    for fit in (point, posterior):
        assert fit.score(tensor) > np.log(16.0**-5) + 2
        fine = fit.intensity(networks=tensor.networks[0])
        coarse = fine.coarsen(dict.fromkeys(fine.dims[1:], 8)).sum()
        np.testing.assert_allclose(
            coarse, fit.intensity(scale=2, networks=tensor.networks[0]), atol=1e-3
        )
        assert bm.plot.motifs(fit, [0]).shape == (5, 1)
