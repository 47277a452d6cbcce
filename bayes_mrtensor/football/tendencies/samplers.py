"""Gibbs samplers for the tendencies of teams and of players.

Along each axis the model is a regression on β = (team effects, opponent effects, mean, side), whose
log-likelihood is −τ (βᵀGβ − 2 bᵀβ + c) / 2 for the noise's precision τ. G, b and c are computed
once, so a sweep costs the same however many matches there are. Arrays are (axis, ..., chain).
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import approx_fprime, minimize

from bayes_mrtensor.football.measures.axes import Axes
from bayes_mrtensor.football.tendencies.model import (
    PLAYER_MEDIANS,
    PLAYER_WIDTHS,
    TEAM_PRIORS,
    Appearances,
    Schedule,
    TeamPriors,
)

_MEAN, _SIDE = -2, -1


class TeamSampler:
    def __init__(
        self,
        schedule: Schedule,
        axes: Axes,
        scores: NDArray,
        chains: int,
        rng: np.random.Generator,
        priors: TeamPriors = TEAM_PRIORS,
    ) -> None:
        self._axes, self._priors, self._rng, self._rows = axes, priors, rng, len(scores)
        self._gram, self._moments, self._squares = _regressions(schedule, axes.pairing, scores)
        self._groups, size = schedule.groups, len(axes.pairing)
        self._batches = [
            (rows := np.r_[pair, pair + self._groups], self._gram[:, rows])
            for pair in _never_met(schedule)
        ]
        self._possible = np.concatenate(schedule.possible).T[..., None]
        #: How far each axis follows its scale when that is stretched: less, the more the data say.
        told = (axes.spreads**2 * self._gram[:, _MEAN, _MEAN])[..., None]
        self._follows = 1 / (1 + told * priors.departure**2)
        self._beta = np.zeros((size, 2 * self._groups + 2, chains))
        self._beta[:, _MEAN] = scores.mean(0)[:, None]
        #: The part of each effect that is a habit.
        self._habits = np.zeros_like(self._beta[:, :_MEAN])
        self._has_habit = np.zeros((2 * self._groups, chains), bool)
        self._habit_share = np.full(chains, priors.habit_share[0] / sum(priors.habit_share))
        self._precision, self._departure = (
            np.ones((size, chains)),
            np.full((2, size, chains), priors.departure**2),
        )
        self._log_scale = rng.normal(0, priors.scale / 2, (2, axes.scales.shape[1], chains))
        self._log_spreads = np.log(axes.spreads)[..., None] + axes.scales @ self._log_scale

    def sweep(self) -> None:
        prior = self._prior_precision()
        for rows, gram in self._batches:
            self._draw_effects(rows, gram, prior)
        self._draw_levels(prior)
        for half in (0, 1):
            self._draw_spreads(half)
            self._stretch(half)
        self._draw_variances()

    def record(self) -> dict[str, NDArray]:
        """The sites of `models.tendencies.teams`, with the chain first."""
        beta = self._beta.T
        return {
            "effects": beta[:, :_MEAN].reshape(len(beta), 2, self._groups, -1).copy(),
            "mean": beta[:, _MEAN].copy(),
            "side": beta[:, _SIDE].copy(),
            "precision": self._precision.T,
            "scale": np.moveaxis(np.exp(self._log_scale), -1, 0),
            "habit_share": self._habit_share,
        }

    def _half(self, half: int) -> slice:
        return slice(half * self._groups, (half + 1) * self._groups)

    def _styles(self, half: int) -> NDArray:
        return self._beta[:, self._half(half)] - self._habits[:, self._half(half)]

    def _gradient(self, rows: NDArray | slice, gram: NDArray | None = None) -> NDArray:
        gram = self._gram[:, rows] if gram is None else gram
        return self._precision[:, None] * (self._moments[:, rows, None] - gram @ self._beta)

    def _prior_precision(self) -> NDArray:
        """Λ (2, 2, axis, 1, chain), that of a team's two styles."""
        inverse, rho = np.exp(-self._log_spreads), self._axes.correlation[:, None]
        signs = np.array([[rho**0, -rho], [-rho, rho**0]]) / (1 - rho**2)
        return (signs * inverse * inverse[:, None])[:, :, :, None]

    def _draw_effects(self, rows: NDArray, gram: NDArray, prior: NDArray) -> None:
        """Teams that never met are independent given the rest.

        The data give a team's two effects x the likelihood exp(rᵀx − xᵀAx / 2). With m its habits,

            x | m, rest ~ Normal(V (r + Λ m), V),    V = (A + Λ)⁻¹,

        and with x integrated out, m's likelihood is exp(sᵀm − mᵀWm / 2), for s = ΛVr and W = ΛVA.
        """

        def halves(values: NDArray) -> NDArray:
            return values.reshape(len(values), 2, -1, values.shape[-1]).swapaxes(0, 1)

        pairs = rows.reshape(2, -1)
        data = np.moveaxis(self._gram[:, pairs[:, None], pairs], 0, 2)[..., None]
        data = data * self._precision[:, None]
        pull = halves(self._gradient(rows, gram)) + _times(data, halves(self._beta[:, rows]))
        variance, habits = _inverse(data + prior), halves(self._habits[:, rows])
        if len(self._axes.habits):
            kept = _product(prior, variance)
            score, weight = _times(kept, pull), _product(kept, data)
            for half, other in ((0, 1), (1, 0)):
                habits[half], self._has_habit[pairs[half]] = self._draw_habits(
                    score[half] - weight[half, other] * habits[other],
                    weight[half, half],
                    self._possible[:, pairs[half]],
                )
        first, second = self._rng.standard_normal(pull.shape)
        first *= np.sqrt(variance[0, 0])
        slope = variance[0, 1] / variance[0, 0]
        second = slope * first + second * np.sqrt(variance[1, 1] - slope * variance[0, 1])
        effects = _times(variance, pull + _times(prior, habits)) + np.array([first, second])
        self._beta[:, rows], self._habits[:, rows] = (
            np.concatenate(v, 1) for v in (effects, habits)
        )

    def _draw_habits(
        self, score: NDArray, weight: NDArray, possible: NDArray
    ) -> tuple[NDArray, NDArray]:
        """For a habit of direction d, let P = dᵀWd + 1 / κ², where κ is its size's prior spread.

        p(that habit) ∝ its prior chance · exp((dᵀs)² / 2P) / (κ √P)
        its size ~ Normal(dᵀs / P, 1 / P)
        """
        directions, kappa, share = self._axes.habits, self._priors.habit_size, self._habit_share
        precision = possible * np.tensordot(directions**2, weight, 1) + kappa**-2
        pull = possible * np.tensordot(directions, score, 1)
        log_bayes_factor = pull**2 / precision / 2
        top = log_bayes_factor.max(0)
        sums = (np.exp(log_bayes_factor - top) / np.sqrt(precision)).cumsum(0)
        none = np.exp(-top) * kappa * len(directions) * (1 - share) / share
        point = self._rng.random(none.shape) * (sums[-1] + none)
        any_habit, habit = point < sums[-1], (sums[:-1] < point).sum(0)
        pull, precision, possible = (
            np.take_along_axis(v, habit[None], 0)[0] for v in (pull, precision, possible)
        )
        size = _normal(self._rng, pull, precision) * any_habit * possible
        return directions.T[:, habit] * size, any_habit

    def _draw_levels(self, prior: NDArray) -> None:
        """The mean and the side's effect are normal, the latter given its Student's t's precision.

        The likelihood cannot see a number c that is added to the mean and taken from all styles of
        one half. c is normal too, by the priors alone, and drawing it saves a slow random walk.
        """
        beta, priors, rng = self._beta, self._priors, self._rng
        of_side = _precision_of_t(rng, beta[:, _SIDE], priors.side_freedom, priors.side)
        for row, prior_precision in ((_MEAN, np.array(priors.mean**-2)), (_SIDE, of_side)):
            data = self._precision * self._gram[:, row, row, None]
            pull = self._gradient(np.array([row]))[:, 0] + data * beta[:, row]
            beta[:, row] = _normal(rng, pull, data + prior_precision)
        for half in (0, 1):
            pull = _times(prior[..., 0, :], np.array([self._styles(k).sum(1) for k in (0, 1)]))[
                half
            ]
            precision = self._groups * prior[half, half, :, 0] + priors.mean**-2
            shift = _normal(rng, pull - beta[:, _MEAN] / priors.mean**2, precision)
            beta[:, _MEAN] += shift
            beta[:, self._half(half)] -= shift[:, None]

    def _departures(self, half: int) -> NDArray:
        usual = (
            np.log(self._axes.spreads[half])[:, None] + self._axes.scales @ self._log_scale[half]
        )
        return self._log_spreads[half] - usual

    def _draw_spreads(self, half: int) -> None:
        """p(log spread | styles) ∝ its normal prior · Π_teams Normal(the team's two styles).

        The log of each scale is then the mean of normal departures, and is normal.
        """
        of_half, rho = self._styles(half), self._axes.correlation[:, None]
        squares = (of_half**2).sum(1) / (1 - rho**2) / 2
        cross = (of_half * self._styles(1 - half)).sum(1) * np.exp(-self._log_spreads[1 - half])
        cross *= rho / (1 - rho**2)
        usual = self._log_spreads[half] - self._departures(half)

        def log_density(log: NDArray) -> NDArray:
            styles = np.exp(-log) * (cross - squares * np.exp(-log)) - self._groups * log
            return styles - (log - usual) ** 2 / self._departure[half] / 2

        self._log_spreads[half] = walk(self._rng, self._log_spreads[half], log_density, (0.5, 0.2))
        shared, apart = (
            self._axes.scales,
            self._log_spreads[half] - np.log(self._axes.spreads[half, :, None]),
        )
        pull = shared.T @ (apart / self._departure[half])
        precision = shared.T @ (1 / self._departure[half]) + self._priors.scale**-2
        self._log_scale[half] = _normal(self._rng, pull, precision)

    def _stretch(self, half: int) -> None:
        """Multiply styles and their spread by one c: along each axis, and then for each scale.

        Where matches say little, styles pin their spread, and the step above crawls. Here they keep
        their size relative to it, and c has the likelihood exp(g δ − h δ² / 2), for δ = c − 1.
        """
        rows, styles = self._half(half), self._styles(half)
        slope = (styles * self._gradient(rows)).sum(1)
        curve = self._precision * (styles * (self._gram[:, rows, rows] @ styles)).sum(1)
        departures, scale, shared = self._departures(half), self._log_scale[half], self._axes.scales

        def likelihood(log: NDArray) -> NDArray:
            return np.expm1(log) * (slope - curve * np.expm1(log) / 2)

        def of_axes(log: NDArray, of_scale: NDArray | float = 0.0) -> NDArray:
            return likelihood(log) - (departures + log - of_scale) ** 2 / self._departure[half] / 2

        def of_scales(log: NDArray) -> NDArray:
            conditional = of_axes(each + self._follows[half] * (shared @ log), shared @ log)
            return shared.T @ conditional - ((scale + log) / self._priors.scale) ** 2 / 2

        each = walk(self._rng, 0 * departures, of_axes, (0.5, 0.2))
        all_at_once = walk(self._rng, 0 * scale, of_scales)
        each += self._follows[half] * (shared @ all_at_once)
        self._beta[:, rows] += np.expm1(each)[:, None] * styles
        self._log_spreads[half] += each
        self._log_scale[half] += all_at_once

    def _draw_variances(self) -> None:
        """τ is Gamma, as is each departure's precision. The share with a habit is Beta."""
        beta, priors, rng = self._beta, self._priors, self._rng
        misfit = (beta * (self._gram @ beta - 2 * self._moments[..., None])).sum(1)
        rate = priors.noise + (misfit + self._squares[:, None]) / 2
        self._precision = rng.gamma(priors.noise + self._rows / 2, 1 / rate)
        departures = np.array([self._departures(half) for half in (0, 1)])
        self._departure = 1 / _precision_of_t(
            rng, departures, priors.departure_freedom, priors.departure
        )
        yes, no = self._has_habit.sum(0), (~self._has_habit).sum(0)
        self._habit_share = rng.beta(priors.habit_share[0] + yes, priors.habit_share[1] + no)


def _regressions(
    schedule: Schedule, pairing: NDArray, scores: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """G = XᵀQX, b = XᵀQy and c = yᵀQy along each axis, where Q joins a match's two sides."""
    rows, groups = np.arange(len(scores)), schedule.groups
    ones, paired = np.ones(len(rows)), schedule.partner >= 0
    members = [
        sparse.csr_array((ones, (rows, clubs)), (len(rows), groups))
        for clubs in (schedule.team, schedule.opponent)
    ]
    design = sparse.hstack([*members, sparse.csr_array(np.c_[ones, schedule.home])], "csr")
    regressions = []
    for rho, spread, y in zip(pairing, np.sqrt(schedule.variance).T, scores.T, strict=True):
        both = sparse.hstack([design, sparse.csr_array(y[:, None])], "csr") / spread[:, None]
        both, weight = sparse.csr_array(both), rho * paired[:, None]
        weighted = (both - both[np.where(paired, schedule.partner, 0)] * weight) / (1 - weight**2)
        regressions.append((both.T @ weighted).toarray())
    whole = np.array(regressions)
    return np.ascontiguousarray(whole[:, :-1, :-1]), whole[:, :-1, -1], whole[:, -1, -1]


def _never_met(schedule: Schedule) -> list[NDArray]:
    """The groups in batches, within each of which none has met another."""
    met = np.zeros((schedule.groups,) * 2, bool)
    met[schedule.team, schedule.opponent] = met[schedule.opponent, schedule.team] = True
    batch = np.full(schedule.groups, -1)
    for group, others in enumerate(met):
        batch[group] = min(set(range(schedule.groups)) - set(batch[others]))
    return [np.flatnonzero(batch == number) for number in np.unique(batch)]


def _normal(rng: np.random.Generator, pull: NDArray, precision: NDArray) -> NDArray:
    """Normal(pull / precision, 1 / precision)."""
    return pull / precision + rng.standard_normal(pull.shape) / np.sqrt(precision)


def _precision_of_t(
    rng: np.random.Generator, value: NDArray, freedom: float, scale: float
) -> NDArray:
    """Student's t is a normal whose precision is Gamma. This is that precision's conditional."""
    return rng.gamma((freedom + 1) / 2, 2 / (freedom * scale**2 + value**2))


# For stacks of 2 × 2 matrices and of pairs, whose own dims come first.


def _times(matrix: NDArray, pair: NDArray) -> NDArray:
    return matrix[:, 0] * pair[0] + matrix[:, 1] * pair[1]


def _product(left: NDArray, right: NDArray) -> NDArray:
    return left[:, :1] * right[0] + left[:, 1:] * right[1]


def _inverse(matrix: NDArray) -> NDArray:
    (a, b), (_, d) = matrix
    return np.array([[d, -b], [-b, a]]) / (a * d - b * b)


# The players' sampler. Their effects are integrated out of the steps on the three spreads.


_FREEDOM, _WIDENING, _STEP, _WALK = 5, 1.2, 1e-3, 0.15


class PlayerSampler:
    """Samples the players' model. Its state is the log spread, form and clustering, by chain."""

    def __init__(
        self, rows: Appearances, gaps: NDArray, chains: int, rng: np.random.Generator
    ) -> None:
        self._rows, self._gaps, self._rng = rows, gaps[:, None], rng
        where = rows.player, np.arange(len(gaps))
        self._sums = sparse.csr_array((np.ones(len(gaps)), where), (rows.players, len(gaps)))
        self._prior = np.log(PLAYER_MEDIANS * [rows.typical, rows.typical, 1])[:, None]
        mode, self._root = self._laplace()
        self._mode = mode[:, None]
        self._logs = self._mode + 2 * self._root @ rng.standard_normal((3, chains))
        self._density = self._log_density(self._logs)

    def sweep(self) -> None:
        """Independence Metropolis from a Student's t about the mode, and then a symmetric step.

        With one match for each player, the spread and the form could as well be each other. So the
        second step is a random walk that swaps them half of the time.
        """
        rng, chains = self._rng, self._logs.shape[1]
        jump = rng.standard_normal((3, chains)) / np.sqrt(
            rng.chisquare(_FREEDOM, chains) / _FREEDOM
        )
        proposal = self._mode + self._root @ jump
        self._offer(proposal, self._log_proposal(self._logs) - self._log_proposal(proposal))
        swapped = np.where(rng.random(chains) < 0.5, self._logs[[1, 0, 2]], self._logs)
        self._offer(swapped + _WALK * rng.standard_normal((3, chains)))

    def _offer(self, proposal: NDArray, correction: NDArray | float = 0.0) -> None:
        density = self._log_density(proposal)
        accepted = density - self._density + correction > -self._rng.standard_exponential(
            len(density)
        )
        self._logs = np.where(accepted, proposal, self._logs)
        self._density = np.where(accepted, density, self._density)

    def record(self) -> dict[str, NDArray]:
        """effect[j] | spreads ~ Normal(b / A, 1 / A)."""
        precision, pull, _ = self._conditional(self._logs)
        effects = pull / precision + self._rng.standard_normal(pull.shape) / np.sqrt(precision)
        return {"effects": effects.T, "spreads": np.exp(self._logs).T}

    def _conditional(self, logs: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """A = 1 / spread² + Σ w and b = Σ w · gap for each player; and w, each row's precision."""
        spread, form, clustering = np.exp(2 * logs)
        weights = 1 / (form + clustering * self._rows.variance[:, None])
        return 1 / spread + self._sums @ weights, self._sums @ (weights * self._gaps), weights

    def _log_density(self, logs: NDArray) -> NDArray:
        """p(spreads | gaps) ∝ prior · Π_n √w exp(−w gap² / 2) · Π_j exp(b² / 2A) / (spread √A)."""
        precision, pull, weights = self._conditional(logs)
        rows = (np.log(weights) - weights * self._gaps**2).sum(0)
        players = (pull**2 / precision - np.log(precision) - 2 * logs[0]).sum(0)
        return (rows + players - (((logs - self._prior) / PLAYER_WIDTHS[:, None]) ** 2).sum(0)) / 2

    def _log_proposal(self, logs: NDArray) -> NDArray:
        distance = (np.linalg.solve(self._root, logs - self._mode) ** 2).sum(0)
        return -(_FREEDOM + 3) / 2 * np.log1p(distance / _FREEDOM)

    def _laplace(self) -> tuple[NDArray, NDArray]:
        """The mode, and a root of the proposal's scale matrix."""

        def cost(logs: NDArray) -> float:
            return -self._log_density(logs[:, None])[0]

        start = self._prior[:, 0]
        mode = minimize(cost, start, bounds=np.c_[start - 6, start + 6]).x
        curvature = approx_fprime(mode, lambda at: approx_fprime(at, cost, _STEP), _STEP)
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        return mode, _WIDENING * vectors / np.sqrt(values.clip(PLAYER_WIDTHS.max() ** -2))


# Random-walk Metropolis on many independent numbers at once.


def walk(
    rng: np.random.Generator,
    start: NDArray,
    log_density: Callable[[NDArray], NDArray],
    widths: Sequence[float] = (0.8, 0.25, 0.08),
) -> NDArray:
    """One step of each width, so that one of them suits the conditional without any tuning."""
    now, density = start, log_density(start)
    for width in widths:
        proposal = now + width * rng.standard_normal(now.shape)
        proposed = log_density(proposal)
        accepted = proposed - density > -rng.standard_exponential(now.shape)
        now, density = np.where(accepted, proposal, now), np.where(accepted, proposed, density)
    return now
