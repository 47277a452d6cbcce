"""Convergence of the quantities that mean the same in every chain."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft
from scipy.special import ndtri

from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.terms import Multipliers
from bayes_mrtensor.results.draws import Draws, shares_of
from bayes_mrtensor.results.effects import Effects
from bayes_mrtensor.results.run import Status

MOST_RHAT, LEAST_ESS = 1.05, 100
_LEAST_DRAWS = 8
MOST_NETWORKS = 128
POOLED, EACH, LIKELIHOOD = (
    "scale-1 intensity, all networks",
    "scale-1 intensity, each network",
    "log-likelihood",
)
SHARES, TEAMS = "motif shares, each network", "motif shares, each team"
EFFECTS, SITE = "effects", "site "
ONE_CHAIN = (
    "One chain cannot show convergence, though its two halves agree. Run two chains or more."
)
_NON_CENTRED = "Write the program's hierarchies non-centred, or tighten its priors."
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
        (intensity.sum(0, dtype=float), some(intensity[None, None]))
        for intensity in draws.intensities(1, slice(None))
    )
    pooled, each = (np.reshape(series, (*draws.shape, -1)) for series in zip(*kept, strict=True))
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
    if draws.user:
        sites = draws.user.to_check(
            draws.in_use, checked_among(draws.listed_usage.shape[2]), in_verdict=True
        )
        quantities |= {SITE + name: values for name, values in _varying(sites).items()}
    checks = of_quantities(quantities)
    return (
        pd.concat([checks, of_effects(Effects.of(draws, design), shares=shares)])
        if design
        else checks
    )


def of_effects(effects: Effects, *, shares: bool) -> pd.DataFrame:
    terms = [effects.relative(name) for name in effects.design.names]
    for name in effects.design.slope_names:
        # Ranks do not depend on the unit, but a far one could overflow.
        slope = effects.for_one_unit_more(name, standardised=True)
        terms.append(Multipliers(slope.shares[:, :, None], slope.volume[:, :, None]))
    factors = [term.volume[..., None] for term in terms]
    factors += [term.shares for term in terms if shares and effects.listed > 1]
    return of_quantities({EFFECTS: np.concatenate([some(factor) for factor in factors], -1)})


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
        figures = (np.full(values.shape[-1], np.nan),) * 2
        if values.shape[1] >= _LEAST_DRAWS:
            figures = rhat_and_ess(values)
        rhat, ess = map(pd.Series, figures)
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
    """Whether there is only one chain, or copies of one."""
    first, *others = draws.sites["usage"]
    return all(np.array_equal(first[-1], other[-1]) for other in others)


def exceptions(variables: Mapping[str, NDArray]) -> str:
    """A sentence that names each array (chain, draw, ...) in which some quantity fails, if any."""
    checks = of_quantities(_varying(variables))
    named = ", ".join(
        f"{name} ({_figures(row)})" for name, row in checks.iterrows() if row["failing"]
    )
    return named and f"Outside those checks, to_arviz has some that have not converged: {named}."


def _varying(variables: Mapping[str, NDArray]) -> dict[str, NDArray]:
    """Arrays (chain, draw, quantity) of the quantities that are not constant."""
    flat = {name: draws.reshape(*draws.shape[:2], -1) for name, draws in variables.items()}
    varying = {name: draws[..., np.ptp(draws, axis=(0, 1)) > 0] for name, draws in flat.items()}
    return {name: draws for name, draws in varying.items() if draws.size}


def _figures(row: pd.Series) -> str:
    return f"R-hat up to {row['worst_rhat']:.2f}, ESS down to {row['least_ess']:.0f}"


def problems(draws: Draws, checks: pd.DataFrame) -> list[str]:
    """What is wrong, in plain words. Empty if nothing is."""
    if draws.shape[1] < _LEAST_DRAWS:
        return ["There are too few draws to judge convergence. Raise draws."]

    def figures(name: str) -> str:
        return _figures(checks.loc[name])

    sentences, failing = [], checks["failing"]
    if failing[POOLED]:
        sentences.append(
            f"The chains have not converged, even on the overall flow ({figures(POOLED)}). "
            "Do not rely on this fit: raise warmup and draws."
        )
    elif failing.any():
        sentences.append(
            f"The chains agree on the overall flow ({figures(POOLED)}), but not on everything."
        )
    if failing[EACH]:
        sentences.append(
            f"Of single networks' coarse intensities, {max(failing[EACH], 0.001):.1%} have not "
            "converged "
            f"({figures(EACH)}), so their intervals are approximate, and more chains would steady "
            "them."
        )
        if SHARES not in failing:
            sentences.append("Read only motifs of high stability on their own.")
    for name, whose in ((SHARES, "single networks'"), (TEAMS, "teams'")):
        if failing.get(name):
            sentences.append(
                f"Of {whose} shares of the motifs, {max(failing[name], 0.001):.1%} have not "
                f"converged ({figures(name)}). Raise draws or thin, or the prior's strength."
            )
    if failing.get(EFFECTS):
        sentences.append(
            f"Some effects have not converged ({figures(EFFECTS)}). Raise draws or thin."
        )
    if sites := [row for row in checks.index if row.startswith(SITE) and failing[row]]:
        named = ", ".join(f"{row.removeprefix(SITE)} ({figures(row)})" for row in sites)
        sentences.append(f"Some of your sites have not converged: {named}.")
    if failing[LIKELIHOOD]:
        sentences.append(f"The log-likelihood has not converged ({figures(LIKELIHOOD)}).")
    if divergences := int(np.sum(draws.statistics.get("diverging", 0))):
        remedy = "Use fewer motifs, or the Gibbs sampler."
        sentences.append(
            f"NUTS diverged in {divergences:,} transitions, so it may have missed part of the "
            f"posterior. {_NON_CENTRED if draws.user else remedy}"
        )
    if _is_one_chain(draws):
        sentences.append(
            "There is only one chain, whose halves were compared." if sentences else ONE_CHAIN
        )
    return sentences


# Rank-normalised split R-hat and bulk ESS (Vehtari et al., 2021), for many quantities at once.
#
# ArviZ gives the same figures, but one quantity at a time, which for ten thousand takes longer than
# the sampling did.


_CHUNK = 256


def rhat_and_ess(draws: NDArray) -> tuple[NDArray, NDArray]:
    """R-hat and bulk ESS of draws (chain, draw, quantity). One chain is split in halves.

    A constant quantity gives NaN.
    """
    by_quantity = np.moveaxis(draws, -1, 0)
    if len(draws) == 1:
        by_quantity = _halves(by_quantity)
    with ThreadPoolExecutor(4) as pool:
        by_chunk = pool.map(_both, np.split(by_quantity, range(_CHUNK, len(by_quantity), _CHUNK)))
        rhat, ess = np.concatenate(list(by_chunk), axis=1)
    return rhat, ess


def _both(draws: NDArray) -> NDArray:
    halves = _halves(draws)
    bulk, middle = _normal_scores(halves)
    tails, _ = _normal_scores(np.abs(halves - middle[:, None, None]))
    with np.errstate(divide="ignore", invalid="ignore"):
        variances = _variances(bulk)
        return np.stack(
            [np.fmax(_rhat(*variances), _rhat(*_variances(tails))), _ess(bulk, *variances)]
        )


def _halves(draws: NDArray) -> NDArray:
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _normal_scores(draws: NDArray) -> tuple[NDArray, NDArray]:
    """Each draw's rank among its quantity's, ties averaged, as a normal quantile; and medians."""
    flat, size = draws.reshape(len(draws), -1), draws[0].size
    order = (np.argsort(flat) + size * np.arange(len(flat))[:, None]).ravel()
    ordered = flat.ravel()[order].reshape(flat.shape)
    quantiles = ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4)).astype(np.float32)
    ranked = np.tile(quantiles[::2], len(flat))
    # Ties are few, so only their runs are visited.
    as_the_next = np.zeros(flat.shape, bool)
    np.logical_not(ordered[:, 1:] > ordered[:, :-1], out=as_the_next[:, :-1])
    first, last = np.flatnonzero(np.diff(as_the_next.ravel(), prepend=False)).reshape(-1, 2).T
    is_tied = as_the_next.ravel() | np.roll(as_the_next.ravel(), 1)
    ranked[is_tied] = np.repeat(quantiles[first % size + last % size], last - first + 1)
    scores = np.empty_like(ranked)
    scores[order] = ranked
    return scores.reshape(draws.shape), ordered[:, [(size - 1) // 2, size // 2]].mean(1)


def _variances(draws: NDArray) -> tuple[NDArray, NDArray]:
    """The variance within chains, and that of all draws together."""
    within = draws.var(2, ddof=1).mean(1)
    return within, within * (1 - 1 / draws.shape[2]) + draws.mean(2).var(1, ddof=1)


def _rhat(within: NDArray, whole: NDArray) -> NDArray:
    return np.sqrt(whole / within, dtype=float)


def _ess(draws: NDArray, within: NDArray, whole: NDArray) -> NDArray:
    """Geyer's estimate: autocorrelations are summed in pairs, while those stay positive."""
    _, chains, length = draws.shape
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - draws.mean(2, keepdims=True), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(1)
    covariance = fft.irfft(power, padded)[:, : 2 * max((length - 1) // 2, 1)] / length
    within, whole = within[:, None], whole[:, None]
    correlation = 1 - (within - covariance) / whole
    correlation[:, 0] = 1
    even, pairs = correlation[:, ::2], correlation[:, ::2] + correlation[:, 1::2]
    kept = np.logical_and.accumulate(pairs[:, :-1] > 0, 1)
    end = np.arange(len(pairs)), kept.sum(1)
    rest = np.where(pairs[end] >= 0, even[end], even[end].clip(0))
    time = 2 * (np.minimum.accumulate(pairs[:, :-1], 1) * kept).sum(1) - 1 + rest
    ess = chains * length / np.maximum(time, 1 / np.log10(chains * length))
    return np.where(whole[:, 0] > 0, ess, np.nan)
