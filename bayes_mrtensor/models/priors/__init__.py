"""The priors, one to a module. To add one, fill in `Prior` and list it here."""

from typing import Any

from bayes_mrtensor.checks import InputError, one_of
from bayes_mrtensor.models.priors.base import Prior, Sizes
from bayes_mrtensor.models.priors.hierarchical import Hierarchical
from bayes_mrtensor.models.priors.log_sum import Flat, LogSum

__all__ = ["PRIORS", "Flat", "Hierarchical", "LogSum", "Prior", "Sizes", "name_of", "resolve"]

PRIORS: dict[str, type[Prior]] = {"hierarchical": Hierarchical, "log-sum": LogSum, "flat": Flat}


def resolve(prior: Any, sizes: Sizes) -> Prior:
    """The prior that a name or an object stands for, with what depends on the data filled in."""
    if not isinstance(prior, Prior):
        prior = PRIORS[one_of("prior", prior, PRIORS)]()
    return prior.completed(sizes)


def name_of(prior: Prior) -> str:
    """The name of a built-in prior. The fitting functions know the mathematics of no other."""
    for name, kind in PRIORS.items():
        if type(prior) is kind:
            return name
    raise InputError(
        f"{type(prior).__name__} is a prior of your own, which the fitting functions would not "
        "honour. Give it to `model`, and run NumPyro's NUTS or SVI on that."
    )
