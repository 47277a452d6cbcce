"""A tiny model whose data are redrawn inside compiled code, for tests of the joint distribution."""

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import handlers

import bayes_mrtensor as bm
from bayes_mrtensor.inference.gibbs.allocation import Events
from bayes_mrtensor.models.effects import WithEffects
from bayes_mrtensor.models.factors import Parameters
from bayes_mrtensor.models.reference import Reference
from bayes_mrtensor.models.terms import Slopes
from bayes_mrtensor.space.source import Source


def from_prior(key, prior, sizes):
    """Parameters and counts from the NumPyro model itself."""
    trace = handlers.trace(handlers.seed(bm.model, key)).get_trace(prior=prior, **sizes)
    sites = {name: site["value"] for name, site in trace.items()}
    return Parameters.from_sites(sites), sites["counts"]


def counts_given(key, parameters, baseline=None):
    seeded = handlers.trace(handlers.seed(bm.observe, key))
    trace = seeded.get_trace(*parameters.factors[:3], baseline=baseline)
    return trace["counts"]["value"]


def padded_events(counts, most, scales):
    """`Events` of a fixed length, so that one compilation serves all draws of the counts."""
    pairs = jnp.arange(16**scales)
    cell = jnp.searchsorted(jnp.cumsum(counts.ravel()), jnp.arange(most), side="right")
    return Events(*jnp.divmod(cell, len(pairs)), *jnp.divmod(pairs, 4**scales), scales)


def stacked(function, keys):
    return jax.jit(lambda keys: jax.lax.map(function, keys))(keys)


def small_reference(motifs=3, rank=2, scales=1):
    """A few events' worth of evidence, with one component that has none."""
    rng = np.random.default_rng(0)
    sizes = rng.uniform(2, 6, (motifs, rank, 1, 1))
    sizes[0, -1] = 0
    counts = sizes * rng.dirichlet(np.full(4, 0.7), (motifs, rank, 2 * scales))
    names = tuple(f"motif {h}" for h in range(motifs))
    popularity = np.linspace(1.5, 0.5, motifs)
    return Reference(counts, popularity, [0.3] * scales, names, (), Source())


class SmallEffects(WithEffects):
    """Effects that are large, on few events."""

    typical_shape, log_shape_sd, volume_prior = 8.0, 0.25, (12.0, 30.0)


class SmallSlopes(Slopes):
    """Slopes that keep the number of events bounded."""

    spreads = 0.5, 0.2


class LightTailed(bm.Anchored):
    """The anchored prior, with volumes that keep the number of events bounded."""

    volume_shape = volume_scale = 6.0
