"""Effects on the atlas's motifs, as the tendencies give them.

The motif model's own factors treat all motifs as independent, which serves to steady each match's
usages. The tendencies know how styles go together, so what is said of teams comes from them.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.analysis.motifs import ALL
from bayes_mrtensor.football.measures import axes
from bayes_mrtensor.football.tendencies.observations import HALVES, SIDES
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.terms import Term
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.effects import TENDENCIES, Effects

_LEAST_FORM, _LEAST_WITHIN, _LEAST_OF_USUAL = 1e-3, 0.1, 0.4


def effects_of(tendencies: Any, draws: Draws, design: Design) -> Effects:
    """The groups' differences, about the average shares in the motif model's `draws`.

    That model also says how a match's shares vary, and how far an unseen group may differ. If it
    has no effects of its own, those follow by matching moments.
    """
    chains, length = draws.shape
    kinds = [*tendencies.kinds[: draws.in_use], ALL]
    columns = tendencies.kinds.get_indexer(kinds)

    def differences(term: Term) -> NDArray:
        if term.name == "side":
            signs = np.array([SIDES[side] for side in term.groups])[:, None]
            values = signs * tendencies.sites["side"][:, :, None, columns]
        else:
            order = tendencies.groups(term.name).get_indexer(term.labels)
            values = tendencies.on_scale(term.name, kinds)[:, :, order]
        return (values - values.mean(2, keepdims=True))[:chains, :length]

    # The tendencies are of open play. Set pieces are taken to be alike for all teams.
    of_all = tendencies.observations.of_all
    gaps = of_all * np.concatenate([differences(term) for term in design.terms], 2)
    networks = len(design.exposure)
    played = np.concatenate([np.bincount(t.members) / networks for t in design.terms])
    shapes = draws.flat("popularity")
    if has_effects := "effects" in draws.sites:
        shapes = np.array([design.of_networks(draw.sites()).shares.mean(0) for draw in draws])
    total = shapes.sum(-1, keepdims=True).reshape(chains, length, 1)
    usual = shapes.reshape(chains, length, -1) / total
    # The leagues gave the gaps' sizes. Set against a motif that is all but absent here, they would
    # be huge factors, and a team's would multiply with its opponents'.
    least = _LEAST_OF_USUAL * axes.usual_shares()
    least = np.where(usual.mean((0, 1)) < least, least, 0).astype(usual.dtype)
    usual *= _factor(-played @ gaps[..., :-1] / np.maximum(usual, least))
    factors = _factor(gaps[..., :-1] / np.maximum(usual, least)[:, :, None])
    factors /= factors @ usual[..., None]

    volume, noise = (v[:chains, :length] for v in _level_and_noise(design, tendencies))
    # The level is set so that the fitted matches are expected to have as many passes as they had.
    logs = sum(gaps[..., term.rows, -1][..., list(term.members)] for term in design.terms)
    expected = np.exp(logs) @ design.exposure / design.usual_exposure * volume
    volume *= tendencies.observations.tensor.total / of_all / expected.mean()
    noise = noise * of_all**2
    values = (
        {name: draws.sites[name] for name in ("shrinkage", "volume_shrinkage")}
        if has_effects
        else _shrinkages(design, factors, gaps[..., -1])
    )
    total = total if has_effects else _within_groups(total, played @ (factors - 1) ** 2, usual)
    values |= {
        "popularity": total * usual,
        "effects": factors,
        "base_volume": volume * np.median(design.exposure) / design.usual_exposure,
        "volume_effects": np.exp(gaps[..., -1]),
        # The Poisson's own part of the noise is not the volume's.
        "steadiness": 1 / np.maximum(np.expm1(noise) - 1 / volume, _LEAST_FORM),
    }
    values = {name: array.astype(np.float32) for name, array in values.items()}
    drift = {half: tendencies.drift(half, kinds) for half in HALVES}
    return Effects(TENDENCIES, design, values, draws.in_use, drift)


def _shrinkages(design: Design, factors: NDArray, log_volumes: NDArray) -> dict[str, NDArray]:
    """k and j of each term. A Gamma of mean 1 has the variance 1 / shape, and so has its log."""
    squares = {"shrinkage": ((factors - 1) ** 2).mean(-1), "volume_shrinkage": log_volumes**2}
    each = {
        name: np.stack([values[..., term.rows].mean(-1) for term in design.terms], -1)
        for name, values in squares.items()
    }
    return {name: 1 / np.maximum(variance, _LEAST_FORM**2) for name, variance in each.items()}


def _within_groups(total: NDArray, between: NDArray, usual: NDArray) -> NDArray:
    """Σ a given the groups, from that without them and the variance of each motif's factors.

    A Dirichlet share of mean m has the variance m (1 − m) / (Σ a + 1), of which the groups account
    for m² times that of their factors.
    """
    whole, explained = 1 / (total + 1), (between * usual / (1 - usual)).mean(-1, keepdims=True)
    return 1 / np.maximum(whole - explained, _LEAST_WITHIN * whole) - 1


def _level_and_noise(design: Design, tendencies: Any) -> tuple[NDArray, NDArray]:
    """The typical volume; and the variance of its log in a later match, given the fit's effects."""
    logs = {half: tendencies.on_scale(half, [ALL])[..., 0] for half in HALVES}
    noise = tendencies.sites["noise"][..., tendencies.kinds.get_loc(ALL)].astype(float)
    for half, of_half in logs.items():
        noise += tendencies.drift(half, [ALL]).item()
        noise += of_half.var(2) if of_half.size and half not in design.names else 0
    return np.exp(logs["team"].mean(2)), noise


def _factor(change: NDArray) -> NDArray:
    """1 + change, bent below a half so that it stays positive."""
    return np.where(change > -0.5, 1 + change, np.exp(2 * change.clip(-10, 0) + 1) / 2)
