"""The Poisson CP block-term decomposition of section 3, as a NumPyro model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array, Float

from bayes_mrtensor.checks import InputError, listing, whole_number
from bayes_mrtensor.io.joins import completed
from bayes_mrtensor.models import likelihood
from bayes_mrtensor.models.baseline import Baseline
from bayes_mrtensor.models.cells import Cells
from bayes_mrtensor.models.effects import Design, WithEffects, design_for, with_effects
from bayes_mrtensor.models.factors import (
    DIMS,
    FACTORS,
    LEVELS,
    Factors,
    Parameters,
    Tilt,
    normalise,
)
from bayes_mrtensor.models.likelihood import log_likelihood
from bayes_mrtensor.models.marks import MarkPrior
from bayes_mrtensor.models.offsets import (
    FIXED,
    baseline_for,
    check_possible,
    kind_of,
    pooled_counts,
)
from bayes_mrtensor.models.priors import PRIORS, Conjugate, Flat, LogSum, Prior, Sizes, resolve
from bayes_mrtensor.models.usage import WithProgram, called, refuse_terms
from bayes_mrtensor.space.source import Source
from bayes_mrtensor.tensor.labels import in_order
from bayes_mrtensor.tensor.tensor import MAX_SCALES, Tensor, check_dense, check_tensor, with_marks

MOTIFS, RANK = 64, 16
#: A baseline does the work of a high rank, so the motifs that tilt one can be simple.
UNDER_A_BASELINE = 48, 1
#: A usage program need not switch any motif off, so it gets about as many as the data will hold.
MOTIFS_OF_A_PROGRAM = 32
MAX_MOTIFS, MAX_RANK = 5000, 100
# What the log-sum prior's defaults assume where there are no data.
_EVENTS_IN_A_NETWORK = 400
_BUILT_IN = (*PRIORS.values(), WithEffects, WithProgram)


def model(
    tensor: Tensor | Cells | None = None,
    *,
    motifs: int | None = None,
    rank: int | None = None,
    prior: str | Prior = "hierarchical",
    effects: Sequence[str] = (),
    slopes: Sequence[str] = (),
    networks: int | pd.DataFrame | None = None,
    scales: int | None = None,
    baseline: Any = None,
    usage: Callable[[pd.DataFrame, int], Any] | None = None,
) -> None:
    """x[n, cell] ~ Poisson(Σ_h υ[n, h] D_h[cell]),  D_h = Σ_r ω[h, r] φ¹[h, r] ∘ … ∘ φᴾ[h, r].

    Given a tensor, the model is conditioned on it. Given `networks` (and `scales`, by default 3)
    instead, it draws the site `counts`, with dims (network, origin, destination).

    Conditioned, `counts` is a factor with one term a network. So `Predictive` with a tensor gives
    empty `counts`: leave the tensor out, and give `networks`. And `az.from_numpyro` finds whole
    networks as the log-likelihood's terms, which `loo` cannot leave out: use
    `from_samples(samples, tensor).to_arviz(log_likelihood=True)`.

    Args:
        tensor: The observed counts. Its marks add the sites `mark_0`, `mark_1`, ..., which `marks`
            holds together.
        motifs: The bound H on the number of motifs: by default 64, or a reference's own.
        rank: The bound R on each motif's rank, by default 16. Rank 1 gives Poisson CP.
        prior: "hierarchical", "atlas", "log-sum", "flat", or a prior object.
        effects: Columns of the networks' table whose groups each get factors of their own.
        slopes: Numeric columns of that table, each with a slope on every motif and on the volume.
        networks: How many networks to draw, or a table of them with the effects' columns.
        scales: How many scales to draw.
        baseline: "learned", or a fixed array (origin, destination) in which 0 marks an impossible
            pair. D_h then becomes b D_h / Σ b D_h, and the defaults are 48 motifs of rank 1. The
            site `pair_baseline` holds b, and a learned one adds `decay`, `dispersion` and
            `pair_effects`.
        usage: A NumPyro program of the networks' table and the number of motifs, which returns
            the usages (network, motif). The prior then gives only the loadings and the weights.

    Returns:
        Nothing. Like any NumPyro model, it acts through its sites.

    Examples:
        >>> from jax.random import key
        >>> from numpyro.infer import Predictive
        >>> sizes = {"networks": 24, "scales": 3, "motifs": 4, "rank": 2}
        >>> Predictive(bm.model, num_samples=5)(key(0), **sizes)["counts"].shape
        (5, 24, 64, 64)
    """
    given = prior, effects, slopes, networks, scales, baseline, usage
    sizes, specified = specified_by(tensor, motifs, rank, *given)
    prior, motifs, rank = specified.whole_prior, specified.motifs, specified.rank

    loadings = prior.loadings(motifs, rank, sizes.scales)
    weights = prior.weights(motifs, rank)
    marks = specified.mark_prior and specified.mark_prior.sample(motifs, rank)
    if usage is None:
        usages = prior.usage(sizes.networks, motifs)
    else:
        table = _table_of(tensor, networks)
        table = pd.DataFrame(index=range(sizes.networks)) if table is None else completed(table)
        usages = numpyro.deterministic("usage", called(usage, table, motifs))
    factors, normalised = Factors(loadings, weights, usages, marks), type(prior) in _BUILT_IN
    _observe(factors, tensor, specified.baseline, normalised=normalised)


def observe(
    loadings: Float[Array, "motif rank mode level"],
    weights: Float[Array, "motif rank"],
    usage: Float[Array, "network motif"],
    tensor: Tensor | Cells | None = None,
    *,
    baseline: Any = None,
) -> None:
    """Add the Poisson likelihood to a NumPyro model, as the site `counts`.

    The factors may be any that are not negative. If the last axes of `loadings` and `weights` sum
    to 1, the usages are expected numbers of events. With a tensor, the site is a factor with one
    term a network, computed from the non-zero cells. Without one, it is a dense draw. Any marks
    of the tensor are summed out.

    `baseline` is an array (origin, destination) that the motifs tilt, as in `model`. It may depend
    on your own sites, and is recorded as `pair_baseline`, which `from_samples` reads.

    Returns:
        Nothing. It adds the site to the model that calls it.

    Examples:
        >>> import jax.numpy as jnp
        >>> from numpyro.handlers import trace
        >>> even = jnp.full((1, 1, 6, 4), 0.25), jnp.ones((1, 1)), jnp.full((24, 1), 400.0)
        >>> "counts" in trace(bm.observe).get_trace(*even, tensor)
        True
    """
    tensor = with_marks(tensor, None) if isinstance(tensor, Tensor) else tensor
    given = _by_name(usage, tensor), loadings, weights
    usage, loadings, weights = map(jnp.asarray, given)
    if kind_of(baseline) not in (None, FIXED):
        raise InputError("observe takes the baseline as an array. `model` can learn one.")
    scales = tensor.scales if tensor is not None else loadings.shape[-2] // 2
    fixed = baseline_for(baseline, getattr(tensor, "source", Source()), scales, Flat())
    _observe(Factors(loadings, weights, usage), tensor, _checked(fixed, tensor), normalised=False)


def intensity(
    loadings: Float[Array, "motif rank mode level"],
    weights: Float[Array, "motif rank"],
    usage: Float[Array, "network motif"],
) -> Float[Array, "network origin destination"]:
    """The rate λ of every cell, in JAX, for a likelihood of your own.

    Returns:
        An array with 4^scales origins and destinations, which `Tensor.indices` index. On a grid
        that is the layout of `Tensor.adjacency`.

    Examples:
        >>> import numpyro, numpyro.distributions as dist
        >>> def overdispersed(counts, prior=bm.Hierarchical(), motifs=4, rank=2, scales=1):
        ...     loadings = prior.loadings(motifs, rank, scales)
        ...     weights = prior.weights(motifs, rank)
        ...     rates = bm.intensity(loadings, weights, prior.usage(len(counts), motifs))
        ...     shape = numpyro.sample("shape", dist.LogNormal(3, 1))
        ...     numpyro.sample("counts", dist.NegativeBinomial2(rates, shape), obs=counts)
        >>> traced = numpyro.handlers.trace(numpyro.handlers.seed(overdispersed, 0))
        >>> traced.get_trace(tensor.adjacency(1).values)["counts"]["fn"].batch_shape
        (24, 4, 4)
    """
    given = zip((loadings, weights, usage), FACTORS, strict=True)
    factors = Factors(*(jnp.asarray(in_order(array, DIMS[name])) for array, name in given))
    shapes = [factor.shape for factor in factors[:3]]
    if [*map(len, shapes)] != [4, 2, 2] or (shapes[0], shapes[2][1]) != (
        (*shapes[1], shapes[0][2] // 2 * 2, LEVELS),
        shapes[1][0],
    ):
        raise InputError(
            "intensity takes loadings (motif, component, 2 × scales, 4), weights (motif, "
            f"component) and usage (network, motif), not the shapes {listing(shapes)}."
        )
    check_dense(max(shapes[2]) * 4 ** shapes[0][2])
    return likelihood.intensity(factors)


def _table_of(tensor: Tensor | Cells | None, networks: Any) -> pd.DataFrame | None:
    return networks if isinstance(networks, pd.DataFrame) else getattr(tensor, "table", None)


def _by_name(usage: Any, tensor: Tensor | Cells | None) -> Any:
    return (
        in_order(usage, ("network", "motif"), tensor.networks)
        if isinstance(tensor, Tensor)
        else usage
    )


def _checked(baseline: Baseline | None, tensor: Tensor | Cells | None) -> Baseline | None:
    if baseline and baseline.pooled is None and isinstance(tensor, Tensor):
        check_possible(
            baseline, pooled := pooled_counts(baseline, tensor), tensor.source, tensor.scales
        )
        return replace(baseline.scaled(), pooled=pooled)
    return baseline


def _observe(
    factors: Factors, tensor: Tensor | Cells | None, baseline: Baseline | None, *, normalised: bool
) -> None:
    tilt = None
    if baseline:
        tilt = baseline.sample() if baseline.classes else Tilt(baseline.scaled().values)
        tilt = Tilt(numpyro.deterministic("pair_baseline", jnp.asarray(tilt.pair_baseline)))
    with numpyro.plate("network", len(factors.usage)):
        if tensor is None:
            check_dense(max(factors.usage.shape) * 4 ** factors.loadings.shape[-2])
            factors = factors.normalised() if baseline and not normalised else factors
            rates = likelihood.intensity(factors, baseline and baseline.at(tilt))
            numpyro.sample("counts", dist.Poisson(rates).to_event(2))
        else:
            cells = replace(_cells_for(factors, tensor), baseline=baseline)
            factors = factors if normalised else factors.normalised()
            numpyro.factor("counts", log_likelihood(factors, cells, tilt))


def _cells_for(factors: Factors, tensor: Tensor | Cells) -> Cells:
    # Without groups, a user can differentiate the model in either direction.
    cells = tensor if isinstance(tensor, Cells) else Cells.of(check_tensor(tensor), groups=False)
    motifs, rank = factors.weights.shape
    wanted = (motifs, rank, 2 * cells.scales, 4), (cells.networks, motifs)
    # JAX clamps an index that is out of range, so a wrong shape would pass in silence.
    if (factors.loadings.shape, factors.usage.shape) != wanted:
        raise InputError(
            f"For this tensor, loadings and usage need the shapes {wanted[0]} and {wanted[1]}, "
            f"not {factors.loadings.shape} and {factors.usage.shape}."
        )
    return cells


class Specification(NamedTuple):
    """A model with nothing left open."""

    prior: Prior
    design: Design | None
    motifs: int
    rank: int
    baseline: Baseline | None = None
    mark_prior: MarkPrior | None = None

    @property
    def whole_prior(self) -> Prior:
        """The prior with any effects."""
        return with_effects(self.prior, self.design)


def specify(
    prior: str | Prior,
    sizes: Sizes,
    source: Source | None,
    design: Design | None,
    bounds: tuple[int | None, int | None],
    defaults: tuple[int, int],
    baseline: Any = None,
) -> Specification:
    """Complete a prior for some data. The bounds H and R are a reference's, if there is one."""
    prior = resolve(prior, sizes)
    with_effects(prior, design)
    if anchor := prior.anchor:
        if source:
            anchor.check_source(source)
        defaults = anchor.counts.shape[:2]
        if any(bound not in (None, size) for bound, size in zip(bounds, defaults, strict=True)):
            raise InputError(
                f"With {anchor.title} there are {defaults[0]} motifs of rank {defaults[1]}. Leave "
                "motifs and rank out, or find the data's own motifs with the hierarchical prior."
            )
    motifs, rank = (
        usual if asked is None else asked for asked, usual in zip(bounds, defaults, strict=True)
    )
    motifs = whole_number("motifs", motifs, high=MAX_MOTIFS)
    rank = whole_number("rank", rank, high=MAX_RANK)
    source = source or (anchor.source if anchor and anchor.baseline is not None else Source())
    baseline = baseline_for(baseline, source, sizes.scales, prior)
    return Specification(prior, design, motifs, rank, baseline)


def usual_bounds(plain: tuple[int, int], baseline: bool, program: bool) -> tuple[int, int]:
    """A method's default motifs and rank, given those for the paper's model."""
    if baseline:
        return min(plain[0], UNDER_A_BASELINE[0]), UNDER_A_BASELINE[1]
    return min(plain[0], MOTIFS_OF_A_PROGRAM) if program else plain[0], plain[1]


def specified_by(
    tensor: Tensor | Cells | None,
    motifs: int | None,
    rank: int | None,
    prior: str | Prior,
    effects: Sequence[str],
    slopes: Sequence[str],
    networks: int | pd.DataFrame | None,
    scales: int | None,
    baseline: Any,
    usage: Callable | None,
) -> tuple[Sizes, Specification]:
    """What the arguments of `model` stand for."""
    table = _table_of(tensor, networks)
    if tensor is None:
        if networks is None:
            raise InputError("Give the model a tensor to fit, or networks= to draw new tensors.")
        count = whole_number("networks", networks if table is None else len(table))
        scales = whole_number("scales", 3 if scales is None else scales, high=MAX_SCALES)
        sizes = Sizes(count, scales, count * _EVENTS_IN_A_NETWORK, count * _EVENTS_IN_A_NETWORK)
    elif networks is not None or scales is not None:
        raise InputError("A tensor fixes networks and scales. Give the tensor or those, not both.")
    elif isinstance(tensor, Cells):  # only from the fitting functions, whose priors are complete
        sizes, baseline = Sizes(tensor.networks, tensor.scales, 0, 0), tensor.baseline
    else:
        sizes = Sizes.of(check_tensor(tensor))
    design = design_for(table, effects, slopes)
    refuse_terms(design and usage)
    source = getattr(tensor, "source", None)
    defaults = usual_bounds((MOTIFS, RANK), baseline is not None, usage is not None)
    specified = specify(prior, sizes, source, design, (motifs, rank), defaults, baseline)
    marks = getattr(tensor, "mark_prior", None)
    marks = MarkPrior.of(tensor, specified.prior) if isinstance(tensor, Tensor) else marks
    return sizes, specified._replace(
        baseline=_checked(specified.baseline, tensor), mark_prior=marks
    )


def latent_sites(
    parameters: Parameters,
    prior: Prior,
    baseline: Baseline | None = None,
    mark_prior: MarkPrior | None = None,
) -> dict[str, Array]:
    """The values of the sites that `model` samples under a built-in prior."""
    sites, usage = parameters.sites(), parameters.factors.usage
    sites |= mark_prior.sites(sites.pop("marks")) if mark_prior else {}
    if sites.pop("pair_baseline", None) is not None and baseline and baseline.classes:
        sites["pair_effects"] = baseline.pair_effects(cast(Tilt, parameters.tilt))
    if isinstance(prior, LogSum):
        sites |= {"total": usage.sum(0), "spread": normalise(usage.T, 1 / len(usage))}
    else:
        alpha, hierarchy = sites.pop("concentration"), getattr(prior, "base", prior)
        sites |= cast(Conjugate, hierarchy).learned_site(alpha)
    if isinstance(prior, WithEffects):
        sites["shares"] = normalise(usage, 1 / usage.shape[1])
    return {k: v for k, v in sites.items() if k != "usage" or isinstance(prior, Conjugate)}
