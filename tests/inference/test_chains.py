"""The warm-up ends by itself."""

from operator import add

import numpy as np
import pytest

from bayes_mrtensor.inference import chains
from bayes_mrtensor.inference import chains as stationarity
from bayes_mrtensor.inference.chains import (
    Checkpoint,
    Sampler,
    Schedule,
    halved,
    progress_bar,
    singly,
    stacked,
)
from bayes_mrtensor.inference.chains import run as run_chains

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
        singly(advance, lambda state: {"sweep": state[0]}),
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


@pytest.mark.parametrize("draws", [6, 7])
def test_halved_chains_go_on_as_if_thinned_twice_as_much(draws):
    counter = Sampler(lambda *_: 0, int, add, singly(add, lambda n: {"n": n}), False)
    schedule, bar = Schedule(1, 3, draws, 2), progress_bar("", None, False)
    schedule, chains = halved(schedule, run_chains(counter, schedule, None, bar))
    ended = run_chains(counter, schedule._replace(draws=5), None, bar, chains)
    np.testing.assert_array_equal(stacked(ended, 9)["n"][0], 3 + 2 * draws + 4 * np.arange(-2, 3))
