"""A user's own NumPyro program for the usages, `usage(table, motifs)`.

The algorithms see it as a density on one unconstrained vector, its *position*, from which the
usages and all of its sites follow.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array, Float, PRNGKeyArray
from numpy.typing import NDArray
from numpyro import handlers
from numpyro.distributions import biject_to, constraints
from numpyro.infer import init_to_uniform
from numpyro.infer.util import constrain_fn, potential_energy

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.joins import completed
from bayes_mrtensor.models.factors import DIMS
from bayes_mrtensor.models.marks import is_mark_site
from bayes_mrtensor.models.priors import PRIORS, OtherUsages, Prior
from bayes_mrtensor.models.site_dims import Dims, dims_in, is_data, is_latent

Position = Float[Array, "position"]
#: A program's values by ArviZ's group, and then by site.
Groups = dict[str, dict[str, Any]]

#: Names that the rest of the model, or a fit's results, have.
TAKEN = {"loadings", "weights", "concentration", "finer_concentration", "counts", "shares", "rates"}
TAKEN |= {"pair_baseline", "decay", "dispersion", "pair_effects", "intensity", "pooled_intensity"}
#: The built-in sites whose place a program takes, and the methods that draw them.
OF_THE_USAGES = {"usage", "popularity", "volume", "total", "spread"}
_METHODS = {"usage", "popularity", "popularity_prior"}
_PRIOR_DRAWS = 15
# Draws of a sparse prior are too near a boundary to start from.
_NEAREST_BOUNDARY = -5.0
# NumPyro's handlers share one stack, and chains run in threads.
_TRACING = threading.RLock()


@dataclass(frozen=True)
class Overridden:
    """A subclass's own method `usage`, as a program."""

    prior: Prior

    def __call__(self, table: pd.DataFrame, motifs: int) -> Array:
        return self.prior.usage(len(table), motifs)


def apart(prior: Any, usage: Callable | None) -> tuple[Any, Callable | None]:
    """A built-in prior and a program, if `prior` is a subclass that changes only the usages."""
    lineage = type(prior).__mro__
    base: Any = next((kind for kind in lineage if kind in PRIORS.values()), None)
    if base in (None, type(prior)):
        return prior, usage
    settings = {field.name: getattr(prior, field.name) for field in fields(base) if field.init}
    defined = {name for kind in lineage if kind not in base.__mro__ for name in vars(kind)}
    changed = {name for name in defined - set(settings) if hasattr(base, name) and name[0] != "_"}
    if not changed or not changed <= _METHODS:
        return prior, usage
    if usage is not None:
        raise InputError(f"{type(prior).__name__} has usages of its own. Give it or usage.")
    return base(**settings), Overridden(prior)


def title_of(usage: Callable) -> str:
    if isinstance(usage, Overridden):
        return f"{type(usage.prior).__name__}.usage"
    return str(getattr(getattr(usage, "func", usage), "__name__", type(usage).__name__))


def called(usage: Callable, table: pd.DataFrame, motifs: int) -> Float[Array, "network motif"]:
    """Run a program, and refuse what shows without its values."""
    if not callable(usage):
        raise InputError(
            f"usage must be a function of the table and the number of motifs, not a "
            f"{type(usage).__name__}."
        )
    # A method `usage` takes the place of the built-in one, and so may have its sites' names.
    taken = TAKEN if isinstance(usage, Overridden) else TAKEN | set(DIMS)
    with handlers.trace() as trace:
        returned = usage(table.copy(), motifs)
    if clash := [
        name
        for name in trace
        if (name in taken or is_mark_site(name)) and trace[name]["type"] != "plate"
    ]:
        raise InputError(
            f"The usage program has a site called {clash[0]!r}, which is a name of the model's "
            "own. Give it another."
        )
    if (shape := getattr(returned, "shape", None)) != (len(table), motifs):
        what = f"a {type(returned).__name__}" if shape is None else f"the shape {shape}"
        raise InputError(
            f"The usage program must return an array (network, motif) of the shape "
            f"{(len(table), motifs)}, not {what}."
        )
    return jnp.asarray(returned, float)


def refuse_terms(has_terms: Any) -> None:
    if has_terms:
        raise InputError(
            "A usage program takes the place of effects and slopes. Write them into it, and leave "
            "them out here."
        )


class Program:
    """A program with its arguments, checked. Each compiles anew, as what it reads may have changed.

    Attributes:
        dims: The dims of each site that a fit keeps.
        centre: The position at about the prior's median.
    """

    def __init__(self, usage: Callable, table: pd.DataFrame, motifs: int) -> None:
        self.usage, self.table, self.motifs = usage, completed(table), motifs
        trace = self._outline(motifs)
        _check_sites(trace)
        try:
            wider = self._outline(motifs + 1)
        except Exception:  # it has the number of motifs built in
            wider = None
        self.dims: dict[str, Dims] = dims_in(trace, wider, (len(table), motifs))
        self._shapes = {name: site["free"] for name, site in trace.items() if is_latent(site)}
        self.size = sum(map(math.prod, self._shapes.values()))
        self.centre = self._checked_centre()

    def at(self, position: Position) -> tuple[Float[Array, ""], Float[Array, "network motif"]]:
        """The log density, with any observed sites and the Jacobian; and the usages."""
        returned = []
        with _TRACING, handlers.block():
            energy = potential_energy(
                lambda: returned.append(self._run()), (), {}, self._by_site(position)
            )
        return -energy, returned[0]

    @cached_property
    def values_at(self) -> Callable[[Any, Any], tuple[Array, Groups]]:
        """Gives the usages at a position, and all that a fit keeps of the sites there."""

        def values_at(position: Position, key: PRNGKeyArray) -> tuple[Array, Groups]:
            with _TRACING, handlers.block():
                latent = constrain_fn(self._run, (), {}, self._by_site(position))
                with handlers.trace() as trace, handlers.substitute(data=latent):
                    usage = self._run()
            return usage, self._kept(trace, key)

        return jax.jit(values_at)

    def from_the_prior(self, key: PRNGKeyArray) -> tuple[Array, Groups]:
        """The like for a draw from the prior."""
        keys = jax.random.split(key)
        usage, trace = self._drawn(keys[0], self.motifs)
        return usage, self._kept(trace, keys[1])

    def _run(self) -> Array:
        return called(self.usage, self.table, self.motifs)

    def _by_site(self, position: Position) -> dict[str, Array]:
        ends = np.cumsum([*map(math.prod, self._shapes.values())])
        parts = zip(self._shapes.items(), jnp.split(position, ends[:-1]), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}

    def _drawn(self, key: PRNGKeyArray, motifs: int) -> tuple[Array, dict[str, Any]]:
        drawing = handlers.substitute(handlers.seed(called, key), substitute_fn=_prior_draw)
        with _TRACING, handlers.block(), handlers.trace() as trace:
            return drawing(self.usage, self.table, motifs), trace

    def _outline(self, motifs: int) -> dict[str, Any]:
        """The sites without their values, which compiles nothing."""
        sites: dict[str, Any] = {}

        def note(key: PRNGKeyArray) -> None:
            for name, site in self._drawn(key, motifs)[1].items():
                sites[name] = site | {"shape": np.shape(site["value"])}
                if site["type"] == "sample":
                    shape = np.broadcast_shapes(np.shape(site["value"]), site["fn"].shape())
                    sites[name] |= {"shape": shape, "discrete": site["fn"].support.is_discrete}
                if is_latent(site) and not sites[name]["discrete"]:
                    sites[name]["free"] = _unconstrained(site).shape

        jax.eval_shape(note, jax.ShapeDtypeStruct((2,), np.uint32))
        return sites

    def _kept(self, trace: dict[str, Any], key: PRNGKeyArray) -> Groups:
        names = "posterior log_prior observed_data log_likelihood posterior_predictive".split()
        groups: Groups = {name: {} for name in names}
        for number, name in enumerate(self.dims):
            site = trace[name]
            if is_data(site):
                terms = _log_density(site)
                each = site["fn"].expand(terms.shape)
                groups["observed_data"][name] = jnp.broadcast_to(site["value"], each.shape())
                groups["log_likelihood"][name] = terms
                if (drawn := _sample(each, jax.random.fold_in(key, number))) is not None:
                    groups["posterior_predictive"][name] = drawn
            elif name != "usage":
                groups["posterior"][name] = site["value"]
                groups["log_prior"] |= {name: _log_density(site).sum()} if is_latent(site) else {}
        return groups

    def _checked_centre(self) -> NDArray:
        def draw(key: PRNGKeyArray) -> tuple[Array, Position]:
            usage, trace = self._drawn(key, self.motifs)
            return usage, jnp.concatenate([_unconstrained(trace[k]).ravel() for k in self._shapes])

        keys = np.arange(2 * _PRIOR_DRAWS, dtype=np.uint32).reshape(-1, 2)
        drawn, positions = jax.device_get(jax.jit(lambda keys: jax.lax.map(draw, keys))(keys))
        centre = np.median(np.nan_to_num(positions, posinf=0, neginf=0), 0)
        usage, groups = jax.device_get(self.values_at(centre, keys[0]))
        # A vague prior overflows now and then, so NaN must be common to count.
        for fault, wrong in (
            ("negative", (usage < 0) | (drawn < 0).any(0)),
            ("NaN", np.isnan(usage) | (np.isnan(drawn).mean(0) > 0.25)),
            ("infinite", np.isinf(usage)),
        ):
            if wrong.any():
                raise InputError(
                    f"The usage program returns {fault} usages, for the networks "
                    f"{listing(self.table.index[wrong.any(1)])}. They are expected numbers of "
                    "events, and must be positive and finite. Look for missing values in the "
                    "table, and end with exp or softplus."
                )
        for name, terms in (groups["log_prior"] | groups["log_likelihood"]).items():
            if not np.isfinite(terms).all():
                raise InputError(
                    f"The usage program's site {name!r} has no finite density at the prior's "
                    "median. Look for missing values, or ones outside its support."
                )
        return centre


@dataclass(frozen=True)
class WithProgram(OtherUsages):
    """A built-in prior's loadings and weights, and a program's usages by their position."""

    base: Prior
    program: Program

    def usage(self, networks: int, motifs: int) -> Array:
        anywhere = dist.ImproperUniform(constraints.real_vector, (), (self.program.size,))
        log_density, usage = self.program.at(numpyro.sample("position", anywhere))
        numpyro.factor("program", log_density)
        return numpyro.deterministic("usage", usage)


def _check_sites(trace: dict[str, Any]) -> None:
    for name, site in trace.items():
        if is_latent(site) and site["discrete"]:
            raise InputError(
                f"The usage program's site {name!r} is discrete, and NUTS needs continuous ones. "
                "Sum it out, as a mixture does, or observe it."
            )
        if site["type"] == "param":
            raise InputError(
                f"The usage program's {name!r} is a numpyro.param, which would not be learned. "
                "Give it a prior with numpyro.sample."
            )
        if site["type"] == "plate" and site["args"][1] not in (None, site["args"][0]):
            raise InputError(f"The usage program's plate {name!r} subsamples. Give it all rows.")
    if not any(map(is_latent, trace.values())):
        raise InputError("The usage program has nothing to infer. Use numpyro.sample in it.")


def _prior_draw(site: dict[str, Any]) -> Array | None:
    if not is_latent(site):
        return None
    drawn = _sample(site["fn"], site["kwargs"]["rng_key"], site["kwargs"]["sample_shape"])
    return init_to_uniform(site) if drawn is None else drawn


def _sample(distribution: Any, key: PRNGKeyArray, shape: tuple[int, ...] = ()) -> Array | None:
    try:
        return distribution(rng_key=key, sample_shape=shape)
    except NotImplementedError:  # as for an improper prior
        return None


def _unconstrained(site: dict[str, Any]) -> Array:
    support = site["fn"].support
    free = biject_to(support).inv(site["value"])
    is_real = getattr(support, "base_constraint", support) is constraints.real
    return free if is_real else jnp.maximum(free, _NEAREST_BOUNDARY)


def _log_density(site: dict[str, Any]) -> Array:
    return site["fn"].log_prob(site["value"]) * (1 if site["scale"] is None else site["scale"])
