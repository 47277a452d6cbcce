"""Motifs in words, and the kinds of event that groups are compared on."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.models.offsets import lengths_between
from bayes_mrtensor.results.alignment import STABLE
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space import motif_names, tiles
from bayes_mrtensor.tensor.tensor import Tensor


def describe(fit: Fit) -> pd.DataFrame:
    """The motifs in words.

    An anchored motif's description is its name in the reference, and the atlas adds a `family`.
    Where a name in version 1 of the atlas is false, true words stand for it.
    Any other's is computed from where its events lie and go. No two read the same. Words on any
    marks follow a semicolon, as in "two in three Head pass".

    Returns:
        One row for each motif: a `description`, and its `share` of events, `rank` and `stability`.

    Examples:
        >>> bm.analysis.describe(fit).loc[37, "description"]
        'long balls from the back'
    """
    used, anchor = fit.usage.sum("network").to_series(), fit.prior.anchor
    said = zip(map(contents(fit).told, contents(fit).names), contents(fit).mark_words, strict=True)
    words = {"description": tuple("; ".join(filter(None, parts)) for parts in said)}
    if anchor and anchor.families:
        words["family"] = anchor.families
    columns = {"share": used / used.sum(), "rank": fit.ranks, "stability": fit.stability}
    return pd.DataFrame(words | columns, used.index)


def events_of(fit: Fit, motif: int) -> str:
    """A motif's events as a sentence names them: "trips from the north to the east (motif 2)"."""
    name, source = contents(fit).names[motif], fit.tensor.source
    name = re.sub(r"^(\S+) → (\S+), heading \w+", r"from the \1 to the \2", name)
    if name.startswith(("from ", "round trips ")):
        return (
            f"{(source.noun + ' ') * name.startswith('from')}{name} ({source.frame.motif} {motif})"
        )
    return f"{source.noun} of {source.frame.motif} {motif} ({name})"


def unexplained(fit: Fit) -> pd.DataFrame:
    """What an anchored fit's reference does not account for, by team or else by network.

    Returns:
        A row for each: the `events`; the share that is `unexplained`, being on routes used more
        than twice as often as the reference's unbent motifs allow, and beyond chance; the `route`
        of most of those; and on a pitch the share that seems to be `reversed`, attacking left. The
        worst come first. `plot.unexplained` draws the routes.

    Examples:
        >>> bool((bm.analysis.unexplained(fit)["unexplained"] < 0.05).all())
        True
    """
    if fit.prior.anchor is None or fit.prior.is_pinned:
        raise InputError("This fit has no reference. Use prior='atlas', or an Anchored prior.")
    return contents(fit).misfit.table.copy()


# The kinds of event that groups are compared on, each a set of motifs: families, motifs, zones.


_DRAWS, MOST_SHOWN = 100, 9


class MotifSets(NamedTuple):
    #: `level` ("family", "motif" or "zone"), `kind` (its name), and whether it is `readable`.
    table: pd.DataFrame
    #: The share of each motif's events that are of each kind.
    members: Float[NDArray, "motif kind"]

    @classmethod
    def of(cls, fit: Fit, *, zones: bool = False) -> "MotifSets":
        """The sets of a fit. Motifs that another run would not find again are not readable."""
        stable = bool(fit.prior.anchor) | (fit.stability.values >= STABLE)
        parts: dict[str, tuple] = {"motif": (contents(fit).names, stable, np.eye(len(stable)))}
        if fit.prior.anchor and fit.prior.anchor.families:
            parts = {"family": (contents(fit).families[0], True, contents(fit).families[1])} | parts
        if zones and (named := fit.tensor.source.nodes):
            scale, some = min(fit.tensor.scales, 2), contents(fit).draws.thinned(_DRAWS)
            ends = np.array([some.ends(h, scale) for h in range(len(stable))])
            starts = ends[:, 0] if named.directed else ends.mean(1)
            parts["zone"] = named.blocks(scale).called(named.names), True, starts
        elif zones:
            scale, some = min(fit.tensor.scales, 2), contents(fit).draws.thinned(_DRAWS)
            side = np.arange(2**scale)
            nodes = tiles.to_node(side[:, None], side, scale).ravel()
            starts = np.array([some.ends(h, scale)[0][nodes] for h in range(len(stable))])
            parts["zone"] = fit.tensor.source.frame.zones(2**scale), True, starts
        tables = [
            pd.DataFrame({"level": level, "kind": list(names), "readable": readable})
            for level, (names, readable, _) in parts.items()
        ]
        members = np.hstack([part[2] for part in parts.values()])
        return cls(pd.concat(tables, ignore_index=True), members)

    @property
    def level(self) -> str:
        """The coarsest level, which is the families if there are any."""
        return self.table["level"].iloc[0]

    @property
    def main(self) -> "MotifSets":
        """The sets of the coarsest level, which add up to all events."""
        is_main = (self.table["level"] == self.level).to_numpy()
        return MotifSets(self.table[is_main], self.members[:, is_main])

    def shown(self, fit: Fit) -> "MotifSets":
        """The main sets, or if they are many the most used, in their own order."""
        main = self.main
        used = fit.usage.sum("network").values @ main.members
        chosen = np.sort(np.argsort(-used, kind="stable")[:MOST_SHOWN])
        return MotifSets(main.table.iloc[chosen], main.members[:, chosen])

    @property
    def names(self) -> pd.Index:
        return pd.Index(self.table["kind"], dtype=object, name=self.level)


# Plain kinds of pair, whichever motif they are in: across the midline, round trips, long trips.


ACROSS = "bundles that cross the midline"
_LONG_KM = 2


def shares_by_course(tensor: Tensor) -> pd.DataFrame:
    """Shares (network, kind) by plain counts. An empty network has NaN."""
    kinds, totals = kinds_of(tensor, tensor.scales), tensor.totals.replace(0, np.nan)
    cells = blocks_of(tensor) if kinds else ()
    counted = {
        name: np.bincount(tensor.indices[0], tensor.counts * mask[*cells], len(totals)) / totals
        for name, mask in kinds.items()
    }
    return pd.DataFrame(counted, tensor.networks)


def kinds_of(tensor: Tensor, scale: int) -> dict[str, NDArray]:
    """For each kind, how far each pair of blocks is of it. Tiles have none."""
    source, nodes = tensor.source, tensor.source.nodes
    if nodes and nodes.sides:
        return {ACROSS: motif_names.crossing(nodes, scale)}
    if not (nodes and source.frame.is_geographic and scale >= nodes.scales):
        return {}
    lengths = lengths_between(source, scale)
    return {"round trips": np.eye(len(lengths)), f"trips of over {_LONG_KM} km": lengths > _LONG_KM}


def blocks_of(tensor: Tensor) -> NDArray:
    """The blocks (2, cell) at the ends of a tensor's cells."""
    assert tensor.source.nodes is not None
    return np.searchsorted(tensor.source.nodes.blocks(tensor.scales).numbers, tensor.indices[1:])


#: The kind that counts the completed passes.
ALL = "all passes"
