"""How a fit ended."""

from enum import StrEnum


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
    Status.DIVERGENT: "Use fewer motifs, or the Gibbs sampler.",
    Status.ONE_CHAIN: "Run two chains or more.",
}
