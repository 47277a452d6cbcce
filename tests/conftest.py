import os

# Two workers already fill two cores, on which NumPy's idle threads would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gc
import time
from functools import partial
from pathlib import Path

import jax
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.models import products
from bayes_mrtensor.space.source import Source
from tests.support import brains, fits
from tests.support.settings import ALDER

matplotlib.use("Agg")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames:
            item.add_marker("shared_fit")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(autouse=True)
def _release_compiled_code():
    """Linux allows a process 65,530 mappings, and XLA aborts when compiled code has used them."""
    began, maps = time.monotonic(), Path("/proc/self/maps")
    yield
    may_have_compiled = time.monotonic() - began > 1  # counting takes a tenth of that
    if may_have_compiled and maps.exists() and maps.read_bytes().count(b"\n") > 40_000:
        jax.clear_caches()
        gc.collect()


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
    return fits.tournament()


@pytest.fixture(scope="session")
def tensor(tournament):
    return bm.tensorize(tournament.events)


@pytest.fixture(scope="session")
def shared(request, tmp_path_factory):
    """Gives a fit of `fits.BUILDERS`, which one worker builds for all."""
    own = tmp_path_factory.getbasetemp()
    used = {name for item in request.session.items for name in item.fixturenames}
    return partial(fits.built, own.parent if hasattr(request.config, "workerinput") else own, used)


@pytest.fixture(scope="session")
def point(shared):
    return shared("point")


@pytest.fixture(scope="session")
def posterior(shared):
    return shared("posterior")


@pytest.fixture(scope="session")
def league():
    """A few matches that look like football."""
    return bm.datasets.simulate(teams=4, rounds=6, motifs="atlas")


@pytest.fixture(scope="session")
def actions():
    """The same completed passes, among failed ones and shots."""
    return bm.datasets.simulate(teams=4, rounds=6, motifs="atlas", actions="all").events


@pytest.fixture(scope="session")
def anchored(shared):
    return shared("anchored")


@pytest.fixture(scope="session")
def with_effects(shared):
    return shared("with_effects")


@pytest.fixture(scope="session")
def scans():
    options = {"nodes": brains.regions(), "directed": False, "quiet": True}
    return bm.read_tensor(brains.edges(brains.triangles()), **options).with_table(brains.subjects())


@pytest.fixture(scope="session")
def bundles(scans):
    """Only slow tests use it."""
    return bm.fit_mcmc(scans, effects="strain", slopes="age", motifs=6, rank=8, progress=False)


@pytest.fixture(scope="session")
def approximate(shared):
    return shared("approximate")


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


@pytest.fixture
def read(tmp_path):
    def from_file(content, name="passes.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return bm.read_events(tmp_path / name, **options)

    return from_file


@pytest.fixture
def trips():
    rng = np.random.default_rng(0)
    points = rng.random((300, 4)) * 0.1 + [-74.0, 40.7, -74.0, 40.7]
    points[:3, 2:] = [(0, 0), (-73.5, 45.5), (np.nan, np.nan)]
    table = pd.DataFrame(points, columns=["start_lng", "start_lat", "end_lng", "end_lat"])
    return table.assign(started_at=pd.date_range("2024-05-12", periods=300, freq="15min"))
