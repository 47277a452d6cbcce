"""The Gibbs sampler as a NumPyro kernel."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, PRNGKeyArray
from numpyro.infer.mcmc import MCMCKernel
from numpyro.util import is_prng_key

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.compute.parameters import Cells, Parameters
from bayes_mrtensor.inference import gibbs
from bayes_mrtensor.inference.allocation import Events
from bayes_mrtensor.models import btd
from bayes_mrtensor.models.priors import Prior, Sizes, name_of, resolve
from bayes_mrtensor.tensor import Tensor, check_tensor


class GibbsState(NamedTuple):
    z: dict[str, Array]
    rng_key: PRNGKeyArray


class Gibbs(MCMCKernel):
    """The conjugate sampler for `model`, to use in NumPyro's own `MCMC`.

        mcmc = MCMC(Gibbs(model), num_warmup=1000, num_samples=1000, thinning=10)
        mcmc.run(key, tensor, motifs=64, rank=16)

    `run` takes the model's arguments. Samples have the model's site names, and are not aligned:
    `from_samples` does that. Chains start from random loadings, or from `init_params` on the
    constrained scale.
    """

    sample_field = "z"

    def __init__(self, model: Callable = btd.model) -> None:
        if (model.func if isinstance(model, partial) else model) is not btd.model:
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
        tensor, motifs, rank, prior = self._problem(model_args, model_kwargs)
        with jax.ensure_compile_time_eval():  # parallel chains call this under a trace
            cells = Cells.of(tensor, groups=False)
            shared = prior.start(np.random.default_rng(0), cells, motifs, rank)

        def one_chain(key: PRNGKeyArray, given: dict[str, Array] | None) -> GibbsState:
            key, start_key = jax.random.split(key)
            mass = jax.random.exponential(start_key, shared.factors.loadings.shape)
            if prior.anchor:  # uniform loadings would lose the motifs' meaning
                mass *= shared.factors.loadings
            sites = shared.sites() | {"loadings": mass / mass.sum(-1, keepdims=True)}
            return GibbsState(_sites(Parameters.from_sites(sites | (given or {})), prior), key)

        return (one_chain if is_prng_key(rng_key) else jax.vmap(one_chain))(rng_key, init_params)

    def sample(
        self, state: GibbsState, model_args: tuple, model_kwargs: dict[str, Any]
    ) -> GibbsState:
        tensor, _, _, prior = self._problem(model_args, model_kwargs)
        events = Events.of(tensor)

        def one_chain(state: GibbsState) -> GibbsState:
            current = gibbs.State(Parameters.from_sites(state.z), state.rng_key)
            parameters, key = gibbs.step(current, events, prior)
            return GibbsState(_sites(parameters, prior), key)

        return (one_chain if is_prng_key(state.rng_key) else jax.vmap(one_chain))(state)

    def _problem(self, args: tuple, kwargs: dict[str, Any]) -> tuple[Tensor, int, int, Prior]:
        if isinstance(self.model, partial):
            args, kwargs = self.model.args + tuple(args), self.model.keywords | kwargs
        return _read_arguments(*args, **kwargs)


def _read_arguments(
    tensor: Any = None,
    *,
    motifs: int | None = None,
    rank: int | None = None,
    prior: str | Prior = "hierarchical",
) -> tuple[Tensor, int, int, Prior]:
    tensor = check_tensor(tensor)
    prior = resolve(prior, Sizes.of(tensor))
    name_of(prior)
    prior.check_source(tensor.source)
    return tensor, *btd.bounds_for(prior, (motifs, rank)), prior


def _sites(parameters: Parameters, prior: Prior) -> dict[str, Array]:
    """Every site of the model, so that `Predictive` can take the samples."""
    return parameters.sites() | prior.latent_sites(parameters)
