"""Joining a posterior's motifs until each is one that independent chains agree on."""

from itertools import combinations

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.results.diagnostics.alignment import STABLE, agreement, chain_means
from bayes_mrtensor.results.draws import Draws


def recurring_groups(draws: Draws, most: int | None = None) -> tuple[list[list[int]], NDArray]:
    """Groups of the listed motifs, largest first, and the stability of each group's sum.

    The least stable group joins its nearest, until all are stable. Then the nearest pairs join,
    until there are no more than `most`. Every event keeps a motif.
    """
    groups = [[h] for h in range(draws.in_use)]
    flows = list(chain_means(draws.sites)[:, : draws.in_use].swapaxes(0, 1))
    usage = list(draws.flat("usage").mean(0, dtype=float).T[: draws.in_use])
    pooled, events = np.sum(flows, (0, 1)) + 1e-12, np.sum(usage, 0) + 1e-12

    def loss(pair: tuple[int, int]) -> float:
        """To second order, the log-likelihood lost by giving the two one usage."""
        (a, b), (first, second) = (usage[h] for h in pair), (_unit(flows[h]) for h in pair)
        moved = (a * b.sum() - b * a.sum()) / (a.sum() + b.sum())
        return (moved**2 / events).sum() * ((first - second) ** 2 / pooled).sum()

    while True:
        stability = agreement(np.stack(flows, 1))
        least = int(stability.argmin())
        pairs = list(combinations(range(len(groups)), 2))
        if stability[least] < STABLE:
            pairs = [pair for pair in pairs if least in pair]
        elif most is None or len(groups) <= most:
            pairs = []
        if not pairs:
            order = np.argsort([-own.sum() for own in usage], kind="stable")
            return [groups[h] for h in order], stability[order]
        h, g = min(pairs, key=loss)
        groups[h], flows[h], usage[h] = (
            groups[h] + groups.pop(g),
            flows[h] + flows.pop(g),
            usage[h] + usage.pop(g),
        )


def _unit(flow: Float[NDArray, "chain cell"]) -> Float[NDArray, "cell"]:
    return flow.sum(0) / flow.sum()
