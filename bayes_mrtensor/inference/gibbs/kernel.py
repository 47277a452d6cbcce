"""The Gibbs sampler as a NumPyro kernel."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray
from numpyro.infer.mcmc import MCMCKernel
from numpyro.util import is_prng_key

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.inference import gibbs
from bayes_mrtensor.inference.gibbs.allocation import Events
from bayes_mrtensor.inference.gibbs.sweep import refuse_baseline
from bayes_mrtensor.inference.start import random_start
from bayes_mrtensor.models.baseline import Baseline
from bayes_mrtensor.models.cells import Cells
from bayes_mrtensor.models.effects import WithEffects
from bayes_mrtensor.models.factors import Parameters, normalise
from bayes_mrtensor.models.marks import MarkPrior
from bayes_mrtensor.models.model import Specification, latent_sites, specified_by
from bayes_mrtensor.models.model import model as built_in
from bayes_mrtensor.models.priors import PRIORS, Prior, name_of
from bayes_mrtensor.tensor.tensor import Tensor, check_tensor

# With `jit_model_args`, NumPyro carries the arguments through compiled code.
for kind in (Tensor, WithEffects, *PRIORS.values()):
    jax.tree_util.register_static(kind)


class GibbsState(NamedTuple):
    z: dict[str, Array]
    rng_key: PRNGKeyArray


class Gibbs(MCMCKernel):
    """The conjugate sampler for `model`, to use in NumPyro's own `MCMC`.

    `run` takes the model's arguments. Samples have the model's site names, and are not aligned:
    `from_samples` does that. Chains start from random loadings, or from `init_params` on the
    constrained scale. Any site may be given, and sites that follow from each other must agree.

    For ArviZ, use `from_samples(samples, tensor).to_arviz(log_likelihood=True)`. `az.from_numpyro`
    takes whole networks as the log-likelihood's terms, and `loo` cannot leave one of those out.

    Examples:
        >>> from jax.random import key
        >>> from numpyro.infer import MCMC
        >>> mcmc = MCMC(bm.Gibbs(bm.model), num_warmup=20, num_samples=20, progress_bar=False)
        >>> mcmc.run(key(0), tensor, motifs=4, rank=2)
        >>> mcmc.get_samples()["usage"].shape
        (20, 24, 4)
    """

    sample_field = "z"

    def __init__(self, model: Callable = built_in) -> None:
        if (model.func if isinstance(model, partial) else model) is not built_in:
            raise InputError(
                "Gibbs knows the conditionals of bayes_mrtensor.model alone. Use NUTS or SVI for "
                "a model of your own."
            )
        self.model = model

    def init(
        self,
        rng_key: PRNGKeyArray,
        num_warmup: int,
        init_params: dict[str, Array] | None,
        model_args: tuple,
        model_kwargs: dict[str, Any],
    ) -> GibbsState:
        with jax.ensure_compile_time_eval():  # parallel chains call this under a trace
            tensor, specified = _read_arguments(*self._all(model_args, model_kwargs))
            prior, baseline = specified.whole_prior, specified.baseline
            cells = replace(
                Cells.of(tensor, groups=False), baseline=baseline, mark_prior=specified.mark_prior
            )
            rng = np.random.default_rng(0)
            shared = random_start(rng, prior, cells, specified.motifs, specified.rank)
        if {"prior", "effects", "slopes"} & set(model_kwargs):  # compiled code cannot carry strings
            model_kwargs |= {"prior": prior, "effects": (), "slopes": ()}
        if "baseline" in model_kwargs:
            model_kwargs["baseline"] = baseline
        sites_of = partial(_sites, prior=prior, baseline=baseline, mark_prior=specified.mark_prior)

        def one_chain(key: PRNGKeyArray, given: dict[str, Array] | None) -> GibbsState:
            key, start_key = jax.random.split(key)
            mass = jax.random.exponential(start_key, shared.factors.loadings.shape)
            if prior.anchor:  # uniform loadings would lose the motifs' meaning
                mass *= shared.factors.loadings
            sites = shared.sites() | {"loadings": mass / mass.sum(-1, keepdims=True)}
            start = _with_given(
                sites_of(Parameters.from_sites(sites)),
                given or {},
                prior,
                baseline,
                specified.mark_prior,
            )
            return GibbsState(sites_of(start), key)

        chains = () if is_prng_key(rng_key) else (len(rng_key),)
        _check_start(init_params or {}, sites_of(shared), chains)
        state = (jax.vmap(one_chain) if chains else one_chain)(rng_key, init_params)
        _check_used(init_params or {}, state.z)
        return state

    def sample(
        self, state: GibbsState, model_args: tuple, model_kwargs: dict[str, Any]
    ) -> GibbsState:
        # The sizes may be traced by now, and the state has them anyway.
        args, options = self._all(model_args, model_kwargs)
        tensor, specified = _read_arguments(args, options | {"motifs": None, "rank": None})
        prior, baseline = specified.whole_prior, jax.tree.map(jnp.asarray, specified.baseline)
        events = replace(Events.of(tensor), baseline=baseline, mark_prior=specified.mark_prior)

        def one_chain(state: GibbsState) -> GibbsState:
            current = gibbs.init(_parameters(state.z), state.rng_key)
            parameters, key, *_ = gibbs.step(current, events, prior, portable=True)
            return GibbsState(_sites(parameters, prior, baseline, specified.mark_prior), key)

        return (one_chain if is_prng_key(state.rng_key) else jax.vmap(one_chain))(state)

    def _all(self, args: tuple, kwargs: dict[str, Any]) -> tuple[tuple, dict[str, Any]]:
        if isinstance(self.model, partial):
            return self.model.args + tuple(args), self.model.keywords | kwargs
        return args, kwargs


def _read_arguments(args: tuple, kwargs: dict[str, Any]) -> tuple[Tensor, Specification]:
    given = inspect.signature(built_in).bind(*args, **kwargs)
    given.apply_defaults()
    tensor, (_, specified) = (
        check_tensor(given.arguments["tensor"]),
        specified_by(**given.arguments),
    )
    if given.arguments["usage"] is not None:
        raise InputError("Gibbs has no conditional for a usage program. Give that to fit_mcmc.")
    name_of(getattr(specified.prior, "base", specified.prior))
    refuse_baseline(specified.prior, specified.baseline)
    return tensor, specified


def _check_start(
    given: dict[str, Array], wanted: dict[str, Array], chains: tuple[int, ...]
) -> None:
    """JAX would broadcast or clamp a wrong shape in silence."""
    for name, value in given.items():
        if name not in wanted:
            raise InputError(
                f"init_params has {name!r}, but the sites are {listing(wanted, most=9)}."
            )
        if np.shape(value) != (*chains, *wanted[name].shape):
            raise InputError(
                f"init_params[{name!r}] needs the shape {wanted[name].shape} for each chain, not "
                f"{np.shape(value)[len(chains) :]}."
            )
        least = -np.inf if name.endswith("slopes") else 0
        if not isinstance(value, jax.core.Tracer) and not (np.asarray(value) >= least).all():
            raise InputError(
                f"init_params[{name!r}] is negative or NaN. Give it on the constrained scale."
            )


def _with_given(
    sites: dict[str, Array],
    given: dict[str, Array],
    prior: Prior,
    baseline: Baseline | None,
    mark_prior: MarkPrior | None,
) -> Parameters:
    """The sampler's state, which some of the model's sites only follow from."""
    sites = sites | {name: jnp.asarray(value, float) for name, value in given.items()}
    if "shares" in sites:  # with effects, a network's usages are its volume times its shares
        if "usage" in given:
            sites["volume"] = sites["usage"].sum(-1)
        elif {"shares", "volume"} & set(given):
            sites["usage"] = sites["volume"][:, None] * normalise(sites["shares"])
    if {"total", "spread"} & set(given) and "usage" not in given:
        sites["usage"] = (sites["total"][:, None] * normalise(sites["spread"])).T
    if "concentration" in sites:
        base: Any = getattr(prior, "base", prior)
        fixed = jnp.array(base.given_concentration(len(sites["concentration"])), float)
        learned = given.get("finer_concentration", sites["concentration"][len(fixed) :])
        sites["concentration"] = jnp.append(fixed, learned)
    sites |= {name: normalise(sites[name]) for name in given.keys() & {"loadings", "weights"}}
    if mark_prior and "marks" not in given:
        sites["marks"] = normalise(mark_prior.together(sites))
    if baseline and baseline.classes and "pair_baseline" not in given:
        sites |= baseline.tilt(sites["decay"], sites["pair_effects"], sites["dispersion"])._asdict()
    return _parameters(sites)


def _parameters(sites: dict[str, Array]) -> Parameters:
    """A fixed baseline is a site of the model, but no parameter."""
    parameters = Parameters.from_sites(sites)
    return parameters if "decay" in sites else parameters._replace(tilt=None)


def _check_used(given: dict[str, Array], start: dict[str, Array]) -> None:
    """Parallel chains are traced, and their values cannot be seen."""
    for name, value in given.items():
        traced = any(isinstance(array, jax.core.Tracer) for array in (value, start[name]))
        if not traced and not np.allclose(value, start[name], rtol=1e-3, atol=1e-6):
            raise InputError(
                f"init_params[{name!r}] cannot be used. It should sum to 1 and does not, or it "
                "contradicts another site or what the prior fixes. Correct it, or leave it out."
            )


def _sites(
    parameters: Parameters, prior: Prior, baseline: Baseline | None, mark_prior: MarkPrior | None
) -> dict[str, Array]:
    """Every site of the model, so that `Predictive` can take the samples."""
    fixed = {"pair_baseline": jnp.asarray(baseline.values)} if baseline else {}
    return fixed | parameters.sites() | latent_sites(parameters, prior, baseline, mark_prior)
