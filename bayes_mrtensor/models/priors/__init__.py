"""The priors, one to a module. To add one, fill in `Prior` and list it here."""

from typing import Any

from bayes_mrtensor.checks import InputError, one_of
from bayes_mrtensor.models.priors.anchored import Anchored
from bayes_mrtensor.models.priors.base import Prior, Sizes
from bayes_mrtensor.models.priors.hierarchical import Hierarchical
from bayes_mrtensor.models.priors.log_sum import Flat, LogSum
from bayes_mrtensor.models.priors.pinned import Pinned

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
        "honour. Give it to `model`, and run NumPyro's NUTS or SVI on that."
    )


def summary_of(prior: Prior) -> str:
    """A prior in a few words."""
    if not (anchor := prior.anchor):
        return name_of(prior)
    if prior.is_pinned:
        return "own motifs, pinned"
    what = f"atlas {anchor.atlas}" if anchor.atlas else "anchored to an earlier fit"
    return f"{what}, which counts as {prior.strength_of_anchor:,.0f} {anchor.source.noun}"
