"""Finding the motifs to pin."""

import warnings
from collections.abc import Callable
from typing import Any

from bayes_mrtensor.checks import FitWarning
from bayes_mrtensor.data.tensor import Tensor
from bayes_mrtensor.models.priors import Pinned, Prior
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space.frames import BRAIN

_CHAIN = {"prior": "hierarchical", "chains": 1, "warmup": 360, "draws": 20, "thin": 4}
_MOST_EVENTS = 200_000


def prior_for(
    tensor: Tensor,
    motifs: int | None,
    rank: int | None,
    init: Any,
    fit_mcmc: Callable[..., Fit],
    seed: int,
) -> tuple[Prior, dict[str, Any]]:
    """From one chain, which sees no groups; and the setting that would repeat that."""
    if isinstance(init, Fit) and init.prior.is_pinned:
        return init.prior, {"most_motifs": init.settings.get("most_motifs")}
    if tensor.total > _MOST_EVENTS:
        tensor = tensor.split(_MOST_EVENTS / tensor.total, seed=seed)[0]
    # Scans are few and alike, so a motif of high rank would join unrelated bundles.
    usual = (48, 6) if tensor.source.frame is BRAIN else (24, 24)
    motifs, rank = (
        own if asked is None else asked for own, asked in zip(usual, (motifs, rank), strict=True)
    )
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        own = fit_mcmc(tensor, motifs=motifs, rank=rank, **_CHAIN)
    return Pinned(own, strength=contents(own).reference.events), {"most_motifs": motifs}
