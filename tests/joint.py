"""A tiny model whose data are redrawn inside compiled code, for tests of the joint distribution."""

import jax
import jax.numpy as jnp
from numpyro import handlers

import bayes_mrtensor as bm
from bayes_mrtensor.compute.parameters import Parameters
from bayes_mrtensor.inference.allocation import Events


def from_prior(key, prior, sizes):
    """Parameters and counts from the NumPyro model itself."""
    trace = handlers.trace(handlers.seed(bm.model, key)).get_trace(prior=prior, **sizes)
    sites = {name: site["value"] for name, site in trace.items()}
    return Parameters.from_sites(sites), sites["counts"]


def counts_given(key, parameters):
    trace = handlers.trace(handlers.seed(bm.observe, key)).get_trace(*parameters.factors)
    return trace["counts"]["value"]


def padded_events(counts, most, scales):
    """`Events` of a fixed length, so that one compilation serves all draws of the counts."""
    pairs = jnp.arange(16**scales)
    cell = jnp.searchsorted(jnp.cumsum(counts.ravel()), jnp.arange(most), side="right")
    return Events(*jnp.divmod(cell, len(pairs)), *jnp.divmod(pairs, 4**scales), scales)


def stacked(function, keys):
    return jax.jit(lambda keys: jax.lax.map(function, keys))(keys)
