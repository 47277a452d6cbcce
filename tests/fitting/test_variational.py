import numpy as np
import pytest
from scipy import stats

import bayes_mrtensor as bm
from bayes_mrtensor.inference.chains import progress_bar
from bayes_mrtensor.inference.svi import ascend
from tests.support import oracles


@pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
def test_svi_finds_an_exact_posterior():
    # With one component and a flat prior, the posterior is Dirichlets and a Gamma.
    counts = np.random.default_rng(0).poisson(np.outer([1, 2, 4, 8], [3, 1, 1, 0.2]), (2, 4, 4))
    fit = bm.fit_svi(
        bm.Tensor.from_adjacency(counts),
        motifs=1,
        rank=1,
        prior="flat",
        tol=0,
        max_iter=2000,
        draws=4000,
        progress=False,
    )
    origins = counts.sum((0, 2)) + 1
    exact = stats.beta(origins[0], origins[1:].sum()), stats.gamma(counts.sum() + 1)
    found = fit._draws.sites["loadings"][0, :, 0, 0, 0, 0], fit.draws("rates").sum("network").values
    for truth, draws in zip(exact, found, strict=True):
        assert draws.mean() == pytest.approx(truth.mean(), abs=0.25 * truth.std())
        assert draws.std() == pytest.approx(truth.std(), rel=0.15)
    # At the exact posterior the ELBO is the evidence, so the loss has nothing left to gain.
    early, late = fit.trace[:10].mean(), fit.trace[-100:].mean()
    assert late == pytest.approx(early, abs=1.5)
    assert fit.status is not bm.Status.WORSENING


@pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
def test_svi_improves_on_its_start_and_stops(tournament, approximate):
    assert approximate.converged
    assert approximate.trace[-100:].mean() < approximate.trace[:10].mean()
    assert oracles.matched_cosines(tournament.motifs, approximate).min() >= 0.95


@pytest.mark.parametrize(
    ("loss", "wanted"),
    [
        (lambda t: 1000 * np.exp(-t / 50), (True, False)),
        (lambda t: 0.2 * t, (False, True)),
        (lambda t: 0.5 * abs(t - 250), (False, True)),
        (lambda t: 0.5 * max(t - 200, 0), (False, True)),
        (lambda t: -t, (False, False)),
    ],
    ids=["levels off", "rises", "falls and then rises", "is level and then rises", "keeps falling"],
)
def test_a_rising_loss_has_not_settled(loss, wanted):
    noise = np.random.default_rng(0).normal(0, 3, 1000)
    found = ascend(
        lambda t: (t + 1, loss(t) + noise[t]),
        0,
        max_iter=1000,
        threshold=0.01,
        bar=progress_bar("", None, False),
    )
    assert (found.settled, found.worsening) == wanted
