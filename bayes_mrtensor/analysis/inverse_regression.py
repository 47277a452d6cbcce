"""Multinomial inverse regression (Taddy, 2013), as one penalised Poisson regression a column.

    log rate[n, h] = log total[n] + intercept[h] + covariates[n] · γ[h]

Each column minimises NLL + n λ Σ_k sd_k w_k |γ_k| along a path of λ, and takes the step with the
least corrected AIC. All columns, and any number of count matrices, are solved at once.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammainc, rel_entr

from bayes_mrtensor.checks import InputError, real_number

_STEPS, _SMALLEST_PENALTY = 100, 0.01
# A move is negligible if it changes the deviance by less than this share of the null deviance.
_TOLERANCE, _MOST_ITERATIONS, _TINY = 1e-7, 100, 1e-4


class InverseRegression(NamedTuple):
    #: (column,)
    intercepts: NDArray
    #: Γ (column, covariate)
    coefficients: NDArray
    #: The sufficient reduction, shares · Γ (row, covariate)
    scores: NDArray


def mnir(counts: ArrayLike, covariates: ArrayLike, *, gamma: float = 0.0) -> InverseRegression:
    """Regress counts (row, column) on covariates (row, covariate), as R's textir does.

    Counts need not be whole numbers, but must not be shares. `gamma` = 0 is the lasso and the
    paper's choice; larger values penalise large coefficients less. If both have the same labels on
    their rows, they are paired by those.

    Returns:
        A named tuple of `intercepts` (column), `coefficients` (column, covariate), and `scores`
        (row, covariate), which are the shares times the coefficients.

    Examples:
        >>> goals = tensor.table[["goals_for", "goals_against"]]
        >>> bm.analysis.mnir(fit.usage, goals).coefficients.shape
        (44, 2)
    """
    counts, covariates = (np.asarray(table, float) for table in _aligned(counts, covariates))
    if (
        counts.ndim != 2
        or covariates.ndim != 2
        or len(counts) != len(covariates)
        or len(counts) < 4
    ):
        raise InputError(
            "Give counts (row, column) and covariates (row, covariate) with the same four or more "
            f"rows, not {counts.shape} and {covariates.shape}."
        )
    if not (np.isfinite(covariates).all() and np.isfinite(counts).all() and (counts >= 0).all()):
        raise InputError(
            "Some values are NaN or infinite, or some counts negative. Drop those rows."
        )
    if not counts.any(axis=1).all():
        raise InputError("Some rows have no counts at all. Drop those rows.")
    slopes = coefficients(counts, covariates, real_number("gamma", gamma, zero=True))
    totals = counts.sum(1)
    with np.errstate(divide="ignore"):
        intercepts = np.log(counts.sum(0) / (totals @ np.exp(covariates @ slopes.T)))
    return InverseRegression(intercepts, slopes, counts / totals[:, None] @ slopes)


def _aligned(counts: Any, covariates: Any) -> tuple[Any, Any]:
    """Tables with the same labels on their rows are paired by those."""
    counts, covariates = (
        table.transpose(*{"network"} & set(table.dims), ...).to_pandas()
        if isinstance(table, xr.DataArray) and table.ndim == 2
        else table
        for table in (counts, covariates)
    )
    if isinstance(counts, pd.DataFrame) and isinstance(covariates, pd.DataFrame):
        rows, others = counts.index, covariates.index
        # Mere row numbers may be left over from sorting.
        named = rows.name or others.name or rows.dtype.kind != "i"
        if named and others.is_unique and set(rows) == set(others):
            covariates = covariates.loc[rows]
    return counts, covariates


def coefficients(counts: NDArray, covariates: NDArray, gamma: float) -> NDArray:
    """Γ (..., column, covariate) for counts (..., row, column)."""
    rows = len(covariates)
    spread = np.where(np.ptp(covariates, axis=0) > 0, covariates.std(0), np.inf)
    # Rows with the same covariates add up, and there are few different scorelines.
    design, group = np.unique(
        (covariates - covariates.mean(0)) / spread, axis=0, return_inverse=True
    )
    pooled = (group.ravel() == np.arange(len(design))[:, None]) @ counts.astype(float)
    exposure = np.broadcast_to(pooled.sum(-1, keepdims=True), pooled.shape)
    by_column = (np.moveaxis(a, -2, 0).reshape(len(design), -1) for a in (pooled, exposure))
    best = _best_of_path(_Columns(design, *by_column), rows, spread[:, None], gamma)
    return (best.T / spread).reshape(*counts.shape[:-2], counts.shape[-1], -1)


class _Columns:
    """Poisson regressions on one standardised design, with their intercepts profiled out.

    The columns lie along the last axis of every array, since sums over a short last axis are slow.
    """

    def __init__(self, design: NDArray, counts: NDArray, exposure: NDArray) -> None:
        self.design, self.exposure = design, np.ascontiguousarray(exposure)
        self.total, self.moments = counts.sum(0), design.T @ counts
        expected = exposure * self.total / exposure.sum(0)
        self.negligible = _TOLERANCE * 2 * rel_entr(counts, expected).sum(0) + 1e-20
        squares = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
        self.powers = np.c_[np.ones(len(design)), design, squares].T

    def at(self, slopes: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """The negative log-likelihood up to a constant, its gradient and its Hessian."""
        rates = self.design @ slopes
        np.exp(rates, out=rates)
        rates *= self.exposure
        sums = self.powers @ rates
        mean, second = np.split(sums[1:] / sums[0], [len(slopes)])
        loss = self.total * np.log(sums[0]) - (self.moments * slopes).sum(0)
        hessian = self.total * (second.reshape(-1, *slopes.shape) - mean[:, None] * mean)
        return loss, self.total * mean - self.moments, hessian


def _best_of_path(columns: _Columns, rows: int, spread: NDArray, gamma: float) -> NDArray:
    slopes = np.zeros_like(columns.moments)
    local = columns.at(slopes)
    pull = np.abs(local[1])  # |gradient| when each coefficient was last 0
    largest = pull.max(0) + 1e-300
    best, least = slopes, np.full(slopes.shape[1], np.inf)
    for fraction in np.geomspace(1, _SMALLEST_PENALTY, _STEPS):
        penalty = largest * fraction  # n λ
        slopes, local = _solve(
            columns, slopes, local, penalty / (1 + gamma * np.abs(slopes / spread))
        )
        pull = np.where(slopes == 0, np.abs(local[1]), pull)
        freedom = 1 + (gammainc(penalty / gamma, pull / gamma) if gamma else slopes != 0).sum(0)
        criterion = 2 * local[0] + 2 * freedom * rows / np.maximum(rows - freedom - 1, 1e-12)
        best, least = np.where(criterion < least, slopes, best), np.minimum(criterion, least)
    return best


def _solve(
    columns: _Columns, slopes: NDArray, local: tuple, penalty: NDArray
) -> tuple[NDArray, tuple]:
    """Newton steps, each of which solves a quadratic lasso by coordinate descent.

    A column is done when the first sweep of a Newton step hardly moves it.
    """
    unsolved = np.ones(slopes.shape[1], bool)
    for _ in range(_MOST_ITERATIONS):
        _, gradient, hessian = local
        curvature = np.maximum(np.einsum("kkc->kc", hessian), 1e-12)
        new, moving = slopes.copy(), unsolved.copy()
        for sweep in range(_MOST_ITERATIONS):
            before = new.copy()
            for k in range(len(new)):
                target = curvature[k] * new[k] - gradient[k] - (hessian[k] * (new - slopes)).sum(0)
                shrunk = target - np.clip(target, -penalty[k], penalty[k])
                new[k] = np.where(moving, shrunk / curvature[k], new[k])
            moving &= (curvature * (new - before) ** 2).max(0) > columns.negligible
            if sweep == 0:
                unsolved = moving.copy()
            if not moving.any():
                break
        # A Newton step can overshoot when a column's counts sit in a few rows.
        size = np.abs(new - slopes).max(0)
        if not unsolved.any() and size.max() < _TINY:  # the quadratic is then as good as exact
            rise = (hessian * (new - slopes)).sum(1)
            loss = local[0] + ((gradient + rise / 2) * (new - slopes)).sum(0)
            return new, (loss, gradient + rise, hessian)
        slopes = np.where(size > 0.5, slopes + (new - slopes) * 0.5 / np.maximum(size, 0.5), new)
        local = columns.at(slopes)
        if not unsolved.any():
            break
    return slopes, local
