"""How teams differ in the leagues, as independent axes of style.

A team-match is a vector: its shares of the atlas's motifs, and its plain measures. The atlas holds
that vector's covariance between teams, between what teams allow, and from match to match. The axes
are the directions in which the noise of a match is uncorrelated, and so are the teams.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import block_diag

from bayes_mrtensor.football import atlas, measures
from bayes_mrtensor.football.measures.catalogue import MEASURES
from bayes_mrtensor.football.team_matches import Played
from bayes_mrtensor.tensor.tensor import Tensor

#: The atlas whose motifs the covariances are about, and the scale at which passes are scored.
VERSION, SCALE = 2, 3
#: The number of completed passes at which the atlas's noise holds.
USUAL_PASSES = 350
# Sixty teams cannot rule out a difference along any axis, so each has at least this variance, in
# units of a match's noise. Nor can they show a perfect correlation.
_LEAST_VARIANCE, _MOST_CORRELATION = {"team": 0.03, "opponent": 0.01}, 0.8
#: Completion and threat are blocks with axes of their own. They judge players too, so they rest
#: on the passes' outcomes alone, and not on what teams of such a style usually achieve.
_APART = ("completion.*", "threat( for each pass)?")
_SCALES: dict[str, Callable] = {
    "plain": lambda v: v,
    "root": np.sqrt,
    "log": lambda v: np.log(np.maximum(v, 0.5)),
}


class Axes(NamedTuple):
    """Along each axis, a match's noise has a variance of 1 in the leagues."""

    #: The leagues' mean, the map from there to the axes, and the map back.
    centre: Float[NDArray, "kind"]
    scores: Float[NDArray, "kind axis"]
    loadings: Float[NDArray, "axis kind"]
    #: The standard deviations of teams' effects, and of their effects as opponents.
    spreads: Float[NDArray, "2 axis"]
    #: The correlation of those two, and that of the noise of a match's two sides.
    correlation: Float[NDArray, "axis"]
    pairing: Float[NDArray, "axis"]
    #: The share of the noise that falls as the passes grow in number.
    sampled: Float[NDArray, "axis"]
    #: The direction of each habit that a team may have, of length 1.
    habits: Float[NDArray, "habit axis"]
    #: Ones that say which axes share a scale: those of style do, and each other has its own.
    scales: Float[NDArray, "axis scale"]

    @classmethod
    def of(cls, kinds: pd.Index, leagues: dict[str, NDArray]) -> "Axes":
        """The axes for some of the leagues' kinds. Any motifs are all there, and come first."""
        block = np.select([kinds.str.fullmatch(pattern) for pattern in _APART], [1, 2])
        blocks = [cls._of_block(kinds[block == number], leagues) for number in np.unique(block)]
        order = np.argsort(np.argsort(block, kind="stable"))
        centre, scores, loadings, *along, habits, ones = zip(*blocks, strict=True)
        spreads, correlation, pairing, sampled = (np.concatenate(scores, -1) for scores in along)
        maps = block_diag(*scores)[order], block_diag(*loadings)[:, order]
        return cls(
            np.concatenate(centre)[order],
            *maps,
            spreads,
            correlation,
            pairing,
            sampled,
            block_diag(*habits),
            block_diag(ones[0], np.eye(sum(map(len, ones[1:])))),
        )

    @classmethod
    def _of_block(cls, kinds: pd.Index, leagues: dict[str, NDArray]) -> "Axes":
        places = pd.Index(leagues["kinds"]).get_indexer(kinds)
        part = {name: v[np.ix_(places, places)] for name, v in leagues.items() if v.ndim == 2}
        size = np.sqrt(np.diag(part["noise"]))
        values, vectors = np.linalg.eigh(part["noise"] / np.outer(size, size))
        real = values > 1e-5  # shares sum to 1
        white = vectors[:, real] / np.sqrt(values[real]) / size[:, None]
        scores = (
            white @ np.linalg.eigh(white.T @ (part["team"] + part["opponent"]) @ white)[1][:, ::-1]
        )
        along = {name: np.einsum("dk,de,ek->k", scores, v, scores) for name, v in part.items()}
        spreads = np.sqrt([along[name].clip(0) + least for name, least in _LEAST_VARIANCE.items()])
        habits = _habits(kinds, part["noise"]) @ scores
        return cls(
            leagues["mean"][places],
            scores,
            scores.T @ part["noise"],
            spreads,
            (along["both"] / spreads.prod(0)).clip(-_MOST_CORRELATION, _MOST_CORRELATION),
            along["pairing"].clip(-_MOST_CORRELATION, _MOST_CORRELATION),
            along["sampling"].clip(0, 0.9),
            habits / np.linalg.norm(habits, axis=1, keepdims=True),
            np.ones((scores.shape[1], 1)),
        )


def of_the_leagues(*, failures: bool) -> dict[str, NDArray]:
    return measures.arrays(f"teams-{VERSION}-{'attempted' if failures else 'completed'}")


def on_scale(values: pd.DataFrame) -> pd.DataFrame:
    """Measures on the scales that the covariances are on."""
    return values.apply(lambda column: _SCALES[MEASURES[column.name].scale](column))


def off_scale(name: str, mean: NDArray, noise: NDArray) -> NDArray:
    """A measure's expectation, from its mean and its noise's variance on its scale."""
    scale = MEASURES[name].scale
    if scale == "log":
        return np.exp(mean + noise / 2)
    return mean.clip(0) ** 2 + noise if scale == "root" else mean


def motif_shares(tensor: Tensor, played: Played) -> pd.DataFrame:
    """An estimate of each team-match's shares that no prior has shrunk.

    It is a mean over passes, so it is unbiased however few they are. It can be negative.
    """
    coarse = tensor.coarsen(SCALE)
    network, origin, destination = coarse.indices
    where = played.place[network], origin * 4**SCALE + destination
    counts = sparse.csr_array((coarse.counts, where), (len(played.table), 16**SCALE))
    totals = counts.sum(1)[:, None]
    shares = counts @ _pass_scores() / np.where(totals > 0, totals, np.nan)
    return pd.DataFrame(shares, columns=pd.Index(atlas.load(VERSION).names, dtype=object))


@cache
def _pass_scores() -> Float[NDArray, "pair motif"]:
    """Least squares of a histogram on the motifs, weighted by the leagues' mix of them."""
    reference = atlas.load(VERSION)
    flows = reference.flows(SCALE).reshape(len(reference.names), -1).astype(float)
    flows /= flows.sum(1, keepdims=True)
    relative = flows / (usual_shares() @ flows)
    return np.linalg.solve(relative @ flows.T, relative).T


def usual_shares() -> NDArray:
    popularity = atlas.load(VERSION).popularity.astype(float)
    return popularity / popularity.sum()


def _habits(kinds: pd.Index, noise: NDArray) -> Float[NDArray, "habit kind"]:
    """More of one measure, motif or family, with what goes with that from match to match."""
    motifs = int((~kinds.isin(list(MEASURES))).sum())
    if not motifs:
        return noise
    shares, family = usual_shares(), pd.factorize(pd.Index(atlas.load(VERSION).families))[0]
    sets = np.unique(np.r_[np.eye(motifs), np.eye(family.max() + 1)[:, family]], axis=0) * shares
    shifts = sets / sets.sum(1, keepdims=True) - shares
    along = shifts @ np.linalg.pinv(noise[:motifs, :motifs], 1e-6) @ noise[:motifs]
    return np.r_[along, noise[motifs:]]
