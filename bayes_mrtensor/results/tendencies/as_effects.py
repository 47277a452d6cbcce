"""The effects of a fit under the atlas, taken from its teams' tendencies.

The Gibbs sampler's own factors treat all motifs as independent, which serves to steady each match's
usages. What is said of teams comes from the tendencies, which know how styles go together. They are
written into the same sites here, so that tables, the map and forecasts all read one posterior.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.measures import axes
from bayes_mrtensor.measures.catalogue import ALL
from bayes_mrtensor.models.effects.design import Design
from bayes_mrtensor.models.effects.terms import Term
from bayes_mrtensor.references import atlas
from bayes_mrtensor.references.reference import Reference
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.tendencies.evidence import MOST_TEAMS, SIDES, Evidence
from bayes_mrtensor.results.tendencies.posterior import HALVES, Tendencies

_LEAST_FORM = 1e-3


def applies(evidence: Evidence | None, anchor: Reference | None, design: Design | None) -> bool:
    """Whether the fit's motifs are the atlas's, and its effects all among the tendencies'."""
    if not (evidence and design) or len(evidence.groups) > MOST_TEAMS:
        return False
    table, played = evidence.tensor.table, evidence.passes.played
    own = played.table.iloc[played.place]

    def is_known(term: Term) -> bool:
        usual = term.name in HALVES or (term.name == "side" and set(term.groups) <= set(SIDES))
        members = [term.groups[member] for member in term.members]
        return usual and term.name in own and members == own[term.name].tolist()

    same_motifs = anchor is not None and anchor.names == atlas.load(axes.VERSION).names
    whole = played.are_networks and len(design.exposure) == len(table) and not design.slopes
    return same_motifs and evidence.with_motifs and whole and all(map(is_known, design.terms))


def replaced(draws: Draws, design: Design, tendencies: Tendencies) -> Draws:
    """The average of the networks' shares, and how they vary in a match, remain the sampler's."""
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

    gaps = np.concatenate([differences(term) for term in design.terms], 2)
    networks = len(design.exposure)
    played = np.concatenate([np.bincount(t.members) / networks for t in design.terms])
    shapes = np.array([design.of_networks(draw.sites()).shares.mean(0) for draw in draws])
    total = shapes.sum(-1, keepdims=True).reshape(chains, length, 1)
    usual = shapes.reshape(chains, length, -1) / total
    usual *= _factor(-played @ gaps[..., :-1] / usual)
    factors = _factor(gaps[..., :-1] / usual[:, :, None])
    factors /= factors @ usual[..., None]

    volume, noise = (v[:chains, :length] for v in _level_and_noise(design, tendencies))
    # The level is set so that the fitted matches are expected to have as many passes as they had.
    logs = sum(gaps[..., term.rows, -1][..., list(term.members)] for term in design.terms)
    expected = np.exp(logs) @ design.exposure / design.usual_exposure * volume
    volume *= tendencies.evidence.tensor.total / expected.mean()
    sites = {
        "popularity": total * usual,
        "effects": factors,
        "base_volume": volume * np.median(design.exposure) / design.usual_exposure,
        "volume_effects": np.exp(gaps[..., -1]),
        # The Poisson's own part of the noise is not the volume's.
        "steadiness": 1 / np.maximum(np.expm1(noise) - 1 / volume, _LEAST_FORM),
    }
    return replace(draws, sites=draws.sites | {k: v.astype(np.float32) for k, v in sites.items()})


def _level_and_noise(design: Design, tendencies: Tendencies) -> tuple[NDArray, NDArray]:
    """The typical volume; and the variance of its log in a later match, given the fit's effects."""
    logs = {half: tendencies.on_scale(half, [ALL])[..., 0] for half in HALVES}
    noise = tendencies.sites["noise"][..., tendencies.kinds.get_loc(ALL)].astype(float)
    for half, own in logs.items():
        noise += tendencies.drift(half, [ALL]).item()
        noise += own.var(2) if own.size and half not in design.names else 0
    return np.exp(logs["team"].mean(2)), noise


def _factor(change: NDArray) -> NDArray:
    """1 + change, bent below a half so that it stays positive."""
    return np.where(change > -0.5, 1 + change, np.exp(2 * change.clip(-10, 0) + 1) / 2)
