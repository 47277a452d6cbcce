import numpy as np
import pytest
import xarray as xr

import bayes_mrtensor as bm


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


@pytest.mark.slow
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


@pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
def test_means_are_means_over_draws(posterior, tensor):
    for name, mean in {
        "usage": posterior.usage,
        "shares": posterior.shares,
        "rates": posterior.rates,
    }.items():
        xr.testing.assert_allclose(posterior.draws(name).mean(("chain", "draw")), mean, rtol=1e-4)
    label = tensor.networks[0]
    draws = posterior.draws("intensity", networks=label)
    xr.testing.assert_allclose(
        draws.mean(("chain", "draw")), posterior.intensity(networks=label), rtol=1e-4
    )
    probability = (draws / draws.sum(draws.dims[3:])).mean(("chain", "draw")).values[0]
    counts = tensor.select(label).adjacency()[0]
    cells = [
        counts[f"{end}_{axis}"].broadcast_like(counts).values
        for end in ("origin", "destination")
        for axis in "xy"
    ]
    wanted = (counts.values * np.log(probability[tuple(cells)] + 1e-300)).sum() / counts.sum()
    assert posterior.score(tensor.select(label)) == pytest.approx(float(wanted), abs=1e-3)


@pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
def test_a_point_estimate_has_no_intervals(point, tensor):
    for ask in (point.interval, lambda: point.transform(tensor, draws=True)):
        with pytest.raises(bm.InputError, match="fit_mcmc"):
            ask()
    assert point.stability.isnull().all()
