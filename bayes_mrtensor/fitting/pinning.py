"""Finding the data's own motifs, to hold them fixed. The search sees no groups."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from bayes_mrtensor.checks import FitWarning
from bayes_mrtensor.fitting.point import fit_map
from bayes_mrtensor.models.baseline import tilted
from bayes_mrtensor.models.factors import LEVELS, Factors
from bayes_mrtensor.models.offsets import pooled_counts
from bayes_mrtensor.models.priors import Pinned, Prior
from bayes_mrtensor.models.reference import Reference
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space.frames import BRAIN, GRAPH
from bayes_mrtensor.tensor.tensor import Tensor, on_the_tree_of

#: What a pinned fit's settings say of its search.
SETTINGS = "most_motifs", "rank_of_search"
_CHAIN = {"chains": 1, "warmup": 360, "draws": 20, "thin": 4}
# Small networks leave much open, and a mean over two chains' groupings predicts better than one.
_TILTED_CHAINS = {"chains": 2, "warmup": 400, "draws": 50, "thin": 12}
_MOST_EVENTS, _EVENTS_OF_A_MOTIF, _EM_SWEEPS = 200_000, 500, 60


# Networks of nodes without places are searched as scans are, from so many events each.
_EVENTS_OF_A_SCAN = 5000


def pinned_prior(
    tensor: Tensor,
    bounds: tuple[int | None, int | None],
    baseline: Any,
    init: Any,
    fit_mcmc: Callable[..., Fit],
    seed: int,
    progress: bool,
) -> tuple[Prior, dict[str, Any]]:
    """The `Pinned` prior, and the settings to repeat the search."""
    if isinstance(init, Fit) and init.prior.is_pinned:
        return init.prior, {"most_motifs": None} | {
            name: init.settings[name] for name in SETTINGS if name in init.settings
        }
    frame, whole = tensor.source.frame, tensor
    is_large = tensor.total >= _EVENTS_OF_A_SCAN * len(tensor.networks)
    like_scans = frame is BRAIN or (frame is GRAPH and is_large)
    if baseline is None:
        # Scans are few and alike, so a motif of high rank would join unrelated bundles.
        usual, chains = (48, 6) if like_scans else (24, 24), _CHAIN
    else:
        most = int(np.clip(tensor.total // _EVENTS_OF_A_MOTIF, 24, 96))
        usual, chains = (48, 1) if like_scans else (most, 8), _TILTED_CHAINS
    motifs, rank = (
        default if asked is None else asked for default, asked in zip(usual, bounds, strict=True)
    )
    options: dict[str, Any] = {"motifs": motifs, "rank": rank, "baseline": baseline, "seed": seed}
    options |= {"prior": "hierarchical", "progress": progress}
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        if like_scans and baseline is not None:
            # A scan has events enough for a mode, and EM can take them all.
            search = contents(fit_map(tensor, max_iter=_EM_SWEEPS, **options))
        else:
            if tensor.total > _MOST_EVENTS:
                tensor = tensor.split(_MOST_EVENTS / tensor.total, seed=seed)[0]
            search = contents(fit_mcmc(tensor, **options, **chains))
    reference = search.reference_of_rank(widening=search.draws.shape[0])
    if tensor is not whole and "decay" in search.draws.sites:
        whole = on_the_tree_of(whole, tensor.source)
        reference = replace(reference, baseline=baseline_given(whole, search.draws, reference))
    if chains is _TILTED_CHAINS and search.run.has_chains:
        reference = without_mixtures(reference)
    return Pinned(reference, strength=reference.events), {"most_motifs": motifs} | (
        {"rank_of_search": rank} if reference.counts.shape[1] > rank else {}
    )


def without_mixtures(reference: Reference) -> Reference:
    """Less any motif that is a mixture of the others, whose usages the events could not tell.

    That happens where each chain has split another motif in two, and the spare halves are matched.
    A motif goes if its events gain less from it than one component has parameters, as by AIC.
    """
    baseline = reference.own_baseline
    if baseline is None or baseline.scale < reference.scales or reference.levels:
        return reference  # the flows would not show all that tells motifs apart
    flows = baseline.flows(*reference.mean, baseline.scale).reshape(len(reference.names), -1)
    events, least = reference.by_component.sum(1), (LEVELS - 1) * 2 * reference.scales
    kept = doubtful = np.arange(len(flows))
    while len(kept) > 1 and len(doubtful):
        weights = (doubtful[:, None] != kept) / (len(kept) - 1)
        for _ in range(_EM_SWEEPS):
            ratios = flows[doubtful] / (weights @ flows[kept] + 1e-100)
            weights *= ratios @ flows[kept].T
        gains = events[doubtful] * xlogy(flows[doubtful], ratios).sum(1)
        doubtful = doubtful[np.argsort(gains)][: np.sum(gains < least)]
        kept, doubtful = np.setdiff1d(kept, doubtful[:1]), doubtful[1:]
    by_motif = {name: getattr(reference, name)[kept] for name in ("counts", "popularity")}
    return replace(reference, names=tuple(reference.names[h] for h in kept), **by_motif)


def baseline_given(whole: Tensor, draws: Draws, reference: Reference) -> NDArray:
    """The mean b given all events, where the search saw a sample. ε = (k + x) / (k + f W)."""
    baseline, learned = reference.own_baseline, draws.baseline
    assert baseline is not None
    assert learned is not None
    assert learned.classes is not None
    classes, sizes = learned.classes, reference.by_component.sum(1)
    loadings, weights, *_ = tilted(Factors(*reference.mean, None), baseline)
    origins, destinations = baseline.ends(loadings)
    scaled = weights * sizes[:, None] * whole.total / sizes.sum()
    exposure = np.einsum("hr,hro,hrd->od", scaled, origins, destinations, optimize=True)
    k, decay = (draws.flat(name).mean(0, dtype=float) for name in ("dispersion", "decay"))
    values, smooth = np.zeros(exposure.shape), decay[classes.number]
    seen = classes.of(pooled_counts(baseline, whole))
    values.flat[classes.pairs] = smooth * (k + seen) / (k + smooth * classes.of(exposure))
    return values
