"""The log density of the built-in prior's top level in each draw, for prior sensitivity.

Power-scaling the lower levels would change the model, and not only its prior (Kallioinen et al.,
2024). The loadings and weights are left out too: they are thousands, and some underflow.
"""

from typing import Any

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray
from numpyro import handlers

from bayes_mrtensor.models.effects import with_effects
from bayes_mrtensor.models.factors import LEAST_POPULARITY
from bayes_mrtensor.models.model import model
from bayes_mrtensor.models.priors import Conjugate
from bayes_mrtensor.results.contents import Contents

_TOP_LEVEL = {"popularity", "volume", "decay", "dispersion", "base_volume", "steadiness"}
_TOP_LEVEL |= {"shrinkage", "volume_shrinkage", "slopes", "volume_slopes"}


def log_prior(fit: Contents) -> dict[str, NDArray]:
    """One number (chain, draw) for each site."""
    options: dict[str, Any] = {name: fit.run.settings[name] for name in ("motifs", "rank")}
    draws = fit.draws.with_room_for(options["motifs"])
    options |= {"prior": with_effects(fit.prior, fit.own_design), "baseline": draws.baseline}
    names = draws.sites.keys() & (_TOP_LEVEL - {"volume"} if fit.own_design else _TOP_LEVEL)
    sites: dict[str, Any] = {name: draws.flat(name) for name in names}
    if "popularity" in sites:
        sites["popularity"] = sites["popularity"].clip(LEAST_POPULARITY)
    if isinstance(fit.prior, Conjugate):
        learned = fit.prior.learned_site(draws.flat("concentration").T)  # type: ignore[arg-type]
        sites |= {name: values.T for name, values in learned.items()}
    elif "usage" not in fit.run.settings:
        sites["total"] = draws.flat("usage").sum(1)

    def densities(given: dict[str, Array]) -> dict[str, Array]:
        # The other sites are drawn, and the compiler drops them.
        seeded = handlers.seed(handlers.substitute(model, given), 0)
        trace = handlers.trace(seeded).get_trace(fit.tensor, **options)
        return {name: trace[name]["fn"].log_prob(value).sum() for name, value in given.items()}

    each = jax.jit(jax.vmap(densities))(sites) if sites else {}
    return {name: np.reshape(np.asarray(values), draws.shape) for name, values in each.items()}
