import os

# Two workers already fill two cores, on which NumPy's idle threads would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import warnings
from pathlib import Path

import jax
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.compute import products
from bayes_mrtensor.space.source import Source
from tests.support import brains
from tests.support.settings import ALDER

matplotlib.use("Agg")

_SHARED_FITS = {"point", "posterior", "anchored", "approximate"}


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if _SHARED_FITS & set(item.fixturenames):
            item.add_marker("shared_fit")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(autouse=True, scope="session")
def _own_cache_folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("BAYES_MRTENSOR_MIRROR", "none:")  # no test may reach another host
        yield


@pytest.fixture(autouse=True, scope="session")
def _keep_compiled_code(pytestconfig):
    """Between workers, and from one run to the next."""
    jax.config.update("jax_compilation_cache_dir", str(pytestconfig.cache.mkdir("compiled")))
    jax.config.update("jax_compilation_cache_max_size", 2**30)  # a bound makes JAX lock it
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


@pytest.fixture
def exact():
    """Double precision, and no silent broadcasting, for comparisons with oracles."""
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        yield


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("BAYES_MRTENSOR_DATA", ""))
    if not (folder / "world_cup_2018_passes.csv.gz").is_file():
        pytest.skip("set BAYES_MRTENSOR_DATA to a folder that holds world_cup_2018_passes.csv.gz")
    return folder


@pytest.fixture(scope="session")
def small():
    """Five networks at two scales."""
    rng = np.random.default_rng(0)
    return bm.Tensor.from_adjacency(rng.poisson(rng.gamma(0.3, 2, (5, 16, 16))))


@pytest.fixture(scope="session")
def tournament():
    return bm.datasets.simulate(teams=8, rounds=7, passes=300)


@pytest.fixture(scope="session")
def tensor(tournament):
    return bm.tensorize(tournament.events)


@pytest.fixture(scope="session")
def point(tensor):
    return bm.fit_map(tensor, motifs=24, progress=False)


@pytest.fixture(scope="session")
def posterior(tensor):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)
        return bm.fit_mcmc(
            tensor, motifs=24, rank=5, chains=2, warmup=100, draws=100, thin=3, progress=False
        )


@pytest.fixture(scope="session")
def league():
    """A few matches that look like football."""
    return bm.datasets.simulate(teams=4, rounds=6, motifs="atlas")


@pytest.fixture(scope="session")
def actions():
    """The same completed passes, among failed ones and shots."""
    return bm.datasets.simulate(teams=4, rounds=6, motifs="atlas", actions="all").events


@pytest.fixture(scope="session")
def anchored(league, actions):
    tensor = bm.tensorize(actions).with_matches(league.matches)
    return bm.fit_mcmc(tensor, prior="atlas", progress=False)


@pytest.fixture(scope="session")
def with_effects(anchored):
    return bm.fit_mcmc(anchored.tensor, prior="atlas", effects=("team", "opponent"), progress=False)


@pytest.fixture(scope="session")
def scans():
    options = {"nodes": brains.regions(), "directed": False, "quiet": True}
    return bm.read_tensor(brains.edges(brains.triangles()), **options).with_table(brains.subjects())


@pytest.fixture(scope="session")
def bundles(scans):
    """Only slow tests use it."""
    return bm.fit_mcmc(scans, effects="strain", slopes="age", motifs=6, rank=8, progress=False)


@pytest.fixture(scope="session")
def approximate(tensor):
    return bm.fit_svi(tensor, motifs=24, rank=5, draws=100, progress=False)


@pytest.fixture(scope="module")
def matches(tournament):
    """Results in which goals plainly follow crosses."""
    shares = tournament.usage / tournament.usage.sum("motif")
    goals = np.random.default_rng(0).poisson(40 * shares.sel(motif="crosses"))
    return tournament.matches.assign(
        goals_for=goals, goals_against=goals.reshape(-1, 2)[:, ::-1].ravel()
    )


@pytest.fixture(scope="module")
def embedding(posterior, matches):
    return bm.analysis.embed(posterior, matches.sample(frac=1, random_state=0))


@pytest.fixture(scope="module")
def grouped(small):
    table = pd.DataFrame(
        {"network": range(5), "team": list("aabbb"), "minutes": [90, 45, 90, 90, 120]}
    )
    return small.with_matches(table)


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(products, "_SMALL", 0)


@pytest.fixture(scope="session")
def long_ball():
    """Alder hit forty more long balls a match, all from the keeper."""
    league = bm.datasets.simulate(teams=4, rounds=6, motifs="atlas")
    events, rng = league.events, np.random.default_rng(0)
    more = events[events["team"] == ALDER].groupby("network").head(40).assign(player="Keeper")
    long = league.motifs.sel(motif="long balls from the back").values.astype(float)
    cells = rng.choice(long.size, len(more), p=long.ravel() / long.sum())
    more[["x", "y", "end_x", "end_y"]] = (
        np.transpose(np.unravel_index(cells, long.shape)) + 0.5
    ) / 8
    tensor = bm.tensorize(pd.concat([events, more]).pipe(Source.of(events).attach))
    tensor = tensor.with_matches(league.matches)
    return bm.fit_mcmc(tensor, prior="atlas", effects=("team", "opponent"), progress=False)
