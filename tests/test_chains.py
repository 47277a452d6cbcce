"""The warm-up ends by itself, a fit can be run on, and an archive gives a reference."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import bayes_mrtensor as bm
from bayes_mrtensor.encoding import to_grid
from bayes_mrtensor.inference import chains, stationarity
from bayes_mrtensor.inference.checkpoint import Checkpoint
from bayes_mrtensor.inference.loop import progress_bar
from bayes_mrtensor.results.recurrence import recurring_groups

pytestmark = pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")


def toy(decay, stop_at=None):
    """A chain that counts its sweeps, and is watched as it decays towards noise."""

    def advance(state, sweeps):
        if state[0] == stop_at:
            raise KeyboardInterrupt
        return [state[0] + sweeps]

    def watch(state):
        return 100 * np.exp(-float(state[0]) / decay) + np.random.default_rng(int(state[0])).normal(
            size=1
        )

    return chains.Sampler(
        lambda *_: [0],
        lambda: [0],
        advance,
        lambda state: {"sweep": state[0]},
        False,
        stride=10,
        watch=watch,
    )


def run(sampler, checkpoint=None):
    with progress_bar("", 2012, True) as bar:
        (chain,) = chains.run(sampler, chains.Schedule(1, 2000, 4, 3), checkpoint, bar)
        assert bar.n == bar.total
    return chain.warmup, np.array(chain.records["sweep"]).tolist()


def test_the_warm_up_lasts_as_long_as_the_drift_and_no_longer_than_its_budget():
    quick, slow, endless = (run(toy(decay))[0] for decay in (10, 150, 1e3))
    assert 10 * stationarity.LEAST <= quick < 500
    assert slow > 150 * np.log(100)  # when the drift sinks below the noise
    assert slow < endless == 2000
    assert run(toy(10))[1] == [quick + 3, quick + 6, quick + 9, quick + 12]


def test_a_warm_up_resumes_from_its_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(chains, "_SECONDS_BETWEEN_CHECKPOINTS", -1)
    checkpoint = Checkpoint(tmp_path, "toy")
    with pytest.raises(KeyboardInterrupt):
        run(toy(150, stop_at=600), checkpoint)
    assert run(toy(150, stop_at=0), checkpoint) == run(toy(150))


def test_a_given_warm_up_is_kept_and_a_fit_records_the_one_that_it_took(tensor):
    options = {"motifs": 24, "rank": 5, "chains": 1, "draws": 2, "thin": 3, "progress": False}
    assert 16 * 32 <= bm.fit_mcmc(tensor, **options).settings["warmup"] < 1000
    assert bm.fit_mcmc(tensor, warmup=1010, **options).settings["warmup"] == 1010


@pytest.mark.parametrize(
    "name", ["posterior", pytest.param("with_effects", marks=pytest.mark.slow)]
)
def test_a_saved_fit_can_be_run_on(request, name, tmp_path):
    fit = request.getfixturevalue(name)
    fit.save(tmp_path / "fit.nc")
    longer = bm.run_on(bm.load(tmp_path / "fit.nc"), draws=40, progress=False)
    before, after = fit.draws("rates").values, longer.draws("rates").values
    assert longer.settings == fit.settings | {"draws": before.shape[1] + 40}
    np.testing.assert_allclose(after[:, :-40], before, rtol=1e-3)
    assert (
        np.abs(after[:, -40:].mean((0, 1)) - before.mean((0, 1))).max() < before.std((0, 1)).max()
    )
    assert len(np.unique(after[..., 0])) > 0.99 * after[..., 0].size
    assert float(longer.stability.median()) > 0.9


def test_only_gibbs_runs_on(point):
    with pytest.raises(bm.InputError, match="init="):
        bm.run_on(point)


def test_motifs_that_chains_swap_halves_of_are_joined(posterior):
    """In the second chain, the two largest motifs trade places in everything but their numbers."""
    sites = {name: value.copy() for name, value in posterior._draws.sites.items()}
    for name in ("loadings", "weights"):
        sites[name][1, :, [0, 1]] = sites[name][1, :, [1, 0]]
    sites["usage"][..., :2] = sites["usage"][..., :2].mean(-1, keepdims=True)
    groups, stability = recurring_groups(replace(posterior._draws, sites=sites))
    assert sorted(groups[0]) == [0, 1]
    assert sorted(h for group in groups for h in group) == list(range(len(posterior.ranks)))
    assert stability.min() >= 0.8
    assert len(recurring_groups(posterior._draws, 3)[0]) == 3


@pytest.mark.slow
def test_an_archive_gives_a_reference_of_the_planted_motifs(tournament, posterior, tmp_path):
    bm.find_reference(posterior, progress=False).save(tmp_path / "reference.nc")
    reference = bm.load(tmp_path / "reference.nc")
    assert (reference.stability >= 0.8).all()
    flows = bm.Anchored(reference).reference.flows(3)
    planted = tournament.motifs.values.reshape(8, -1)
    cosines = 1 - cdist(planted, to_grid(flows, 3).reshape(len(flows), -1), "cosine")
    assert len(flows) == 8
    assert cosines.max(1).min() > 0.95


def test_a_fit_without_independent_chains_gives_no_reference(point):
    with pytest.raises(bm.InputError, match="which motifs recur"):
        bm.find_reference(point)
