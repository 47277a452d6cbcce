"""Convergence of the quantities that do not depend on how the motifs are numbered."""

import numpy as np
import pandas as pd

from bayes_mrtensor.results.arviz import rhat_and_ess
from bayes_mrtensor.results.draws import Draws

MOST_RHAT, LEAST_ESS = 1.05, 100
_LEAST_DRAWS = 8
_MOST_NETWORKS = 128
POOLED, EACH, LIKELIHOOD = (
    "scale-1 intensity, all networks",
    "scale-1 intensity, each network",
    "log-likelihood",
)


def table(draws: Draws) -> pd.DataFrame:
    """R-hat and bulk ESS. Of many networks, 128 evenly spaced ones are checked singly."""
    each = np.stack(list(draws.intensities(1, slice(None)))).reshape(*draws.shape, -1, 16)
    some = np.unique(np.linspace(0, each.shape[2] - 1, _MOST_NETWORKS).round().astype(int))
    quantities = {
        POOLED: each.sum(2, dtype=float),
        EACH: each[:, :, some].reshape(*draws.shape, -1),
        LIKELIHOOD: draws.statistics["total_log_likelihood"][..., None],
    }
    rows = {}
    for name, values in quantities.items():
        found = (np.full(values.shape[-1], np.nan),) * 2
        if draws.shape[1] >= _LEAST_DRAWS:
            found = rhat_and_ess(values.astype(float))
        rhat, ess = map(pd.Series, found)
        rows[name] = {
            "quantities": values.shape[-1],
            "worst_rhat": rhat.max(),
            "median_rhat": rhat.dropna().median(),
            "least_ess": ess.min(),
            "median_ess": ess.dropna().median(),
            "failing": ((rhat > MOST_RHAT) | (ess < LEAST_ESS)).mean()
            if ess.notna().any()
            else 1.0,
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def problems(draws: Draws, checks: pd.DataFrame) -> list[str]:
    """What is wrong, in plain words. Empty if nothing is."""
    if draws.shape[1] < _LEAST_DRAWS:
        return ["There are too few draws to judge convergence. Raise draws."]

    def figures(name: str) -> str:
        row = checks.loc[name]
        return f"R-hat up to {row['worst_rhat']:.2f}, ESS down to {row['least_ess']:.0f}"

    found, failing = [], checks["failing"]
    if failing[POOLED]:
        found.append(
            f"The chains have not converged, even on the overall flow ({figures(POOLED)}). "
            "Do not rely on this fit: raise warmup and draws."
        )
    elif failing[EACH] or failing[LIKELIHOOD]:
        found.append(
            f"The chains agree on the overall flow ({figures(POOLED)}), but not on everything."
        )
    if failing[EACH]:
        found.append(
            f"Of single networks' coarse intensities, {failing[EACH]:.1%} have not converged "
            f"({figures(EACH)}), so their intervals are approximate, and more chains would steady "
            "them. Read only motifs of high stability on their own."
        )
    if failing[LIKELIHOOD]:
        found.append(f"The log-likelihood has not converged ({figures(LIKELIHOOD)}).")
    if divergences := int(np.sum(draws.statistics.get("diverging", 0))):
        found.append(
            f"NUTS diverged in {divergences:,} transitions, so it may have missed part of the "
            "posterior. Use fewer motifs, or the Gibbs sampler."
        )
    return found
