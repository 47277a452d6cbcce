"""A table whose rows each name two nodes: trips, or edges with a weight."""

import hashlib
import itertools
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import scipy  # its modules load at first use, which spares the start of every command
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io import one_table, times
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns import by_values
from bayes_mrtensor.io.columns.by_name import Roles, find_roles, how_to_name
from bayes_mrtensor.io.columns.positions import DEGREES, NoEvents
from bayes_mrtensor.io.marks import with_marks
from bayes_mrtensor.io.nodes.table import ROW, NodeTable, refuse_repeats
from bayes_mrtensor.io.one_table import Part, Settled
from bayes_mrtensor.io.options import Options
from bayes_mrtensor.io.values import (
    is_nameless,
    labels,
    matching,
    nearly_all,
    numbers,
    plain,
    spaced,
    text,
    without_thousands,
)
from bayes_mrtensor.space.nodes import Nodes
from bayes_mrtensor.space.source import COORDINATES, ENDS, MOST_COUNT, STATIONS

_ENDS = (
    r"\b(start\w*|orig\w*|from\w*|source|src|departure|pickup|pulocation|pre|row|[aiou]|\w*1)\b",
    r"\b(end\w*|dest\w*|to(station\w*)?|target|dst|arrival|return|dropoff|dolocation|post|col|"
    r"[bdjv]|\w*2)\b",
)
#: The names of a weight, as `plain` gives them.
WEIGHT = (
    r"(numberof|n|num)?(count|weight|streamline|fiber|fibre|connection|strength|value|trip|flow)"
    r"s?(count)?|n"
)
_SUBJECT = r"(subject|participant|scan|mouse|animal|person|patient|sub)(id)?"
_USED = ("network", "time", "count")
_SAMPLE, _MOST_UNKNOWN, _NEAR_KM = 2000, 0.5, 1.0


@dataclass
class Edges:
    """Reads the sources of one call. Until `finished`, a node is its position in the table."""

    table: NodeTable
    options: Options
    account: Account
    #: The column of nodes that the events use, and whether any pairs a node with itself.
    key: str | None = None
    loops: bool = False
    #: The rows that name each node that is not in the table, and the rows that name two that are.
    unknown: Counter[str] = field(default_factory=Counter)
    known: int = 0
    thinned: bool = False

    def roles(self, cells: pd.DataFrame, settled: Settled) -> Roles:
        columns = find_roles(cells, self.options.columns, {})
        if settled.guesses is None:
            settled.guesses = self._ends(cells, columns)
            settled.guesses |= self._weight(cells, columns | settled.guesses)
        columns |= {role: name for role, name in settled.guesses.items() if role != "key"}
        return {role: cells[name] for role, name in columns.items() if role not in STATIONS}

    def read(self, cells: pd.DataFrame, settled: Settled) -> Part:
        options, account = self.options, self.account
        is_first, roles = settled.guesses is None, self.roles(cells, settled)
        account.rows += len(cells)
        account.used |= {*ENDS, *_USED}
        said = (f"{role} = {roles[role].name!r}" for role in (*ENDS, *_USED) if role in roles)
        account.notes.append(f"Columns: {', '.join(said)}.")
        key = (settled.guesses or {})["key"]
        near = [
            [roles[role] for role in end if role in roles] for end in (DEGREES[:2], DEGREES[2:])
        ]
        ends = zip(ENDS, near, strict=True)
        events = pd.DataFrame({e: self.positions(roles[e], key, at) for e, at in ends}, cells.index)
        if "count" in roles:
            events["count"] = self._counts(roles["count"])
        events = self.between_nodes(events)
        rows = events.index

        @cache
        def clock() -> pd.Series:
            written = roles["time"].loc[rows]
            return times.parsed(written, options.time_format, settled.time_formats, account)

        keys = one_table.keys_of(cells, roles, rows, options, True, clock)
        subjects = [name for name in cells.columns if re.fullmatch(_SUBJECT, plain(name))]
        if subjects and not options.network and "network" not in roles:
            keys = labels(cells.loc[rows, subjects[0]]).to_frame("subject")
        if is_first:
            named = {"network": cells[subjects[0]]} if subjects else {}
            one_table.name_the_unused(cells, named | roles, options, account, pitch=False)
        when = one_table.of_trips(cells, roles, rows, clock, settled, account)
        when = with_marks(
            when.drop(columns=keys.columns, errors="ignore").join(keys), cells, options.marks
        )
        keys = when[[*dict.fromkeys([*keys, *options.marks])]]
        events = events.join(keys)
        if "time" not in roles and ("count" in roles or not events.duplicated().any()):
            listed = events.assign(count=events.get("count", 1))
            if set(keys) <= set(options.marks) and events.duplicated([*ENDS, *keys]).mean() > 0.25:
                account.doubt(
                    "Many pairs are listed more than once, and were added up. If they are of "
                    "different subjects or days, name that column with network= (--network)."
                )
            events = each_pair_once(listed, list(keys), options.directed, account)
        events = events.join(when.drop(columns=keys.columns))
        return Part(self.placed(events), self.table.frame)

    def positions(self, cells: pd.Series, key: str, place: list[pd.Series]) -> NDArray:
        """Each cell's node, or −1. A trip that names none takes the nearest to its `place`."""
        if self.key is None:
            refuse_repeats(self.table.keys[key])
            self.key = key
            self.account.notes.append(f"The nodes are known by their {key!r}.")
        rows = self.table.rows_of(cells, key)
        places, lost = np.append(self.table.position, [-1])[rows], np.flatnonzero(rows < 0)
        names = text(cells.iloc[lost])
        self.unknown.update(names[~is_nameless(names)].value_counts().to_dict())
        if len(place) == 2 and len(lost) and self.table.frame.is_geographic:
            points = np.stack([numbers(axis.iloc[lost], strict=False) for axis in place], 1)
            places[lost] = self._nearest(points)
            if moved := int((places[lost] >= 0).sum()):
                self.account.gather(_on_the_nearest, moved)
        if (is_nameless(names) & (places[lost] < 0)).any():
            self.account.doubt(
                f"Some rows name no node in {cells.name!r}, and were left out. "
                "Fill it in to keep them."
            )
        return places

    def between_nodes(self, events: pd.DataFrame) -> pd.DataFrame:
        lost = (events[list(ENDS)] < 0).any(axis=1)
        events = self.account.drop(events, lost, "an end that is blank, unknown or without a place")
        self.known += len(events)
        if "count" in events:
            events = self.account.drop(events, events["count"] == 0, "a count of 0")
        self.loops |= bool((events[ENDS[0]] == events[ENDS[1]]).any())
        return events

    def placed(self, events: pd.DataFrame) -> pd.DataFrame:
        """The events, with the nodes' places in the unit square as the first columns."""
        if not self.table.nodes.has_places:
            return events
        places = np.array(self.table.nodes.places)[events[list(ENDS)].to_numpy(int), :2]
        points = self.table.system.to_unit(places.reshape(-1, 4))
        return pd.DataFrame(points, events.index, COORDINATES).join(events)

    def thin(self, events: pd.DataFrame, network: object) -> pd.DataFrame:
        """One network's events."""
        if self.options.thin is None:
            return events
        events = events.assign(count=events.get("count", 1))
        kept = thin_counts(events, self.options.thin, network, self.options.directed)
        if not np.array_equal(kept, events["count"]):
            self.thinned = True
            self.account.notes.append(f"Thinned to about {self.options.thin:,} events a network.")
        return self.account.drop(events.assign(count=kept), kept == 0, "none left after thinning")

    def nodes(self) -> Nodes:
        """Once all is read."""
        if self.unknown:
            names = listing((name for name, _ in self.unknown.most_common()), most=20)
            problem = f"The table of nodes lacks {names}, named {self.unknown.total():,} times."
            if self.unknown.total() > _MOST_UNKNOWN * (self.known + self.unknown.total()):
                raise InputError(f"{problem} Add them, or spell them as that table does.")
            self.account.doubt(f"{problem} Add them to it, to keep their events as they are.")
        return replace(
            self.table.labelled_by(self.key) if self.key else self.table.nodes,
            directed=self.options.directed,
            loops=self.loops or self.table.frame.is_geographic,
            thinned=self.options.thin if self.thinned else None,
        )

    def best_key(self, *ends: pd.Series) -> tuple[float, str]:
        """The column of nodes that knows most of these cells, and the share that it knows."""
        cells = pd.concat([end.dropna()[:_SAMPLE] for end in ends])
        if list(self.table.keys) == [ROW] and self.key is None:
            self._count_from(pd.concat(ends))
        shares = {key: (self.table.rows_of(cells, key) >= 0).mean() for key in self.table.keys}
        best = max(shares, key=shares.__getitem__) if len(cells) else self.table.keys.columns[0]
        return float(np.nan_to_num(shares[best])), best

    def _count_from(self, cells: pd.Series) -> None:
        """Whether edges number the nodes from 0 or from 1, where those have no ids."""
        given, rows = set(numbers(cells, strict=False).dropna()), len(self.table.keys)
        if not given or not given <= set(range(rows + 1)):
            return
        if (0 in given) == (rows in given):
            raise InputError(
                "The nodes have no ids, and the edges could count them from 0 or from 1. Give the "
                "table of nodes a column id."
            )
        first = int(rows in given)
        keys = pd.DataFrame({ROW: range(first, first + rows)})
        names = tuple(f"{self.table.frame.node} {n}" for n in keys[ROW][self.table.position >= 0])
        self.table = replace(self.table, keys=keys, nodes=replace(self.table.nodes, names=names))

    def _ends(self, cells: pd.DataFrame, columns: dict[str, str]) -> dict[str, str]:
        """The columns that are named like two ends, and whose values the nodes' table knows."""
        options = [
            [columns[role]]
            if role in columns
            else [c for c in cells if re.search(words, spaced(c))]
            for role, words in zip(ENDS, _ENDS, strict=True)
        ]
        pairs = [pair for pair in itertools.product(*options) if pair[0] != pair[1]]
        if not pairs or cells.empty:
            raise NoEvents(
                "No rows have two columns that name nodes. The columns are "
                f"{listing(cells.columns, most=30)}. Name yours with "
                f"{how_to_name('origin', 'NAME')}, and likewise destination.",
                "two nodes in a row",
            )
        judged = {pair: self.best_key(*(cells[name] for name in pair)) for pair in pairs}
        best = max(judged, key=lambda pair: judged[pair][0])
        return dict(zip(ENDS, best, strict=True)) | {"key": judged[best][1]}

    def _weight(self, cells: pd.DataFrame, columns: dict[str, str]) -> dict[str, str]:
        if "count" in (*columns, *self.options.columns):
            return {}
        taken = [*columns.values(), *self.options.network, *self.options.marks]
        spare = cells.drop(columns=cells.columns.intersection(taken))
        named = [name for name in spare if re.fullmatch(WEIGHT, plain(name))]
        if len(named) > 1:
            raise InputError(
                f"Any of the columns {listing(named)} could weigh the rows. Choose with "
                f"{how_to_name('count', named[0])}."
            )
        if named and "time" not in columns:
            return {"count": named[0]}
        roles = {"time": cells[columns["time"]]} if "time" in columns else {}
        name = by_values.count(spare, lambda: one_table.could_be_flows(roles), self.account)
        numeric = [
            c for c in spare if nearly_all(numbers(spare[c][:_SAMPLE], strict=False).notna())
        ]
        if not name and numeric and not roles:
            self.account.doubt(
                f"Each row was counted once. If {numeric[0]!r} is its weight, give "
                f"{how_to_name('count', numeric[0])}."
            )
        return {"count": name} if name else {}

    def _counts(self, cells: pd.Series) -> pd.Series:
        # Only thousands that a comma parts can be told from weights with three decimals.
        if not matching(text(cells), r"\.\d*[1-9]").any():
            with suppress(InputError):
                return one_table.counts(cells)
            cells = without_thousands(cells)  # so that the refusal is of the odd cell
        values = numbers(cells)
        odd = ~((values >= 0) & (values % 1 == 0) if self.options.thin is None else values >= 0)
        check_weights(
            values.to_numpy(),
            self.options.thin,
            f"From row {odd.idxmax()}, the column {cells.name!r}",
        )
        return values

    def _nearest(self, points: NDArray) -> NDArray:
        places = np.array(self.table.nodes.places)
        scale = self.table.frame.in_one_unit(np.r_[places, [[1, 1]]])[-1]
        distance, node = scipy.spatial.KDTree(places * scale).query(np.nan_to_num(points) * scale)
        return np.where(distance <= _NEAR_KM, node, -1)


def _on_the_nearest(ends: int) -> str:
    return f"{ends:,} ends name no known station, and went to the nearest within {_NEAR_KM:g} km."


# From the weights of pairs to counts: each undirected pair once, and thinned if that is asked.


_UNDIRECTED = "directed=False (--undirected)"
# Fewer pairs could be symmetric, or all point one way, by chance.
_TELLING = 20


def each_pair_once(
    edges: pd.DataFrame, keys: list[str], directed: bool, account: Account
) -> pd.DataFrame:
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


def check_weights(weights: NDArray, thin: int | None, what: str) -> NDArray:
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


def thin_counts(edges: pd.DataFrame, most: int, network: Any, directed: bool) -> NDArray:
    """About `most` of one network's events, drawn from a seed that follows from its label.

    Counts are each kept by chance, and all if they are fewer. Other weights only give proportions.
    The rows' order, and which triangle they are from, do not matter.
    """
    ends, weights = edges[list(ENDS)].to_numpy().T, edges["count"].to_numpy(float)
    order = np.lexsort((ends if directed else np.sort(ends, 0))[::-1])
    rng = np.random.default_rng(list(hashlib.sha256(str(network).encode()).digest()))
    rate, kept = most / max(weights[order].sum(), 1e-300), np.empty(len(weights), np.int64)
    if (weights % 1 == 0).all():
        kept[order] = rng.binomial(weights[order].astype(np.int64), min(rate, 1))
    else:
        kept[order] = rng.poisson(weights[order] * rate)
    return kept
