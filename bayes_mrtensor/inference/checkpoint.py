"""A folder in which each chain keeps its state and its draws so far."""

import io
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.io.files.atomic import write_file


class Progress(NamedTuple):
    state: Any
    sweeps: int
    records: dict[str, list[NDArray]]
    #: What was observed during the warm-up, and the sweeps after which that ended, or else −1.
    watched: list[NDArray]
    warmup: int = -1


@dataclass(frozen=True)
class Checkpoint:
    folder: Path
    #: A digest of the data and the settings, so that one run cannot continue another.
    fingerprint: str
    #: Of several processes, one writes and all read.
    writes: bool = True

    def write(self, chain: int, progress: Progress) -> None:
        if not self.writes:
            return
        arrays: dict[str, Any] = {"fingerprint": self.fingerprint, "sweeps": progress.sweeps}
        arrays |= {"watched": np.array(progress.watched), "warmup": progress.warmup}
        arrays |= {f"state/{i}": leaf for i, leaf in enumerate(jax.tree.leaves(progress.state))}
        arrays |= {f"draws/{name}": np.stack(values) for name, values in progress.records.items()}
        np.savez(buffer := io.BytesIO(), **arrays)
        write_file(self._path(chain), buffer.getbuffer())

    def read(self, chain: int, blank: Callable[[], Any]) -> Progress | None:
        """What a chain saved, if anything, with its state in the structure of `blank()`."""
        path = self._path(chain)
        if not path.exists():
            return None
        try:
            with open(path, "rb") as stream, np.load(stream) as file:
                arrays = dict(file)
            fingerprint, sweeps = arrays["fingerprint"].item(), arrays["sweeps"].item()
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{path} is damaged, or is no checkpoint. Move it away, and that chain starts anew."
            ) from error
        if fingerprint != self.fingerprint:
            raise InputError(
                f"{self.folder} holds a run with other data or settings. Repeat that run's call "
                "to resume it, or give another checkpoint folder. If the atlas has had a new "
                "version since, name the old one, as in prior=Anchored('atlas-1')."
            )
        # An earlier release's state lacks the last leaves, which keep their blank values.
        leaves, structure = jax.tree.flatten(blank())
        state = jax.tree.unflatten(
            structure, [arrays.get(f"state/{i}", leaf) for i, leaf in enumerate(leaves)]
        )
        records = {k[6:]: list(values) for k, values in arrays.items() if k.startswith("draws/")}
        watched, warmup = list(arrays.get("watched", ())), int(arrays.get("warmup", -1))
        return Progress(jax.device_put(state), sweeps, records, watched, warmup)

    def contents(self) -> list[tuple[str, int]]:
        """The chains' files and their sizes."""
        return sorted((path.name, path.stat().st_size) for path in self.folder.glob("chain-*.npz"))

    def _path(self, chain: int) -> Path:
        return self.folder / f"chain-{chain}.npz"
