"""Where a reference fits badly.

Anchored motifs bend to the data, which would hide a bad fit behind familiar names. So the events
are set against the reference's own motifs, mixed by the fitted usages.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import pdtrc

from bayes_mrtensor.checks import listing
from bayes_mrtensor.models.reference import Reference
from bayes_mrtensor.space import tiles
from bayes_mrtensor.space.frames import PLANE
from bayes_mrtensor.space.motif_names import in_words, names_on_nodes
from bayes_mrtensor.tensor.tensor import Tensor, pairs_in

MOST_UNEXPLAINED, MOST_REVERSED = 0.05, 0.25
# Providers and competitions differ mildly everywhere, which is no reason to warn.
_TOLERATED_RATIO, _CHANCE = 2.0, 1e-4
_LEAST_EVENTS, _LEAST_EVIDENCE = 10, 10.0
_FINEST_SCALE = 3
_EM_STEPS = 60


class Misfit(NamedTuple):
    #: As `analysis.unexplained` gives it.
    table: pd.DataFrame
    #: All rows' unexplained events (origin x, y, destination x, y), or (block, block).
    flow: NDArray
    #: What is wrong and what to do, or nothing.
    remarks: tuple[str, ...]
    #: That of `flow`.
    scale: int = 0

    @property
    def is_worth_drawing(self) -> bool:
        return bool(self.remarks and self.flow.any())


def misfit(tensor: Tensor, usage: NDArray, reference: Reference | None) -> Misfit:
    """Judge each team, or else each network, and all of them together."""
    if reference is None:
        return Misfit(pd.DataFrame(), np.zeros(0), ())
    scale = min(tensor.scales, reference.scales, _FINEST_SCALE)
    by = "team" if "team" in tensor.table else "network"
    codes, labels = pd.factorize(tensor.table[by] if by == "team" else tensor.networks)
    motifs, coarse = reference.flows(scale), tensor.coarsen(scale)
    (network, origin, destination), source = coarse.indices, tensor.source
    turned = np.tensordot(reference.popularity, motifs, 1)[::-1, ::-1]
    on_pitch = reference.source.frame.is_football

    pairs = pairs_in(tensor)

    def as_drawn(flow: NDArray) -> NDArray:
        return pairs.among_blocks(flow, scale) if pairs else tiles.to_grid(flow, scale)

    def described(flow: NDArray) -> str:
        if pairs:
            return names_on_nodes([as_drawn(flow)], pairs.nodes, scale)[0]
        return in_words(as_drawn(flow), source)

    def judge(counts: NDArray, mix: NDArray) -> tuple[dict, NDArray]:
        events = counts.sum()
        expected = np.tensordot(mix, motifs, 1) * events / max(mix.sum(), 1e-30)
        surplus = _surplus(counts, expected)
        share = surplus.sum() / events if surplus.sum() >= _LEAST_EVENTS else 0.0
        route = described(surplus) if share else ""
        row = {"events": int(events), "unexplained": share, "route": route}
        return row | (
            {"reversed": _reversed(counts, expected, turned)} if on_pitch else {}
        ), surplus

    order = np.argsort(codes[network], kind="stable")
    cells = np.split(order, np.searchsorted(codes[network][order], range(1, len(labels))))
    mixes = pd.DataFrame(usage).groupby(codes).sum().to_numpy()
    rows, flow, pooled = [], np.zeros_like(motifs[0]), np.zeros_like(motifs[0])
    for of_group, mix in zip(cells, mixes, strict=True):
        counts = np.zeros_like(pooled)
        np.add.at(counts, (origin[of_group], destination[of_group]), coarse.counts[of_group])
        row, surplus = judge(counts, mix)
        rows.append(row)
        flow += surplus
        pooled += counts
    overall, surplus = judge(pooled, mixes.sum(0))
    table = pd.DataFrame(rows, pd.Index(labels, name=by))
    table = table.sort_values("unexplained", ascending=False, kind="stable")
    flow = surplus if overall["unexplained"] > MOST_UNEXPLAINED else flow
    return Misfit(table, as_drawn(flow), _remarks(table, overall, tensor, reference), scale)


def _surplus(counts: NDArray, expected: NDArray) -> NDArray:
    """Events beyond expectation and chance, at whichever scale shows the most."""
    by_scale, nodes = [], len(counts)
    for block in (4**s for s in range(nodes.bit_length() // 2)):
        shape = nodes // block, block, nodes // block, block
        seen, due = (a.reshape(shape).sum((1, 3), keepdims=True) for a in (counts, expected))
        odd = seen > _TOLERATED_RATIO * due
        odd[odd] = pdtrc(seen[odd] - 1, _TOLERATED_RATIO * due[odd]) < _CHANCE
        share = np.where(odd, 1 - due / np.maximum(seen, 1), 0)
        by_scale.append((counts.reshape(shape) * share).reshape(counts.shape))
    return max(by_scale, key=np.sum)


def _reversed(counts: NDArray, expected: NDArray, turned: NDArray) -> float:
    """The likeliest share of passes that come from the reference turned end for end, if clear.

    An even spread competes for them, or anything that is merely odd would count as turned.
    """
    if not (seen := counts > 0).any():
        return 0.0
    sources = np.array(
        [flow[seen] / flow.sum() for flow in (turned, expected, np.ones_like(turned))]
    )

    def mixed(sources: NDArray) -> tuple[NDArray, float]:
        shares = np.full(len(sources), 1 / len(sources))
        for _ in range(_EM_STEPS):
            shares *= sources @ (counts[seen] / (shares @ sources)) / counts.sum()
        return shares, np.log(shares @ sources) @ counts[seen]

    (shares, fit), (_, without) = mixed(sources), mixed(sources[1:])
    return float(shares[0]) if fit - without > _LEAST_EVIDENCE else 0.0


def _remarks(
    table: pd.DataFrame, overall: dict, tensor: Tensor, reference: Reference
) -> tuple[str, ...]:
    title, noun, remarks = reference.title, tensor.source.noun, []
    if reference.source.frame.is_football and tensor.source.frame is PLANE and tensor.source.notes:
        remarks.append(
            f"These coordinates were only rescaled, so left and right may be swapped in {title}'s "
            "names. If they are passes, read them with pitch= (--pitch) in place of bounds."
        )
    turned = table.index[table.get("reversed", 0 * table["events"]) > MOST_REVERSED]
    everyone = overall.get("reversed", 0) > MOST_REVERSED
    if everyone or len(turned):
        whose = "" if everyone and len(turned) in (0, len(table)) else f" of {listing(turned)}"
        remarks.append(
            f"Many passes{whose} seem to attack to the left, and {title} attacks to the right, so "
            "its names are wrong for them. Read them with direction='infer' (--direction infer)."
        )
    odd = table[table["unexplained"] > MOST_UNEXPLAINED].drop(turned, errors="ignore")
    if overall["unexplained"] > MOST_UNEXPLAINED and not everyone:
        what = f"{overall['unexplained']:.0%} of the {noun} unexplained: mostly {overall['route']}"
    elif len(odd) and not everyone:
        worst, others = odd.iloc[0], f". It also misses {listing(odd.index[1:])}"
        what = (
            f"{worst['unexplained']:.0%} of the {noun} of {listing(odd.index[:1])} unexplained: "
            f"mostly {worst['route']}{others if len(odd) > 1 else ''}"
        )
    else:
        return tuple(remarks)
    return (
        *remarks,
        f"{title.capitalize()} leaves {what}. Motifs may have bent away from their names, and "
        "plot.unexplained(fit) shows where. Check how the coordinates were read. If they are "
        "right, find the data's own motifs with prior='hierarchical' (--prior hierarchical), or "
        "anchor to a fit of similar data with Anchored(fit) (--reference FIT).",
    )
