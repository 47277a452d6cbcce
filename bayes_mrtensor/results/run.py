"""The record of a run, which a fit keeps and its file holds."""

from dataclasses import dataclass, field
from typing import Any

from bayes_mrtensor.results.status import Status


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
    #: After `update`: the networks that are `new`, `changed` or `gone`, and the earlier `findings`.
    since: dict[str, list] = field(default_factory=dict)
