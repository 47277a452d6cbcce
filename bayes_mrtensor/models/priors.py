"""The priors. Each is its parameters, and three NumPyro methods that draw φ, ω and υ.

The algorithms in `inference` own their updates, and read only the parameters here. A prior is
hashable, since it is a static argument of compiled code.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, one_of, real_number
from bayes_mrtensor.models.distributions import LogSumSimplex, LogSumTotal
from bayes_mrtensor.models.factors import LEAST_POPULARITY, LEVELS, by_mode
from bayes_mrtensor.models.reference import Reference, as_reference
from bayes_mrtensor.space.frames import PITCH
from bayes_mrtensor.tensor.tensor import Tensor

#: The Gamma shape of each α_s that is learned.
CONCENTRATION_SHAPE = 2.0
_LEAST_STRENGTH = 40_000.0
# A component with next to no evidence would be free to take up a pattern that no motif has. Each
# chain would give that to another motif, and stay there. So each has this much of the average.
_LEAST_EVIDENCE = 0.2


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


class Prior(ABC):
    """A prior on the three factors."""

    @abstractmethod
    def loadings(self, motifs: int, rank: int, scales: int) -> Array:
        """Draw φ (motif, component, mode, level)."""

    @abstractmethod
    def weights(self, motifs: int, rank: int) -> Array:
        """Draw ω (motif, component)."""

    @abstractmethod
    def usage(self, networks: int, motifs: int) -> Array:
        """Draw υ (network, motif)."""

    def completed(self, sizes: Sizes) -> Self:
        """The same prior, with the defaults that depend on the data filled in."""
        return self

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


class OtherUsages(Prior):
    """The motifs of a `base` prior. A subclass gives the usages."""

    base: Prior

    @property
    def anchor(self) -> Reference | None:
        return self.base.anchor

    @property
    def is_pinned(self) -> bool:
        return self.base.is_pinned

    def loadings(self, motifs: int, rank: int, scales: int) -> Array:
        return self.base.loadings(motifs, rank, scales)

    def weights(self, motifs: int, rank: int) -> Array:
        return self.base.weights(motifs, rank)


def typical_concentration(scales: int) -> Float[NDArray, "scale"]:
    """The prior mean of α_s: components are sharp at coarse scales and flat at fine ones."""
    return np.array([0.05, 0.2, *(4.0**s for s in range(scales))][:scales])


class Conjugate(Prior):
    """The Dirichlet-Gamma hierarchy, whose conditionals are all known::

        φ       ~ Dirichlet(loading_prior(α))
        ω_h     ~ Dirichlet(weight_prior)
        a_h     ~ Gamma(popularity_prior)                     a motif's popularity
        s_n     ~ InverseGamma(volume_shape, volume_scale)    a network's volume
        υ[n, h] ~ Gamma(a_h, scale s_n)

    α is given for the coarsest scales, perhaps none or all, and has a Gamma prior at the others.
    A subclass gives the constants.
    """

    volume_shape: float
    volume_scale: float

    @abstractmethod
    def given_concentration(self, scales: int) -> tuple[float, ...]:
        """α at those of the coarsest scales where it is not learned."""

    @abstractmethod
    def loading_prior(self, concentration: Float[Array, "scale"]) -> Array:
        """The Dirichlet concentrations of φ, shaped to broadcast."""

    @property
    @abstractmethod
    def weight_prior(self) -> Any:
        """The Dirichlet concentrations of ω: one number, or one for each component."""

    @abstractmethod
    def popularity_prior(self, motifs: int) -> tuple[Any, Any]:
        """The shape and the rate of a_h: numbers, or one for each motif."""

    def expected_concentration(self, scales: int) -> Float[NDArray, "scale"]:
        given = self.given_concentration(scales)
        return np.r_[given, typical_concentration(scales)[len(given) :]]

    def learned_site(self, concentration: Array) -> dict[str, Array]:
        """The latent site that holds the learned part of α, if there is one."""
        given = len(self.given_concentration(len(concentration)))
        name = "finer_concentration" if given else "concentration"
        return {name: concentration[given:]} if given < len(concentration) else {}

    def loadings(self, motifs: int, rank: int, scales: int) -> Array:
        alpha = jnp.asarray(self.expected_concentration(scales))
        learned = self.learned_site(alpha)
        for name, mean in learned.items():
            hyperprior = dist.Gamma(CONCENTRATION_SHAPE, CONCENTRATION_SHAPE / mean)
            alpha = jnp.append(alpha[: -len(mean)], numpyro.sample(name, hyperprior.to_event(1)))
        if "concentration" not in learned:
            numpyro.deterministic("concentration", alpha)
        alpha = jnp.broadcast_to(self.loading_prior(alpha), (motifs, rank, 2 * scales, LEVELS))
        return numpyro.sample("loadings", dist.Dirichlet(alpha).to_event(3))

    def weights(self, motifs: int, rank: int) -> Array:
        concentration = jnp.full((motifs, rank), self.weight_prior, float)
        return numpyro.sample("weights", dist.Dirichlet(concentration).to_event(1))

    def popularity(self, motifs: int) -> Array:
        shape, rate = self.popularity_prior(motifs)
        return numpyro.sample(
            "popularity", dist.Gamma(jnp.full(motifs, shape, float), rate).to_event(1)
        )

    def usage(self, networks: int, motifs: int) -> Array:
        popularity = self.popularity(motifs)
        with numpyro.plate("network", networks):
            volume = numpyro.sample(
                "volume", dist.InverseGamma(self.volume_shape, self.volume_scale)
            )
            shape = jnp.maximum(popularity, LEAST_POPULARITY)[None, :]
            return numpyro.sample("usage", dist.Gamma(shape, 1 / volume[:, None]).to_event(1))


@dataclass(frozen=True, kw_only=True)
class Hierarchical(Conjugate):
    """The default prior, under which networks borrow strength from each other::

        α_s     ~ Gamma(2, mean 0.05, 0.2, 1, 4, ... from coarse to fine)
        φ       ~ Dirichlet(α_s)
        ω_h     ~ Dirichlet(weight_concentration)
        a_h     ~ Gamma(mass / H, rate)                       a motif's popularity
        s_n     ~ InverseGamma(volume_shape, volume_scale)    a network's volume
        υ[n, h] ~ Gamma(a_h, scale s_n)

    Give `concentration`, one value a scale, to fix α instead of learning it.

    Examples:
        >>> bm.Hierarchical(concentration=[0.05, 0.2, 1]).concentration
        (0.05, 0.2, 1.0)
    """

    concentration: Sequence[float] | None = None
    weight_concentration: float = 1.0
    mass: float = 1.0
    rate: float = 0.01
    volume_shape: float = 1.0
    volume_scale: float = 1.0

    def __post_init__(self) -> None:
        for name in ("weight_concentration", "mass", "rate", "volume_shape", "volume_scale"):
            object.__setattr__(self, name, real_number(name, getattr(self, name)))
        if self.concentration is not None:
            try:
                values = tuple(real_number("concentration", a) for a in self.concentration)
            except TypeError:
                raise InputError(
                    "concentration needs one value for each scale, such as (0.05, 0.2, 1.0)."
                ) from None
            object.__setattr__(self, "concentration", values)

    def given_concentration(self, scales: int) -> tuple[float, ...]:
        if self.concentration is not None and len(self.concentration) != scales:
            raise InputError(
                f"concentration has {len(self.concentration)} values, but there are {scales} "
                "scales. Give one for each, or leave it out to have them learned."
            )
        return tuple(self.concentration or ())

    def loading_prior(self, concentration: Array) -> Array:
        return by_mode(concentration)[None, None]

    @property
    def weight_prior(self) -> float:
        return self.weight_concentration

    def popularity_prior(self, motifs: int) -> tuple[float, float]:
        return self.mass / motifs, self.rate


@dataclass(frozen=True)
class Anchored(Conjugate):
    """A prior centred on a reference's motifs, which keep their numbers and names::

        φ[h, r] ~ Dirichlet(α_s + c z⁰[h, r])       c = strength / the reference's events
        ω_h     ~ Dirichlet(0.2 + c z⁰[h, ·])
        a_h     ~ Gamma(20, mean a⁰_h)
        s_n and υ[n, h] as under `Hierarchical`

    z⁰ counts the reference's events by component and level, and α and a⁰ are its own. At scales
    that it lacks, z⁰ is 0 and α is learned.

    Args:
        reference: Any fit; or "atlas", the latest shipped one; or a version, such as "atlas-1".
        strength: How many events the reference counts as. More holds the motifs stiller. The
            default depends on the size of the data, and `fit.prior` has the value used.

    Examples:
        >>> prior = bm.Anchored(fit, strength=5000)
        >>> prior.strength
        5000.0
    """

    reference: Any = field()
    _: KW_ONLY
    strength: float | None = None

    volume_shape: ClassVar[float] = 1.0  # type: ignore[misc]
    volume_scale: ClassVar[float] = 1.0  # type: ignore[misc]

    def __post_init__(self) -> None:
        given = self.reference
        given = PITCH.application.atlas.named(given) if isinstance(given, str) else given
        object.__setattr__(self, "reference", as_reference(given))
        if self.strength is not None:
            object.__setattr__(self, "strength", real_number("strength", self.strength, below=1e12))

    @property
    def anchor(self) -> Reference:
        return self.reference

    def completed(self, sizes: Sizes) -> Self:
        return self if self.strength else replace(self, strength=self._default_for(sizes.events))

    @property
    def strength_of_anchor(self) -> float:
        return self.strength or self._default_for(0)

    def _default_for(self, events: float) -> float:
        """The default strength. It grows to keep motifs identified, in steps that share code."""
        # At a half, some of the mirrored atlas's motifs take turns at fitting one team's habit.
        growing = (
            events if (self.anchor.atlas or 0) > 1 and events > 2 * _LEAST_STRENGTH else events / 2
        )
        return max(min(_LEAST_STRENGTH, round(self.anchor.events)), float(f"{growing:.1g}"), 1)

    @property
    def _share(self) -> float:
        """c, the weight of one of the reference's events."""
        return self.strength_of_anchor / self.anchor.events

    def given_concentration(self, scales: int) -> tuple[float, ...]:
        return tuple(self.anchor.concentration[:scales].tolist())

    @cached_property
    def _evidence(self) -> NDArray:
        """z⁰, with the lightest components scaled up. An empty one copies its motif's heaviest."""
        counts, sizes = self.anchor.counts, self.anchor.by_component[..., None, None]
        heaviest = np.take_along_axis(counts, sizes.argmax(1, keepdims=True), 1)
        shapes = np.where(sizes > 1e-9 * sizes.mean(), counts, heaviest).astype(float)
        return (
            shapes
            / shapes.sum(-1, keepdims=True)
            * np.maximum(sizes, _LEAST_EVIDENCE * sizes.mean())
        )

    def loading_prior(self, concentration: Array) -> Array:
        modes = 2 * len(concentration)
        counts = self._evidence[:, :, :modes]
        counts = np.pad(counts, ((0, 0), (0, 0), (0, modes - counts.shape[2]), (0, 0)))
        return by_mode(concentration)[None, None] + self._share * counts

    @property
    def weight_prior(self) -> NDArray:
        return 0.2 + self._share * self.anchor.by_component

    def popularity_prior(self, motifs: int) -> tuple[float, NDArray]:
        return 20.0, 20.0 / self.anchor.popularity


@dataclass(frozen=True)
class Pinned(Anchored):
    """The data's own motifs, held fixed. `fit_mcmc` makes it, and only Gibbs sampling honours it.

    Own motifs do not converge one by one, since the events can be grouped in many ways. So one
    chain, which sees no groups, first settles on one way. Anchoring to that as usual would count
    the same events twice. Here the motifs stay at the reference's mean, and the sampler learns only
    the usages and the effects. Their credible intervals are conditional on the motifs.
    """

    is_pinned: ClassVar[bool] = True  # type: ignore[misc]

    def popularity_prior(self, motifs: int) -> tuple[float, NDArray]:
        """A vague one, since the reference's own would count its events twice."""
        return 0.5, 0.002 + 0 * self.anchor.popularity

    def completed(self, sizes: Sizes) -> Self:
        if sizes.scales > self.anchor.scales:
            raise InputError(f"These pinned motifs have only {self.anchor.scales} scales.")
        return self


@dataclass(frozen=True, kw_only=True)
class LogSum(Prior):
    """The paper's log-sum penalty, as a prior on motif totals t_h and their spreads ψ_h::

        φ       ~ Dirichlet(1)
        p(ω_h)  ∝ Π_r (ω[h, r] + ε)^(−beta_weights)
        p(t_h)  ∝ (t_h + ε)^(−beta_usage),  up to `largest_total`
        ψ_h     ~ Dirichlet(1)
        υ[n, h] = t_h ψ_h[n]

    A β left out follows the paper's 0.001 J, where J counts all non-zero cells for EM, and those
    of one subproblem otherwise. `largest_total` only makes the prior proper: by default it is far
    above the number of events.

    Examples:
        >>> bm.LogSum(beta_usage=3, beta_weights=8).epsilon
        1e-10
    """

    beta_usage: float | None = None
    beta_weights: float | None = None
    epsilon: float = 1e-10
    largest_total: float | None = None

    def __post_init__(self) -> None:
        for name in ("beta_usage", "beta_weights", "largest_total"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, real_number(name, value, zero="beta" in name))
        object.__setattr__(self, "epsilon", real_number("epsilon", self.epsilon, below=1))
        if self.epsilon < 1e-20:
            raise InputError(f"epsilon={self.epsilon} underflows in float32. Use 1e-20 or more.")

    def completed(self, sizes: Sizes) -> Self:
        defaults: dict[str, Any] = {
            "beta_usage": 0.001 * sizes.cells / (1 if sizes.whole else sizes.networks),
            "beta_weights": 0.001 * sizes.cells / (1 if sizes.whole else LEVELS),
            "largest_total": 10.0 * sizes.events + 1000,
        }
        return replace(self, **{k: v for k, v in defaults.items() if getattr(self, k) is None})

    @property
    def penalties(self) -> tuple[float, float, float]:
        """β_u, β_a and the largest total, once completed."""
        if self.beta_usage is None or self.beta_weights is None or self.largest_total is None:
            raise InputError("Give this prior to `model`, or set both betas and largest_total.")
        return self.beta_usage, self.beta_weights, self.largest_total

    def loadings(self, motifs: int, rank: int, scales: int) -> Array:
        flat = jnp.ones((motifs, rank, 2 * scales, LEVELS))
        return numpyro.sample("loadings", dist.Dirichlet(flat).to_event(3))

    def weights(self, motifs: int, rank: int) -> Array:
        sparse = LogSumSimplex(self.penalties[1], self.epsilon, rank)
        return numpyro.sample("weights", sparse.expand([motifs]).to_event(1))

    def usage(self, networks: int, motifs: int) -> Array:
        beta, _, largest = self.penalties
        sparse = LogSumTotal(beta, self.epsilon, largest)
        total = numpyro.sample("total", sparse.expand([motifs]).to_event(1))
        spread = numpyro.sample("spread", dist.Dirichlet(jnp.ones((motifs, networks))).to_event(1))
        return numpyro.deterministic("usage", (total[:, None] * spread).T)


@dataclass(frozen=True, kw_only=True)
class Flat(LogSum):
    """No penalty: the mode is the maximum-likelihood estimate.

    Examples:
        >>> cp = bm.fit_map(tensor, motifs=6, rank=1, prior=bm.Flat(), progress=False)  # Poisson CP
        >>> int(cp.ranks.max())
        1
    """

    beta_usage: float = field(default=0.0, init=False, repr=False)
    beta_weights: float = field(default=0.0, init=False, repr=False)
    epsilon: float = field(default=1e-10, init=False, repr=False)


PRIORS: dict[str, type[Prior]] = {
    "hierarchical": Hierarchical,
    "log-sum": LogSum,
    "flat": Flat,
    "anchored": Anchored,
    "pinned": Pinned,
}
_NAMES = ("hierarchical", "atlas", "log-sum", "flat")


def resolve(prior: Any, sizes: Sizes) -> Prior:
    """The prior that a name or an object stands for, with what depends on the data filled in."""
    if not isinstance(prior, Prior):
        name = one_of("prior", prior, _NAMES)
        prior = Anchored(name) if name == "atlas" else PRIORS[name]()
    return prior.completed(sizes)


def name_of(prior: Prior) -> str:
    """The name of a built-in prior. The fitting functions know the mathematics of no other."""
    for name, kind in PRIORS.items():
        if type(prior) is kind:
            return name
    raise InputError(
        f"{type(prior).__name__} is a prior of your own, which the fitting functions would not "
        "honour, unless it overrode only `usage`. Give it to `model`, and run NumPyro's NUTS or "
        "SVI on that."
    )


def summary_of(prior: Prior) -> str:
    """A prior in a few words."""
    if not (anchor := prior.anchor):
        return name_of(prior)
    if prior.is_pinned:
        return "own motifs, pinned"
    what = f"atlas {anchor.atlas}" if anchor.atlas else "anchored to an earlier fit"
    return f"{what}, which counts as {prior.strength_of_anchor:,.0f} {anchor.source.noun}"
