"""How a fit was made, and how it ended."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

#: The sampler of the usages given the motifs' point estimate.
CONDITIONAL = "conditional"


class Status(StrEnum):
    """Why a fit stopped, whichever method made it. `remedy` says what to do about it."""

    #: The method met its own test.
    CONVERGED = "converged"
    #: An optimizer ran out of iterations.
    ITERATION_LIMIT = "iteration limit"
    #: SVI's loss rose, beyond its noise.
    WORSENING = "worsening"
    #: There are too few draws to judge by, or to be precise.
    TOO_FEW_DRAWS = "too few draws"
    #: The chains disagree even on the overall flow.
    NOT_MIXED = "not mixed"
    #: They agree on the overall flow, but not on everything.
    PARTLY_MIXED = "partly mixed"
    #: NUTS had divergent transitions.
    DIVERGENT = "divergent"
    #: No check failed, but one chain cannot show that another would agree.
    ONE_CHAIN = "one chain"

    @property
    def remedy(self) -> str:
        """What to do about it, in a sentence."""
        return _REMEDIES[self]


_REMEDIES = {
    Status.CONVERGED: "Nothing needs doing.",
    Status.ITERATION_LIMIT: "Raise max_iter, or go on from this fit with init.",
    Status.WORSENING: "Do not rely on this fit. Try a milder prior, or use fit_mcmc.",
    Status.TOO_FEW_DRAWS: "Raise draws.",
    Status.NOT_MIXED: "Do not rely on this fit. Raise warmup and draws.",
    Status.PARTLY_MIXED: "Raise draws or thin. For football, prior='atlas' converges far sooner.",
    Status.DIVERGENT: "Use fewer motifs, or the Gibbs sampler. Write a usage program non-centred.",
    Status.ONE_CHAIN: "Run two chains or more.",
}


# The record of a run, which a fit keeps and its file holds.


@dataclass(frozen=True)
class Run:
    """How a fit was made, and how that went."""

    method: str
    settings: dict[str, Any]
    stop_reason: str
    status: Status
    seconds: float
    #: For MCMC, the rows of `Fit.diagnostics`.
    diagnostics: dict[str, dict[str, float]] = field(default_factory=dict)
    #: What `evaluate` found, if it was called.
    baseline: dict[str, float] = field(default_factory=dict)
    #: After `update`: the networks that are `new`, `changed` or `gone`, and the earlier `findings`
    #: or teams' `comparisons`.
    since: dict[str, Any] = field(default_factory=dict)

    @property
    def has_chains(self) -> bool:
        """Whether one of `fit_mcmc`'s samplers made it."""
        return self.method in ("gibbs", CONDITIONAL, "nuts")
