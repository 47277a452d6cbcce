"""Fits side by side: point estimates against the posterior, and all against a pooled histogram."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.data.tensor import Tensor
from bayes_mrtensor.results.diagnostics.alignment import STABLE
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.results.scoring import pooled_log_probabilities

_MOST_NETWORKS = 256


def pooled_score(train: Tensor, held_out: Tensor) -> float:
    """The score of one histogram for all networks: the baseline that a fit has to beat.

    819 pseudo-events are spread evenly over the cells, which is 0.2 a cell at three scales.
    Finer cells are shrunk towards an even share of their parent, by an amount learned from `train`.

    Returns:
        The mean log-probability of a held-out event's cell, in nats, as `Fit.score` gives it.

    Examples:
        >>> -8.32 < bm.analysis.pooled_score(*tensor.split(0.8)) < 0
        True
    """
    return float(np.average(pooled_log_probabilities(train, held_out), weights=held_out.counts))


def match_motifs(first: Fit, second: Fit) -> pd.DataFrame:
    """Pair two fits' motifs one to one, by the cosine between them at up to three scales.

    Returns:
        A row for each pair: its numbers in the `first` and the `second`, and its `cosine`.

    Examples:
        >>> pairs = bm.analysis.match_motifs(fit, bm.fit_map(tensor, prior="atlas", progress=False))
        >>> pairs["first"].equals(pairs["second"])
        True
    """
    scale = min(first.tensor.scales, second.tensor.scales, 3)
    a, b = (
        [fit.motif(h, scale=scale).values.ravel() for h in range(len(fit.ranks))]
        for fit in (first, second)
    )
    cosines = 1 - cdist(a, b, "cosine")
    rows, columns = linear_sum_assignment(cosines, maximize=True)
    return pd.DataFrame({"first": rows, "second": columns, "cosine": cosines[rows, columns]})


def compare(fits: Mapping[str, Fit], held_out: Tensor) -> pd.DataFrame:
    """Fits of the same training tensor, side by side. `plot.comparison` draws them too.

    The reference is the first MCMC fit, or else the first SVI fit.

    Returns:
        A row for each fit: its `score` on the held-out events, and its `gain` over `pooled_score`;
        `seconds`; `motifs` in use; `matched`, the motifs with a cosine of 0.8 or more to their
        partner in the reference; and `inside_90`, the share of its scale-2 intensities within the
        reference's 90% intervals.

    Examples:
        >>> train, held_out = tensor.split(0.8)
        >>> point = bm.fit_map(train, prior="atlas", progress=False)
        >>> short = bm.fit_mcmc(train, prior="atlas", chains=2, draws=20, progress=False)
        >>> fits = {"MAP": point, "Gibbs": short}
        >>> bm.analysis.compare(fits, held_out)["matched"].tolist()
        [44, 44]
    """
    return comparison(fits, held_out)[0]


def comparison(
    fits: Mapping[str, Fit], held_out: Tensor
) -> tuple[pd.DataFrame, dict[str, NDArray]]:
    """The table, and the quantile of each other fit's intensities among the reference's draws."""
    name = reference_of(fits)
    reference = fits[name]
    quantiles = _quantiles(reference, {key: fit for key, fit in fits.items() if key != name})
    baseline, rows = pooled_score(reference.tensor, held_out), {}
    for key, fit in fits.items():
        score = fit.score(held_out)
        rows[key] = {
            "method": fit.method,
            "score": score,
            "gain": score - baseline,
            "seconds": fit.seconds,
            "motifs": len(fit.ranks),
            "matched": int((match_motifs(fit, reference)["cosine"] >= STABLE).sum()),
            "inside_90": np.mean(np.abs(quantiles[key] - 0.5) <= 0.45) if key != name else np.nan,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("fit"), quantiles


def reference_of(fits: Mapping[str, Fit]) -> str:
    """The name of the posterior that the others are measured against."""
    if not isinstance(fits, Mapping) or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise InputError("Give the fits by name, such as {'MAP': point, 'Gibbs': posterior}.")
    posteriors = [name for name, fit in fits.items() if fit.method != "map"]
    if not posteriors:
        raise InputError(
            "There is no posterior to compare with. Add a fit from fit_mcmc or fit_svi."
        )
    name = min(posteriors, key=lambda name: fits[name].method == "svi")
    for key, fit in fits.items():
        if not fit.tensor.equals(fits[name].tensor):
            raise InputError(f"{key!r} and {name!r} were fitted to different data. Use one tensor.")
    return name


def _quantiles(reference: Fit, others: Mapping[str, Fit]) -> dict[str, NDArray]:
    """Cells where fewer than 0.1 events are expected are left out: nobody reads them."""
    tensor = reference.tensor
    scale, some = (
        min(tensor.scales, 2),
        slice(None, None, -(-len(tensor.networks) // _MOST_NETWORKS)),
    )
    draws = np.stack(list(contents(reference).draws.intensities(scale, some)))
    busy = draws.mean(0) >= min(0.1, draws.mean(0).max())
    means = {
        key: np.mean(list(contents(fit).draws.intensities(scale, some)), 0)
        for key, fit in others.items()
    }
    return {key: (draws < mean).mean(0)[busy] for key, mean in means.items()}
