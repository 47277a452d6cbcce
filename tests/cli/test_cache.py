import os
import subprocess
import sys

import pytest

from bayes_mrtensor.cli import mended

SCRIPT = """
import sys, warnings
from bayes_mrtensor import cli
cli.keep_compiled_code()
warnings.showwarning = cli._show
import jax
jax.jit(lambda x: x + int(sys.argv[1]))(1.0)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME moves the cache on Linux")
@pytest.mark.slow
def test_a_damaged_cache_is_mended_in_silence(tmp_path):
    env = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    folder = tmp_path / "bayes_mrtensor" / "compiled"

    def run(number):
        command = [sys.executable, "-c", SCRIPT, str(number)]
        options = {"env": env | {"XDG_CACHE_HOME": str(tmp_path)}, "capture_output": True}
        assert subprocess.run(command, check=True, **options).stderr == b""

    run(1)
    (entry,) = folder.glob("*lambda*-cache")
    entry.write_bytes(entry.read_bytes()[:20])
    run(1)
    assert entry.stat().st_size > 100

    entry.with_name(entry.name.replace("-cache", "-atime")).unlink()
    run(2)
    assert not entry.exists()


def test_what_cannot_be_mended_names_the_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path))
    full = "Error writing persistent compilation cache entry for 'jit_step': OSError: disk full"
    assert str(tmp_path) in mended(full)
    assert mended("The chains have not converged.") == "The chains have not converged."
