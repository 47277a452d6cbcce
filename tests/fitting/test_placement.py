"""Several devices, and two processes on loopback, give what one device gives."""

import socket
import subprocess
import sys
import warnings

import jax
import numpy as np
import pytest
import xarray as xr

import bayes_mrtensor as bm
from tests.support import ROOT, sharded


@pytest.fixture(scope="module")
def alone():
    with jax.enable_x64(True):
        points = sharded.points(sharded.data())
    return points | {"long": sharded.posterior(sharded.data(), draws=1000)}


def run(folder, *each):
    command = [sys.executable, "-m", sharded.__name__, str(folder)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    running = [subprocess.Popen([*command, *arguments], cwd=ROOT, **pipes) for arguments in each]
    try:
        outputs = [process.communicate(timeout=900) for process in running]
    finally:
        for process in running:
            process.kill()
    for process, (_, errors) in zip(running, outputs, strict=True):
        assert process.returncode == 0, errors
    return [printed for printed, _ in outputs]


def parts(folder, name):
    return [bm.load(path) for path in sorted(folder.glob(f"{name}-*.nc"))]


def intensities(fits):
    draws = xr.concat([fit.draws("intensity") for fit in fits], "network")
    return draws.values.reshape(-1, 7 * 16)


def assert_same_points(folder, alone):
    for name in ("hierarchical", "log-sum", "warm", "tilted"):
        usage = xr.concat([fit.usage for fit in parts(folder, name)], "network")
        xr.testing.assert_allclose(usage, alone[name].usage, rtol=1e-6)
        for fit in parts(folder, name):
            np.testing.assert_allclose(fit.trace, alone[name].trace, rtol=1e-9)
            np.testing.assert_allclose(fit.motif(0), alone[name].motif(0), rtol=1e-6)
            assert fit.prior == alone[name].prior


def assert_same_distribution(ours, theirs):
    assert np.abs((ours.mean(0) - theirs.mean(0)) / theirs.std(0)).max() < 0.2
    np.testing.assert_allclose(ours.std(0), theirs.std(0), rtol=0.2)


@pytest.mark.slow
def test_two_devices_match_one(tmp_path):
    run(tmp_path, ["briefly"])
    point, alone = bm.load(tmp_path / "point.nc"), bm.fit_map(sharded.data(), **sharded.MAP)
    np.testing.assert_allclose(point.intensity(), alone.intensity(), rtol=0.01, atol=1e-3)
    fits = (
        bm.load(tmp_path / "posterior.nc"),
        sharded.anchored(sharded.data(), effects="team", draws=200),
    )
    ours, theirs = (fit.draws("shares").values.reshape(400, -1) for fit in fits)
    # With 200 effective draws each, two means differ by 0.1 standard deviations.
    assert np.abs((ours.mean(0) - theirs.mean(0)) / theirs.std(0)).max() < 0.4


@pytest.mark.slow
@pytest.mark.long
def test_devices_and_processes_match_one_device(alone, tmp_path):
    run(devices := tmp_path / "devices", [])
    assert_same_points(devices, alone)
    fits = bm.load(devices / "long-0.nc"), alone["long"]
    assert_same_distribution(*(intensities([fit]) for fit in fits))
    assert_same_distribution(*(fit._draws.flat("popularity").sum(1) for fit in fits))
    fits = (
        bm.load(devices / "anchored-0.nc"),
        sharded.anchored(sharded.data(), effects="team", draws=1000),
    )
    assert_same_distribution(*(fit.draws("shares").values.reshape(2000, -1) for fit in fits))

    fits = (
        bm.load(devices / "baseline-0.nc"),
        sharded.posterior(sharded.data(), baseline="learned", warmup=100, draws=1000),
    )
    assert_same_distribution(*(intensities([fit]) for fit in fits))

    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = str(free.getsockname()[1])
    for printed in run(processes := tmp_path / "processes", ["0", port], ["1", port]):
        assert "The processes differ" in printed
    assert_same_points(processes, alone)
    # Two processes make the very draws of the four devices, and so have their distribution.
    wanted = intensities(parts(devices, "short"))
    for name in ("short", "resumed"):
        np.testing.assert_allclose(intensities(parts(processes, name)), wanted, rtol=1e-5)
    (whole,) = parts(devices, "effects")
    for part in parts(processes, "effects"):
        xr.testing.assert_allclose(part.effects("team"), whole.effects("team"), rtol=1e-4)
    first, second = parts(processes, "single")
    xr.testing.assert_allclose(first.effects("team"), second.effects("team"), rtol=1e-4)
    own = [list(fit.tensor.networks) for fit in parts(processes, "short")]
    assert own == [[0, 1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("devices", "message"),
    [(2, "must list"), ([], "must list"), (["cpu"], "must list"), (jax.devices() * 2, "twice")],
)
def test_bad_devices(small, devices, message):
    with pytest.raises(bm.InputError, match=message):
        bm.fit_map(small, devices=devices)


def test_nuts_takes_no_devices(small):
    with pytest.raises(bm.InputError, match="one device"):
        bm.fit_mcmc(small, sampler="nuts", devices=jax.devices())


@pytest.mark.parametrize(
    ("fit", "options"),
    [
        (bm.fit_map, {}),
        (bm.fit_svi, {"max_iter": 20, "draws": 10}),
        (bm.fit_mcmc, {"chains": 1, "warmup": 5, "draws": 8, "thin": 1}),
    ],
)
def test_a_second_fit_of_that_size_compiles_nothing(tensor, fit, options):
    compiled = []

    def note(event, _, **details):
        if event.endswith("backend_compile_duration"):
            compiled.append(details)

    other = tensor.split(0.999)[0]
    assert other.nnz != tensor.nnz
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)
        fit(tensor, motifs=24, rank=5, progress=False, **options)
        jax.monitoring.register_event_duration_secs_listener(note)
        try:
            fit(other, motifs=24, rank=5, seed=1, progress=False, **options)
            assert compiled == []
            jax.jit(lambda x: x + 1)(0)
            assert len(compiled) == 1
        finally:
            jax.monitoring.unregister_event_duration_listener(note)
