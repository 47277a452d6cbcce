"""From the weights of pairs to counts: each undirected pair once, and thinned if that is asked."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.space.source import ENDS, MOST_COUNT

_UNDIRECTED = "directed=False (--undirected)"
# Fewer pairs could be symmetric, or all point one way, by chance.
_TELLING = 20


def once(edges: pd.DataFrame, keys: list[str], directed: bool, account: Account) -> pd.DataFrame:
    """Edges with a `count`, in networks by their `keys`, without a second copy of each pair.

    A list that gives both orders the same weight is a symmetric matrix, and half of it is kept.
    Otherwise the two orders are different events, and add up.
    """
    origin, destination = ENDS
    apart = edges[edges[origin] != edges[destination]]
    sums = apart.groupby([*keys, *ENDS], dropna=False)["count"].sum()
    back = sums.reindex(sums.index.swaplevel(origin, destination), fill_value=0).to_numpy()
    mirrored = np.isclose(sums, back, rtol=1e-4, atol=0).mean() if len(sums) else 0.0
    one_way = (apart[origin] < apart[destination]).nunique() == 1
    if directed:
        if len(sums) >= _TELLING and mirrored == 1:
            account.doubt(
                "Every pair has the same weight in both orders, so each is counted twice. If a "
                f"pair has no order, give {_UNDIRECTED}."
            )
        elif len(sums) >= _TELLING and one_way:
            account.doubt(
                "Every pair is given in one order only, as in one triangle of a matrix. If a pair "
                f"has no order, give {_UNDIRECTED}."
            )
        return edges
    if mirrored == 1:
        account.notes.append("Pairs are given in both orders alike, and each is counted once.")
        return account.drop(edges, edges[origin] > edges[destination], "the same pair again")
    if len(sums) >= _TELLING and mirrored > 0.5:
        account.doubt(
            "Most pairs have the same weight in both orders, but not all, so the two orders were "
            "added up. If they are copies, keep one of each."
        )
    elif back.any():
        account.notes.append("The two orders of a pair have weights of their own, and were added.")
    return edges


def checked(weights: NDArray, thin: int | None, what: str) -> NDArray:
    """`what` names them in a message."""
    if np.isnan(weights).any():
        raise InputError(f"{what} has {np.isnan(weights).sum():,} blank weights. Fill them in.")
    if (bad := ~((weights >= 0) & (weights <= MOST_COUNT))).any():
        raise InputError(
            f"{what} has {bad.sum():,} weights such as {weights[bad][0]:g}, which no number of "
            "events can be. Correlations are not counts: the model is for streamlines, trips and "
            "the like."
        )
    if thin is None and (fraction := weights % 1 != 0).any():
        raise InputError(
            f"{what} has weights such as {weights[fraction][0]:.4g}, which are not counts. The "
            "model takes each unit as one independent event, so it must be told how much evidence "
            "a network holds. Give thin= (--thin), such as 20000, to draw about that many events "
            "for each network, in proportion to the weights."
        )
    return weights


def thinned(edges: pd.DataFrame, most: int, network: Any, directed: bool) -> NDArray:
    """About `most` of one network's events, drawn from a seed that follows from its label.

    Counts are each kept by chance, and all if they are fewer. Other weights only give proportions.
    The rows' order, and which triangle they are from, do not matter.
    """
    ends, weights = edges[list(ENDS)].to_numpy().T, edges["count"].to_numpy(float)
    order = np.lexsort((ends if directed else np.sort(ends, 0))[::-1])
    rng = np.random.default_rng(list(hashlib.sha256(str(network).encode()).digest()))
    chance, kept = most / max(weights[order].sum(), 1e-300), np.empty(len(weights), np.int64)
    if (weights % 1 == 0).all():
        kept[order] = rng.binomial(weights[order].astype(np.int64), min(chance, 1))
    else:
        kept[order] = rng.poisson(weights[order] * chance)
    return kept
