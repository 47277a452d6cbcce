"""A reference: named motifs, with the evidence for them, to which a later fit can be anchored."""

import hashlib
import json
import warnings
from dataclasses import dataclass
from functools import cached_property, singledispatch
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, InputWarning
from bayes_mrtensor.models.likelihood import node_profiles
from bayes_mrtensor.space.frames import PLANE
from bayes_mrtensor.space.source import Source, mixed_grids
from bayes_mrtensor.tensor.tensor import Tensor

#: The arrays of a reference, with their dims.
ARRAYS = {
    "counts": ("motif", "component", "mode", "level"),
    "popularity": ("motif",),
    "concentration": ("scale",),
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

    def __post_init__(self) -> None:
        for name in ARRAYS:
            array = np.array(getattr(self, name), np.float32)
            array.setflags(write=False)
            object.__setattr__(self, name, array)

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
        origins, destinations = self.profiles(scale)
        return origins.swapaxes(1, 2) @ destinations

    def profiles(self, scale: int) -> tuple[NDArray, NDArray]:
        """Each component's share of its motif by origin, and its distribution over destinations."""
        counts = self.counts[:, :, : 2 * scale] + self.concentration[:scale].repeat(2)[:, None]
        origins, destinations = node_profiles(counts / counts.sum(-1, keepdims=True, dtype=float))
        weights = self.by_component / self.by_component.sum(1, keepdims=True)
        return weights[..., None] * origins, destinations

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
        return words | {"atlas": self.atlas}, {name: getattr(self, name) for name in ARRAYS}

    @classmethod
    def from_record(cls, words: dict[str, Any], arrays: Any) -> "Reference":
        return cls(
            **{name: arrays[name] for name in ARRAYS},
            names=tuple(words["names"]),
            families=tuple(words["families"]),
            source=Source.from_dict(words["source"]),
            atlas=words["atlas"],
            seen=frozenset(words.get("seen", ())),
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
