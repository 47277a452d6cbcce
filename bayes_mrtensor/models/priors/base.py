"""What the algorithms ask of a prior.

Of all this, users rely on `loadings`, `weights` and `usage` alone. A prior is hashable, since it is
a static argument of compiled code.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import fields
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray
from numpy.typing import NDArray

from bayes_mrtensor.compute.factors import LEVELS, Factors
from bayes_mrtensor.compute.shards import Data
from bayes_mrtensor.data.tensor import Tensor
from bayes_mrtensor.models.parameters import Parameters, on_device
from bayes_mrtensor.references.reference import Reference
from bayes_mrtensor.space.source import Source

#: The share of proposals that were accepted, by the names in `gibbs.STEPS`. NaN was not tried.
Acceptance = dict[str, Any]


class SummedOut(Protocol):
    """The likelihood of the usages, with the events' motifs summed out: see `usage_hmc`."""

    def move(self, usage: Array, shape: Array, rate: Array) -> tuple[Array, Array]: ...
    def likelihood(self, shares: Array, usual: Array) -> tuple[Array, Array]: ...
    def information(self, usual: Array) -> Array: ...


class Move(NamedTuple):
    """That likelihood `at` some motifs, and whether this sweep is to be a thorough one."""

    at: Callable[[Factors], SummedOut]
    thorough: Any


class Sizes(NamedTuple):
    """What a prior's defaults may depend on."""

    networks: int
    scales: int
    cells: float
    events: float
    #: Whether all factors are updated at once, so that one subproblem has all the cells.
    whole: bool = False

    @classmethod
    def of(cls, tensor: Tensor) -> "Sizes":
        return cls(len(tensor.networks), tensor.scales, tensor.nnz, tensor.total)


class GuideFactor(NamedTuple):
    """One site of a mean-field guide."""

    #: "dirichlet", "gamma" or "inverse-gamma".
    family: str
    event_dims: int
    by_network: bool = False


def gamma_factor(shape: Array, mean: Array) -> Array:
    """A Gamma of the guide, in the form that `Prior.guide_from` gives it."""
    return jnp.stack(jnp.broadcast_arrays(shape, mean))


class Prior(ABC):
    """A prior on the factors, with its part in each algorithm."""

    #: The dims of the sites that a fit keeps beside the factors.
    dims: ClassVar[dict[str, tuple[str, ...]]] = {}
    #: The sites that may be latent, in the order in which the model draws them.
    guide: ClassVar[dict[str, GuideFactor]]

    def completed(self, sizes: Sizes) -> Self:
        """The same prior, with the defaults that depend on the data filled in."""
        return self

    def bounds(self, asked: tuple[int | None, int | None]) -> tuple[int | None, int | None]:
        """The motifs and the rank, given those that were asked for. None leaves them open."""
        return asked

    def check_source(self, source: Source) -> None:  # noqa: B027
        """Refuse events of a kind that the prior is not about."""

    @property
    def anchor(self) -> Reference | None:
        """The reference whose motifs these are. Then none dies, merges or changes its number."""
        return None

    @property
    def strength_of_anchor(self) -> float:
        """How many events that reference counts as."""
        return 0.0

    @property
    def is_pinned(self) -> bool:
        """Whether the motifs are fixed, so that the events inform only the usages."""
        return False

    def coarsened(self, scales: int) -> Self:
        """The prior of the coarsest scales alone."""
        return self

    # The NumPyro model

    @abstractmethod
    def loadings(self, motifs: int, rank: int, scales: int) -> Array:
        """Draw φ."""

    @abstractmethod
    def weights(self, motifs: int, rank: int) -> Array:
        """Draw ω."""

    @abstractmethod
    def usage(self, networks: int, motifs: int) -> Array:
        """Draw υ."""

    @abstractmethod
    def latent_sites(self, parameters: Parameters) -> dict[str, Array]:
        """The values of the sites that the model samples."""

    @abstractmethod
    def kept_sites(self, latent: dict[str, NDArray]) -> dict[str, NDArray]:
        """The inverse of `latent_sites`, for draws along a first axis."""

    def constant_sites(self, scales: int) -> tuple[str, ...]:
        """The kept sites that do not vary between draws."""
        return ()

    # Starting

    def start(self, rng: np.random.Generator, cells: Data, motifs: int, rank: int) -> Parameters:
        """Loadings drawn uniformly, with equal weights and equal usages."""
        loadings = rng.dirichlet(np.ones(LEVELS), (motifs, rank, 2 * cells.scales))
        usage = np.outer(np.asarray(cells.totals), np.full(motifs, 1 / motifs))
        return self.start_at(Factors(loadings, np.full((motifs, rank), 1 / rank), usage), cells)

    def start_at(self, factors: Factors, cells: Data) -> Parameters:
        """Complete some factors with a first guess at the prior's own parameters."""
        return on_device(Parameters(factors))

    # Point estimates

    @abstractmethod
    def penalty(self, state: Parameters) -> Float[Array, "motif"]:
        """Minus the log density up to a constant, in the coordinates whose mode is sought."""

    @abstractmethod
    def maximise(self, state: Parameters, counts: Factors) -> Factors:
        """The M-step, given the expected counts z."""

    def before_mode_block(self, state: Parameters) -> Parameters:
        """The state in the coordinates in which Algorithm 1 updates one mode."""
        return state

    def mode_block_weights(self, state: Parameters, counts: Factors) -> Array:
        """The weights after one MM iteration in those coordinates."""
        return self.maximise(state, counts).weights

    def after_mode_block(self, state: Parameters, before: Parameters) -> Parameters:
        """Back in the model's coordinates."""
        return state

    # Gibbs sampling

    def with_groups(self, groups: Any) -> Self:
        """The prior, with the networks' groups that compiled code was given as data."""
        return self

    def usage_shapes(self, state: Parameters) -> Float[Array, "network motif"] | None:
        """The Gamma shapes of υ, if `draw` needs the Chinese restaurants' tables that they give."""
        return None

    @property
    def relaxes(self) -> bool:
        """Whether quick sweeps of the motifs in use pay. They need `dirichlet_shapes`."""
        return False

    def dirichlet_shapes(self, state: Parameters) -> Factors:
        """The concentrations of φ, of ω and of each network's shares, given the rest."""
        raise NotImplementedError

    @abstractmethod
    def draw(
        self, key: PRNGKeyArray, old: Parameters, counts: Factors, tables: Any, move: Move | None
    ) -> tuple[Parameters, Acceptance]:
        """New parameters, given the events' counts and the tables. A prior may also use `move`."""

    # New networks, with the motifs held fixed

    def for_new_networks(self, fitted: Parameters, events: Float[Array, "network"]) -> Parameters:
        """The state from which `maximise` gives the usages of networks with so many events."""
        return fitted

    @abstractmethod
    def draw_new_networks(
        self, key: PRNGKeyArray, fitted: Parameters, counts: Array, volume: Array
    ) -> tuple[Float[Array, "network motif"], Float[Array, "network"]]:
        """New networks' usages given their counts, and their volumes if the prior has any."""

    # Stochastic variational inference

    @abstractmethod
    def guide_from(self, counts: Parameters) -> dict[str, Array]:
        """The conjugate guide: a Dirichlet's concentrations, or a `gamma_factor`, for each site."""

    def among(self, kept: int, motifs: int) -> Self:
        """The prior of `kept` motifs, when the rest of the `motifs` are left out."""
        return self

    # The fit file

    def record(self) -> tuple[dict[str, Any], dict[str, tuple[tuple[str, ...], NDArray]]]:
        """Settings for JSON, and arrays with their dims."""
        own: Any = self
        return {field.name: getattr(self, field.name) for field in fields(own) if field.init}, {}

    @classmethod
    def from_record(cls, settings: dict[str, Any], arrays: dict[str, NDArray]) -> Self:
        return cls(**settings)
