"""Convergence of the quantities that mean the same in every chain."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.models.effects.conditionals import Multipliers
from bayes_mrtensor.models.effects.design import Design
from bayes_mrtensor.results import effects
from bayes_mrtensor.results.diagnostics.rhat_ess import rhat_and_ess
from bayes_mrtensor.results.draws import Draws, shares_of
from bayes_mrtensor.results.status import Status

MOST_RHAT, LEAST_ESS = 1.05, 100
_LEAST_DRAWS = 8
MOST_NETWORKS = 128
POOLED, EACH, LIKELIHOOD = (
    "scale-1 intensity, all networks",
    "scale-1 intensity, each network",
    "log-likelihood",
)
SHARES, TEAMS = "motif shares, each network", "motif shares, each team"
EFFECTS = "effects"
ONE_CHAIN = (
    "One chain cannot show convergence, though its two halves agree. Run two chains or more."
)
# Estimates of R-hat and ESS are noisy, so a run that goes on aims beyond what is needed.
_HEADROOM, _LEAST_GROWTH, _MOST_GROWTH = 1.2, 1.2, 1.6


def table(
    draws: Draws,
    *,
    shares: bool = False,
    teams: NDArray | None = None,
    design: Design | None = None,
) -> pd.DataFrame:
    """R-hat and bulk ESS. Of many networks or teams, 128 evenly spaced ones are checked singly.

    `shares` are for motifs that keep their numbers, and `teams` labels each network.
    """
    # A draw at a time, since all networks' intensities would take a third of the draws' memory.
    kept = (
        (own.sum(0, dtype=float), some(own[None, None]))
        for own in draws.intensities(1, slice(None))
    )
    pooled, each = (np.reshape(own, (*draws.shape, -1)) for own in zip(*kept, strict=True))
    quantities = {
        POOLED: pooled,
        EACH: each,
        LIKELIHOOD: draws.statistics["total_log_likelihood"][..., None],
    }
    if shares and draws.in_use > 1:
        usage = draws.sites["usage"]
        quantities[SHARES] = some(usage, shares_of)
        if teams is not None:
            members = np.unique(teams)[:, None] == teams
            quantities[TEAMS] = some(shares_of(members.astype(usage.dtype) @ usage))
    found = of_quantities(quantities)
    return pd.concat([found, of_effects(draws, design, shares=shares)]) if design else found


def of_effects(draws: Draws, design: Design, *, shares: bool) -> pd.DataFrame:
    terms = [effects.relative(draws, design, name) for name in design.names]
    for name in design.slope_names:
        # Ranks do not depend on the unit, but a far one could overflow.
        own = effects.for_one_unit_more(draws, design, name, standardised=True)
        terms.append(Multipliers(own.shares[:, :, None], own.volume[:, :, None]))
    factors = [term.volume[..., None] for term in terms]
    factors += [term.shares for term in terms if shares and draws.in_use > 1]
    return of_quantities({EFFECTS: np.concatenate([some(own) for own in factors], -1)})


def some(values: NDArray, of_each: Callable = np.asarray) -> NDArray:
    """The quantities (chain, draw, quantity) of evenly spaced networks or groups."""
    return of_each(values[:, :, checked_among(values.shape[2])]).reshape(*values.shape[:2], -1)


def checked_among(networks: int) -> NDArray:
    """The positions of the networks or groups that are checked singly."""
    return np.unique(np.linspace(0, networks - 1, MOST_NETWORKS).round().astype(int))


def of_quantities(quantities: dict[str, NDArray]) -> pd.DataFrame:
    """A row for each array (chain, draw, quantity)."""
    rows = {}
    for name, values in quantities.items():
        found = (np.full(values.shape[-1], np.nan),) * 2
        if values.shape[1] >= _LEAST_DRAWS:
            found = rhat_and_ess(values)
        rhat, ess = map(pd.Series, found)
        median_rhat, median_ess = rhat.dropna().median(), ess.dropna().median()
        failing = ((rhat > MOST_RHAT) | (ess < LEAST_ESS)).mean() if ess.notna().any() else 1.0
        rows[name] = len(ess), rhat.max(), median_rhat, ess.min(), median_ess, failing
    columns = ["quantities", "worst_rhat", "median_rhat", "least_ess", "median_ess", "failing"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def passes_with_room(checks: pd.DataFrame) -> bool:
    """Whether quantities that follow from these can be expected to pass too."""
    rhat, ess = checks["worst_rhat"].max(), checks["least_ess"].min()
    return bool(_HEADROOM * (rhat - 1) <= MOST_RHAT - 1 and ess >= _HEADROOM * LEAST_ESS)


def growth(checks: pd.DataFrame) -> float:
    """By what factor the draws should grow to pass the checks, or 1 if they do."""
    if not checks["failing"].any():
        return 1.0
    # R-hat − 1 falls as ESS grows, in inverse proportion.
    short = max(
        LEAST_ESS / checks["least_ess"].min(), (checks["worst_rhat"].max() - 1) / (MOST_RHAT - 1)
    )
    return float(np.clip(np.nan_to_num(short), _LEAST_GROWTH, _MOST_GROWTH))


def status(draws: Draws, checks: pd.DataFrame) -> Status:
    """The gravest thing that is wrong."""
    if draws.shape[1] < _LEAST_DRAWS:
        return Status.TOO_FEW_DRAWS
    if checks.loc[POOLED, "failing"]:
        return Status.NOT_MIXED
    if np.any(draws.statistics.get("diverging", False)):
        return Status.DIVERGENT
    if checks["failing"].any():
        return Status.PARTLY_MIXED
    return Status.ONE_CHAIN if _is_one_chain(draws) else Status.CONVERGED


def _is_one_chain(draws: Draws) -> bool:
    """Copies of a chain are no second one."""
    first, *others = draws.sites["usage"]
    return all(np.array_equal(first[-1], other[-1]) for other in others)


def unconverged(variables: Mapping[str, NDArray]) -> dict[str, str]:
    """The figures of each array (chain, draw, ...) in which some quantity fails the checks."""
    flat = {name: own.reshape(*own.shape[:2], -1) for name, own in variables.items()}
    varying = {name: own[..., np.ptp(own, axis=(0, 1)) > 0] for name, own in flat.items()}
    checks = of_quantities({name: own for name, own in varying.items() if own.size})
    return {name: _figures(row) for name, row in checks.iterrows() if row["failing"]}


def _figures(row: pd.Series) -> str:
    return f"R-hat up to {row['worst_rhat']:.2f}, ESS down to {row['least_ess']:.0f}"


def problems(draws: Draws, checks: pd.DataFrame) -> list[str]:
    """What is wrong, in plain words. Empty if nothing is."""
    if draws.shape[1] < _LEAST_DRAWS:
        return ["There are too few draws to judge convergence. Raise draws."]

    def figures(name: str) -> str:
        return _figures(checks.loc[name])

    found, failing = [], checks["failing"]
    if failing[POOLED]:
        found.append(
            f"The chains have not converged, even on the overall flow ({figures(POOLED)}). "
            "Do not rely on this fit: raise warmup and draws."
        )
    elif failing.any():
        found.append(
            f"The chains agree on the overall flow ({figures(POOLED)}), but not on everything."
        )
    if failing[EACH]:
        found.append(
            f"Of single networks' coarse intensities, {max(failing[EACH], 0.001):.1%} have not "
            "converged "
            f"({figures(EACH)}), so their intervals are approximate, and more chains would steady "
            "them."
        )
        if SHARES not in failing:
            found.append("Read only motifs of high stability on their own.")
    for name, whose in ((SHARES, "single networks'"), (TEAMS, "teams'")):
        if failing.get(name):
            found.append(
                f"Of {whose} shares of the motifs, {max(failing[name], 0.001):.1%} have not "
                f"converged ({figures(name)}). Raise draws or thin, or the prior's strength."
            )
    if failing.get(EFFECTS):
        found.append(f"Some effects have not converged ({figures(EFFECTS)}). Raise draws or thin.")
    if failing[LIKELIHOOD]:
        found.append(f"The log-likelihood has not converged ({figures(LIKELIHOOD)}).")
    if divergences := int(np.sum(draws.statistics.get("diverging", 0))):
        found.append(
            f"NUTS diverged in {divergences:,} transitions, so it may have missed part of the "
            "posterior. Use fewer motifs, or the Gibbs sampler."
        )
    if _is_one_chain(draws):
        found.append("There is only one chain, whose halves were compared." if found else ONE_CHAIN)
    return found
