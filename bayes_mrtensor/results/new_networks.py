"""The usages of networks that were not fitted, with a fit's motifs held fixed."""

import warnings
from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputWarning, seed_number
from bayes_mrtensor.compute.cells import Cells
from bayes_mrtensor.data.tensor import Tensor
from bayes_mrtensor.inference import new_usages
from bayes_mrtensor.inference.allocation import Events
from bayes_mrtensor.io.matches import completed
from bayes_mrtensor.models.effects.design import Design
from bayes_mrtensor.models.parameters import on_device
from bayes_mrtensor.models.priors import Prior
from bayes_mrtensor.results.draws import Draws

_DRAWS = 200


def mode(point: Draws, prior: Prior, tensor: Tensor) -> Float[NDArray, "network motif"]:
    return np.asarray(new_usages.mode(on_device(point.at(0, 0)), Cells.of(tensor), prior), float)


def draws(
    posterior: Draws, prior: Prior, design: Design | None, tensor: Tensor, seed: int
) -> Float[NDArray, "chain draw network motif"]:
    some, cells, events = posterior.thinned(_DRAWS), Cells.of(tensor), Events.of(tensor)
    if design:  # each new network has the prior of its own groups
        rng = np.random.default_rng(seed_number(seed))
        (shapes, _), remarks = design.of_new_networks(some.sites, completed(tensor.table), rng)
        some = replace(some, sites=some.sites | {"popularity": shapes})
        for remark in remarks:
            warnings.warn(remark, InputWarning, stacklevel=3)
    chains, keys = [], jax.random.split(jax.random.key(seed_number(seed)), some.shape[0])
    for chain, key in enumerate(keys):
        fitted = (on_device(some.at(chain, draw)) for draw in range(some.shape[1]))
        chains.append([np.asarray(u) for u in new_usages.draws(key, fitted, cells, events, prior)])
    return np.array(chains, float)
