"""The players' sampler. Their effects are integrated out of the steps on the three spreads."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import approx_fprime, minimize

from bayes_mrtensor.models.tendencies import PLAYER_MEDIANS, PLAYER_WIDTHS, Appearances

_FREEDOM, _WIDENING, _STEP, _WALK = 5, 1.2, 1e-3, 0.15


class PlayerSampler:
    """Its state is the logs of the spread, the form and the clustering, by chain."""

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
