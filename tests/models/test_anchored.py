"""The anchored prior, under every method, and the atlas that is shipped for it."""

import warnings
from dataclasses import replace

import jax
import numpy as np
import pytest
import xarray as xr
from numpyro import handlers
from numpyro.infer import MCMC

import bayes_mrtensor as bm
from bayes_mrtensor.football import atlas
from bayes_mrtensor.inference import gibbs
from bayes_mrtensor.results import convergence
from bayes_mrtensor.space.source import Source
from tests.support import joint
from tests.support.fits import as_saved
from tests.support.settings import QUIET


def cosine(first, second):
    first, second = np.ravel(first), np.ravel(second)
    return first @ second / np.linalg.norm(first) / np.linalg.norm(second)


class TestPosterior:
    def test_it_converges_and_covers_the_truth(self, league, anchored):
        assert anchored.converged
        assert "motif shares, each team" in anchored.diagnostics.index
        truth = league.usage.sel(network=anchored.tensor.networks).values
        low, high = anchored.interval("shares").values
        truth = truth / truth.sum(1, keepdims=True)
        assert 0.85 < np.mean((low <= truth) & (truth <= high)) < 0.95

    def test_motifs_keep_their_numbers_and_names(self, league, anchored):
        names = list(league.motifs["motif"].values)
        assert list(anchored.shares["motif_name"].values) == names
        assert list(bm.analysis.describe(anchored)["description"]) == names
        assert min(cosine(anchored.motif(n), league.motifs.sel(motif=n)) for n in names) > 0.98
        assert list(anchored.to_arviz()["posterior"]["motif_name"].values) == names

    def test_transform_gives_the_fitted_usages_again(self, anchored):
        again = anchored.transform(anchored.tensor)
        assert (
            np.abs((again - anchored.usage) / anchored.draws().std(("chain", "draw"))).mean() < 0.2
        )

    def test_a_saved_fit_does_not_need_the_shipped_atlas(self, anchored, tmp_path, monkeypatch):
        anchored.save(tmp_path / "fit.nc")
        monkeypatch.setattr(atlas, "load", None)
        again = bm.load(tmp_path / "fit.nc")
        assert again.prior == anchored.prior
        assert again.prior.strength == anchored.prior.strength
        xr.testing.assert_identical(again.shares, as_saved(anchored).shares)

    @pytest.mark.slow
    def test_chains_go_on_until_they_converge_and_resume_on_the_way(
        self, anchored, tmp_path, monkeypatch
    ):
        options = {"prior": "atlas", "chains": 2, "thin": 1, **QUIET}
        monkeypatch.setattr(convergence, "LEAST_ESS", 150)
        whole = bm.fit_mcmc(anchored.tensor, **options)
        assert whole.converged
        assert whole.settings["draws"] > 125
        right, calls = gibbs.advance, iter(range(2 * (40 + 125) + 10))

        def until_killed(*arguments):
            if next(calls, None) is None:
                raise KeyboardInterrupt
            return right(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(gibbs, "advance", until_killed)
            with pytest.raises(KeyboardInterrupt):
                bm.fit_mcmc(anchored.tensor, checkpoint=tmp_path, **options)
        resumed = bm.fit_mcmc(anchored.tensor, checkpoint=tmp_path, **options)
        xr.testing.assert_identical(resumed.draws(), whole.draws())

    @pytest.mark.parametrize(
        "method", [bm.fit_map, pytest.param(bm.fit_svi, marks=pytest.mark.slow)]
    )
    def test_the_quick_methods_agree_with_it(self, anchored, method):
        fit = method(anchored.tensor, prior="atlas", **QUIET)
        assert list(fit.shares["motif_name"]) == list(anchored.shares["motif_name"])
        assert cosine(fit.shares, anchored.shares) > 0.95


class TestAnyReference:
    @pytest.mark.slow
    def test_the_prior_is_the_scaled_counts(self):
        reference = joint.small_reference(scales=2)
        prior = bm.Anchored(reference, strength=3 * reference.events)
        sites = handlers.trace(handlers.seed(bm.model, 0)).get_trace(
            networks=1, scales=1, prior=prior
        )
        loadings, weights = (
            sites[name]["fn"].base_dist.concentration for name in ("loadings", "weights")
        )
        np.testing.assert_allclose(loadings[1:], 0.3 + 3 * reference.counts[1:, :, :2], rtol=1e-5)
        np.testing.assert_allclose(weights, 0.2 + 3 * reference.counts[:, :, 0].sum(-1), rtol=1e-5)
        np.testing.assert_allclose(sites["popularity"]["fn"].mean, reference.popularity, rtol=1e-5)
        assert loadings[0, -1].sum() > 2 * 4 * 0.3 + 1  # the empty component is held too

    @pytest.mark.parametrize("scales", [2, 4])
    def test_a_fit_anchors_other_data_at_other_scales(self, posterior, scales):
        later = bm.datasets.simulate(teams=4, rounds=3, seed=1)
        fit = bm.fit_map(
            bm.tensorize(later.events, scales=scales), prior=bm.Anchored(posterior), **QUIET
        )
        assert list(fit.usage["motif_name"]) == list(bm.analysis.describe(posterior)["description"])
        for h in range(len(posterior.ranks)):
            assert cosine(fit.motif(h, scale=2), posterior.motif(h, scale=2)) > 0.99

    def test_motifs_bend_as_far_as_the_strength_allows(self, small):
        reference = joint.small_reference(scales=2)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bm.FitWarning)  # the data are unlike the reference
            weak, strong = (
                bm.fit_map(small, prior=bm.Anchored(reference, strength=s), **QUIET)
                for s in (10, 1e7)
            )
        assert weak.score(small) > strong.score(small) + 0.2
        assert (
            abs(
                strong.weights
                - np.sort(reference.by_component)[:, ::-1]
                / reference.by_component.sum(1, keepdims=True)
            ).max()
            < 1e-3
        )

    def test_the_kernel_works_in_numpyros_mcmc(self, small):
        mcmc = MCMC(bm.Gibbs(), num_warmup=30, num_samples=30, progress_bar=False)
        mcmc.run(jax.random.key(0), small, prior=bm.Anchored(joint.small_reference()))
        samples = mcmc.get_samples()
        np.testing.assert_allclose(samples["usage"].sum(-1).mean(0), small.totals, rtol=0.1)
        assert samples["finer_concentration"].std() > 0

    def test_what_cannot_be_anchored_is_named(self, tensor, point):
        trips = replace(tensor, source=Source(frame="map", bounds=(4.0, 5.0, 51.0, 52.0)))
        elsewhere = replace(point, tensor=replace(trips, source=Source(frame="map")))
        for data, options, message in [
            (trips, {"prior": "atlas"}, "These are trips, and the atlas is of passes"),
            (trips, {"prior": bm.Anchored(elsewhere)}, "another area.*--bounds"),
            (tensor, {"prior": "atlas", "motifs": 5}, "Leave motifs and rank out"),
            (tensor, {"prior": "atlas", "init": point}, "not anchored to the atlas"),
        ]:
            with pytest.raises(bm.InputError, match=message):
                bm.fit_mcmc(data, **options)
        with pytest.raises(bm.InputError, match="load opens"):
            bm.Anchored("fit.nc")
