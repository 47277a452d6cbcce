"""A reference: named motifs, with the evidence for them, to which a later fit can be anchored."""

import hashlib
import json
import warnings
from dataclasses import dataclass, field
from functools import cached_property, singledispatch
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, InputWarning
from bayes_mrtensor.models.baseline import Baseline
from bayes_mrtensor.models.factors import DIMS, node_profiles
from bayes_mrtensor.space.frames import PLANE
from bayes_mrtensor.space.source import Source, mixed_grids
from bayes_mrtensor.tensor.marks import Levels
from bayes_mrtensor.tensor.tensor import Tensor

#: The arrays of a reference, with their dims.
ARRAYS = {
    "counts": ("motif", "component", "mode", "level"),
    "popularity": ("motif",),
    "concentration": ("scale",),
    "baseline": DIMS["pair_baseline"],
    "marks": DIMS["marks"],
}
_LEAST_EVENTS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Reference:
    """Named motifs and their evidence. No event and no network can be read from it."""

    #: z⁰: how many of its events each level of each component accounted for.
    counts: Float[NDArray, "motif rank mode level"]
    #: a⁰: its motifs' popularities.
    popularity: Float[NDArray, "motif"]
    #: α, which keeps every level possible.
    concentration: Float[NDArray, "scale"]
    names: tuple[str, ...]
    #: Each motif's family, if they have any.
    families: tuple[str, ...]
    #: Where its events came from.
    source: Source
    #: The version, if this is a shipped atlas.
    atlas: int | None = None
    #: The `fingerprints` of the networks that it was fitted to, which are no part of its identity.
    seen: frozenset[str] = frozenset()
    #: The b that the motifs tilt, if any. `counts` are then φ and ω, times a motif's events.
    baseline: Float[NDArray, "block block"] | None = None
    #: z⁰ of any marks, and their levels.
    marks: Float[NDArray, "motif rank mark level"] | None = None
    levels: Levels = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in self._arrays:
            array = np.array(getattr(self, name), np.float32)
            array.setflags(write=False)
            object.__setattr__(self, name, array)

    @property
    def _arrays(self) -> list[str]:
        return [name for name in ARRAYS if getattr(self, name) is not None]

    @property
    def own_baseline(self) -> Baseline | None:
        if self.baseline is None:
            return None
        return Baseline.of(self.baseline.astype(float), self.source.nodes, self.scales)

    @property
    def smoothing(self) -> Float[NDArray, "mode 1"]:
        """What keeps every level of its mean possible. A baseline would magnify it unevenly."""
        alpha = self.concentration.repeat(2)[:, None]
        return alpha if self.baseline is None else np.full_like(alpha, 1e-25)

    @property
    def scales(self) -> int:
        return len(self.concentration)

    @property
    def by_component(self) -> Float[NDArray, "motif rank"]:
        return self.counts[:, :, 0].sum(-1, dtype=float)

    @property
    def events(self) -> float:
        return float(self.by_component.sum())

    def flows(self, scale: int) -> Float[NDArray, "motif origin destination"]:
        """Each motif's probabilities, at a scale small enough for a dense table."""
        if baseline := self.own_baseline:
            numbers = np.unique(baseline.numbers >> 2 * (baseline.scale - scale))
            table = np.zeros((len(self.counts), 4**scale, 4**scale))
            table[:, numbers[:, None], numbers] = baseline.flows(*self.mean, scale)
            return table
        loadings, weights = self.mean
        origins, destinations = node_profiles(loadings[:, :, : 2 * scale])
        return (weights[..., None] * origins).swapaxes(1, 2) @ destinations

    @property
    def mean(self) -> tuple[NDArray, NDArray]:
        """Its φ and ω."""
        counts, sizes = self.counts + self.smoothing, self.by_component
        return counts / counts.sum(-1, keepdims=True, dtype=float), sizes / sizes.sum(1)[:, None]

    @property
    def title(self) -> str:
        """What to call it in a sentence."""
        return "the atlas" if self.atlas else "the reference"

    def check_source(self, source: Source) -> None:
        """Refuse events of another kind, or from another place."""
        fitted, title = self.source, self.title
        if len({fitted.frame, source.frame} - {PLANE}) > 1:
            raise InputError(
                f"These are {source.noun}, and {title} is of {fitted.noun}. Find the data's own "
                f"motifs with the hierarchical prior, or anchor to a fit of {source.noun}: "
                "Anchored(fit), or --reference FIT."
            )
        # The atlas is meant for every provider, and bends by the little that their grids differ.
        if not self.atlas and (remark := mixed_grids((fitted.grid, source.grid))):
            warnings.warn(remark, InputWarning, stacklevel=2)
        if fitted.lies_elsewhere(source):
            raise InputError(
                f"These {source.noun} have another area or other nodes than {title} has, so their "
                f"cells differ. {fitted.how_to_match}"
            )

    def record(self) -> tuple[dict[str, Any], dict[str, NDArray]]:
        """Values for JSON, and arrays."""
        words = {"names": self.names, "families": self.families, "source": self.source.record()}
        more = {"levels": [*self.levels.items()]} if self.levels else {}
        return words | {"atlas": self.atlas} | more, {
            name: getattr(self, name) for name in self._arrays
        }

    @classmethod
    def from_record(cls, words: dict[str, Any], arrays: Any) -> "Reference":
        return cls(
            **{name: arrays[name] for name in ARRAYS if name in arrays},
            names=tuple(words["names"]),
            families=tuple(words["families"]),
            source=Source.from_dict(words["source"]),
            atlas=words["atlas"],
            seen=frozenset(words.get("seen", ())),
            levels={name: tuple(levels) for name, levels in words.get("levels", ())},
        )

    @cached_property
    def digest(self) -> str:
        words, arrays = self.record()
        hashed = hashlib.sha256(json.dumps(words, sort_keys=True).encode())
        for array in arrays.values():
            hashed.update(array.astype("<f4").tobytes())
        return hashed.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Reference) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        kind = f"atlas {self.atlas}" if self.atlas else "reference"
        return f"<{kind} of {len(self.names)} motifs, {self.digest[:12]}>"


def fingerprints(tensor: Tensor) -> frozenset[str]:
    """A digest of each network's coarsest counts, if it has enough to be told from any other."""
    counts = tensor.adjacency(1).values.astype("<i8")
    busy = counts[counts.sum((1, 2)) >= _LEAST_EVENTS]
    return frozenset(hashlib.sha256(network.tobytes()).hexdigest()[:12] for network in busy)


@singledispatch
def as_reference(given: Any) -> Reference:
    """The reference that something stands for. `Fit` registers itself, from a higher layer."""
    if not isinstance(given, Reference):
        raise InputError(
            f"The reference must be a fit or 'atlas', not a {type(given).__name__}. "
            "bm.load opens a saved fit."
        )
    return given
