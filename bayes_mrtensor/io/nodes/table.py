"""A table of nodes: which columns name them, where they are if anywhere, and their tree."""

import re
from collections.abc import Iterator, KeysView, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy  # its modules load at first use, which spares the start of every command
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.coordinates import UNIT, System
from bayes_mrtensor.io.files import opening, read_document, read_table, sheets
from bayes_mrtensor.io.nodes import geojson
from bayes_mrtensor.io.values import (
    each,
    is_nameless,
    labels,
    numbers,
    numbers_or_nan,
    plain,
    text,
    words,
)
from bayes_mrtensor.space.frames import BRAIN, GRAPH, MAP, PLANE, Frame
from bayes_mrtensor.space.nodes import Nodes, leaves_of

#: The key of a table that names no node.
ROW = "row"
_PLACE = r"(cent(er|re|roid)|coord\w*|pos\w*|point|mni|mm)?"
_AXIS = f"(dn)?{_PLACE}{{}}{_PLACE}"
_DEGREES = (r"\w*(lon|lng|long|longitude)", r"\w*(lat|latitude)")
_ID = r"(station|stop|dock|node|region|roi|location)?(id|code|index|number)|station|node|roi"
_NAME = r"\w*name|label|region|structure|description"
#: The columns that lead the splits, in this order.
_LEVELS = (r"(dn)?hemi(sphere)?", *(f"level{n}" for n in range(1, 10)), "lobe", "block", "district")
_SIDES = dict.fromkeys(("l", "lh", "left"), -1) | dict.fromkeys(("r", "rh", "right"), 1)
#: The names of each axis as it runs here, and then those of its reverse.
_DIRECTIONS = {
    "x": ("r", "right", "l", "left"),
    "y": ("a", "anterior", "p", "posterior"),
    "z": ("s", "superior", "i", "inferior"),
}
_LISTS = list, tuple, range, set, KeysView, np.ndarray, pd.Index, pd.Series, ExtensionArray
_KNOWN = set("x y z pointx pointy lon lng lat longitude latitude id name node station".split())


@dataclass(frozen=True, eq=False)
class NodeTable:
    """The nodes that have a place, labelled by the first key."""

    nodes: Nodes
    frame: Frame
    #: The columns by which events may name them, for every row of the table.
    keys: pd.DataFrame
    #: Each row's position among `nodes`, or −1 if it has no place.
    position: NDArray

    @classmethod
    def of(cls, given: Any, encoding: str | None, account: Account) -> "NodeTable":
        if isinstance(given, NodeTable):
            return given
        table = _in_ras(_cells(given, encoding, account))
        axes, frame = _axes(table)
        places = np.reshape([numbers(table[name]) for name in axes], (len(axes), len(table))).T
        keys = _keys(table.drop(columns=axes))
        refuse_repeats(first := keys.iloc[:, 0])
        placed = _placed(places, frame, first, account)
        table, places, first = table[placed].drop(columns=axes), places[placed], first[placed]
        if frame is PLANE and (np.abs(places) <= [180, 90]).all() and (places % 1).any():
            account.notes.append("If those are degrees, head them lon and lat to get a map.")
        level_columns = [name for level in _LEVELS for name in _matching(table, level)]
        if frame is GRAPH:
            level_columns += _hierarchy(
                table.drop(columns=[*level_columns, *keys], errors="ignore")
            )
            _doubt_places(table, account)
        levels = [pd.factorize(text(table[name]), sort=True)[0] for name in level_columns]
        sides, named = _sides(table) if frame is BRAIN else (np.empty(0, int), False)
        if frame is BRAIN:
            places, sides = _across_the_midline(places, sides if named else None, account)
            levels.insert(0, sides)
        groups = np.reshape(levels, (len(levels), len(places))).T
        ties = pd.factorize(text(first), sort=True)[0]
        # Without places this tree only stands in, until the counts are known.
        leaves = leaves_of(frame.in_one_unit(places) if axes else ties[:, None], groups, ties)
        nodes = Nodes(
            tuple(first.tolist()),
            _names(table, first, frame, sides if named else None),
            tuple(map(tuple, places.tolist())),
            tuple(leaves.tolist()),
            tuple(sides.tolist()),
            named,
            groups=tuple(map(tuple, groups.tolist())) if levels and not axes else (),
        )
        where = f"placed by {listing(axes)}" if axes else "without places"
        splits = f" whose first splits follow {listing(level_columns)}" * bool(level_columns)
        account.notes.append(
            f"There are {len(places):,} nodes, {where}, in a tree of {nodes.scales} scales{splits}."
            + " It keeps together the nodes with many events between them." * (not axes)
        )
        return cls(nodes, frame, keys, np.where(placed, placed.cumsum() - 1, -1))

    @classmethod
    def like(cls, nodes: Nodes, frame: Frame) -> "NodeTable":
        """The nodes of an earlier fit, with its tree."""
        keys = pd.DataFrame({"id": nodes.labels, "name": nodes.names})
        return cls(nodes, frame, keys, np.arange(len(keys)))

    def rows_of(self, cells: pd.Series, key: str) -> NDArray:
        """The row that each cell names, or −1. 7, "07" and 7.0 are one id, and case is ignored."""
        known = comparable(self.keys[key]).reset_index(drop=True)
        known = known[(known != "") & ~known.duplicated()]
        return np.append(known.index, [-1])[pd.Index(known).get_indexer(comparable(cells))]

    def labelled_by(self, key: str) -> Nodes:
        return replace(self.nodes, labels=tuple(self.keys[key][self.position >= 0].tolist()))

    @property
    def system(self) -> System:
        """A box around the nodes, in their first two coordinates."""
        if not self.nodes.has_places:
            return UNIT
        places = np.array(self.nodes.places)[:, :2]
        margin = 0.05 * np.ptp(places, axis=0).max() or 1e-3
        (x0, y0), (x1, y1) = (places.min(0) - margin).tolist(), (places.max(0) + margin).tolist()
        return System(x0, x1, y0, y1)


def comparable(cells: pd.Series) -> pd.Series:
    def folded(value: str) -> str:
        number = re.fullmatch(r"0*(\d+)(?:\.(\d*?)0*)?", value)
        return f"{number[1]}.{number[2] or ''}" if number else value.casefold()

    return each(text(cells), folded)


def refuse_repeats(key: pd.Series) -> None:
    known = comparable(key)
    if (blank := known == "").any():
        raise InputError(f"The nodes have no {key.name} in rows {listing(key.index[blank])}.")
    if (twice := known.duplicated()).any():
        raise InputError(
            f"The table of nodes repeats {listing(key[twice].unique().tolist())} in its column "
            f"{key.name!r}. Keep one row for each node."
        )


def _cells(given: Any, encoding: str | None, account: Account) -> pd.DataFrame:
    if isinstance(given, np.ndarray) and given.ndim == 2:
        given = pd.DataFrame(given)
    if isinstance(given, Mapping):
        given = list(_paths(given))
    if isinstance(given, _LISTS):
        return _listed(given)
    if isinstance(given, pd.DataFrame):
        if given.columns.dtype.kind == "i":
            return _headed(given)
        named = given.index.name is None and given.index.dtype.kind not in "iu"
        return read_table(given.rename_axis("id") if named else given, _KNOWN, account)
    if isinstance(given, str | Path):
        document = read_document(path := opening.existing_file(given), encoding, account)
        with opening.reading(path):
            if document and not document.is_xml and geojson.is_collection(document.json):
                return _of_features(document.json)
        rows = sheets.rows_in(path, encoding, account)
        if rows and sum(map(sheets.is_number, rows[0])) >= 2:
            return _headed(sheets.as_table(rows))
        if rows and all(len(row) == 1 for row in rows):
            has_heading = re.fullmatch(f"({_ID}|{_NAME})s?", plain(rows[0][0]))
            return _listed([row[0] for row in rows[bool(has_heading) :]])
        table = read_table(given, _KNOWN, account, encoding=encoding)
        by_spaces = table.shape[1] == 1 and len(rows) > 1 and any(map(sheets.is_number, rows[1]))
        if by_spaces and len(set(map(len, rows))) == 1:
            return sheets.numbered(pd.DataFrame(rows[1:], columns=rows[0]))
        return table
    return read_table(given, _KNOWN, account, encoding=encoding)


def _of_features(collection: dict) -> pd.DataFrame:
    """The geometry places them, whatever their properties say."""
    table, places = geojson.table_of(collection)
    patterns = (*_DEGREES, *map(_AXIS.format, "xyz"))
    table = table.drop(columns=[name for one in patterns for name in _matching(table, one)])
    axes = ("x", "y") if (np.abs(places) > [180, 90]).any() else ("lon", "lat")
    return sheets.numbered(table.assign(**dict(zip(axes, places.T, strict=True))))


def _in_ras(table: pd.DataFrame) -> pd.DataFrame:
    """Axes that are headed by their directions, as R, A, S or L, P, S, turned to x, y and z."""
    found = [_matching(table, "|".join(ways)) for ways in _DIRECTIONS.values()]
    if not all(len(names) == 1 for names in found) or _matching(table, _AXIS.format("x")):
        return table
    turned = {
        axis: numbers(table[name]) * (1 if plain(name) in ways[:2] else -1)
        for (axis, ways), (name,) in zip(_DIRECTIONS.items(), found, strict=True)
    }
    return table.drop(columns=[name for (name,) in found]).assign(**turned)


def _paths(groups: Any) -> Iterator[tuple[Any, ...]]:
    """Each node's groups and then its name, from {group: [names]}, which may be nested."""
    if not isinstance(groups, Mapping):
        yield from ((name,) for name in groups)
        return
    for group, members in groups.items():
        if not isinstance(members, (Mapping, *_LISTS)):
            raise InputError(
                f"A dict of nodes lists each group's names, but {group!r} has {members!r}. Or give "
                "a table with the columns name and group."
            )
        yield from ((group, *path) for path in _paths(members))


def _listed(given: Any) -> pd.DataFrame:
    """Names; or rows of numbers, which are places; or rows of groups that end in a name."""
    if isinstance(given, pd.Series) and given.index.dtype.kind not in "iu":
        given = list(zip(given, given.index, strict=True))
    items = sorted(given, key=str) if isinstance(given, set) else list(given)
    rows = [tuple(item) if isinstance(item, _LISTS) else (item,) for item in items]
    if len(rows) < 2 or len(set(map(len, rows))) > 1:
        raise InputError("nodes needs at least two names, each with as many groups as the others.")
    table = pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object).infer_objects()
    if sum(kind.kind in "iuf" for kind in table.dtypes) >= 2:
        return _headed(table)
    return table.set_axis([*(f"level{n}" for n in range(1, table.shape[1])), "name"], axis=1)


def _hierarchy(table: pd.DataFrame) -> list[str]:
    """The columns that sort the nodes into groups, with the fewest groups first."""
    sizes = {
        name: text(cells).nunique() for name, cells in table.items() if not _is_measured(cells)
    }
    return sorted(
        (name for name in sizes if 1 < sizes[name] < len(table)), key=lambda n: (sizes[n], n)
    )


def _is_measured(cells: pd.Series) -> bool:
    return bool((numbers_or_nan(cells).fillna(0) % 1 != 0).any())


def _doubt_places(table: pd.DataFrame, account: Account) -> None:
    if len(measured := [name for name, cells in table.items() if _is_measured(cells)]) >= 2:
        account.doubt(
            f"The nodes were given no places. If some of {listing(measured)} are coordinates, call "
            "them x, y and z, or lon and lat."
        )


def _headed(table: pd.DataFrame) -> pd.DataFrame:
    """Columns without headings: any id, two or three coordinates, and any name."""
    numeric = [name for name, cells in table.items() if all(map(sheets.is_number, cells.dropna()))]
    columns = dict(
        zip(["name"], (table[name] for name in table.columns.drop(numeric)), strict=False)
    )
    if len(numeric) > 2 and (numbers(table[numeric[0]]).diff()[1:] == 1).all():
        columns["id"] = table[numeric.pop(0)]
    columns |= {axis: table[name] for axis, name in zip("xyz", numeric, strict=False)}
    return pd.DataFrame(columns).set_axis(range(1, len(table) + 1))


def _matching(table: pd.DataFrame, pattern: str) -> list[str]:
    return [name for name in table.columns if re.fullmatch(pattern, plain(name))]


def _axes(table: pd.DataFrame) -> tuple[list[str], Frame]:
    x, y, z = (_matching(table, _AXIS.format(axis)) for axis in "xyz")
    for frame, axes in (
        (MAP, [_matching(table, d) for d in _DEGREES]),
        (BRAIN, [x, y, z]),
        (PLANE, [x, y]),
    ):
        if all(axes):
            if rivals := max((matching for matching in axes if matching[1:]), default=None):
                raise InputError(f"Any of {listing(rivals)} could place the nodes. Keep one.")
            return [matching[0] for matching in axes], frame
    if not any([x, y, _matching(table, r"lon|lng|lat|\w*(longitude|latitude)")]):
        return [], GRAPH
    raise InputError(
        "The table of nodes needs the columns x, y and perhaps z, or lon and lat, or none of "
        f"those. It has {listing(table.columns, most=20)}."
    )


def _keys(table: pd.DataFrame) -> pd.DataFrame:
    """Ids, names, and then any other column that mostly tells the rows apart."""
    named = [*_matching(table, _ID), *_matching(table, _NAME)]
    others = [name for name, cells in table.items() if text(cells).nunique() > 0.9 * len(table)]
    keys = {name: labels(table[name]) for name in dict.fromkeys([*named, *others])}
    keys = {name: key.map(str) if key.dtype.kind == "M" else key for name, key in keys.items()}
    keys = {name: key for name, key in keys.items() if key.dtype.kind != "f" or name in named}
    # The first labels the nodes, unless the events know them by another.
    keys = dict(sorted(keys.items(), key=lambda item: not _tells_apart(item[1])))
    return pd.DataFrame(keys or {ROW: range(len(table))}, table.index)


def _tells_apart(key: pd.Series) -> bool:
    return (known := comparable(key)).is_unique and not (known == "").any()


def _placed(places: NDArray, frame: Frame, key: pd.Series, account: Account) -> NDArray:
    placed = np.asarray(np.isfinite(places).all(1))
    if frame is MAP:
        placed &= places.any(1)
        if (off := placed & (np.abs(places) > [180, 90]).any(1)).any():
            raise InputError(
                f"The nodes {listing(key[off].tolist())} are not on the globe. Check that "
                "longitudes and latitudes are in degrees, and not swapped."
            )
    if placed.sum() < 2:
        raise InputError(
            f"The table of nodes needs at least two{' that have a place' * (frame is not GRAPH)}."
        )
    if not placed.all():
        account.doubt(
            f"The nodes {listing(key[~placed].tolist(), most=20)} have no place, so they and their "
            "events are left out. Give them coordinates to keep them."
        )
    return placed


def _sides(table: pd.DataFrame) -> tuple[NDArray, bool]:
    """Each node's hemisphere, from a column or names such as Amygdala_L; and whether any says."""
    for name in (*_matching(table, _LEVELS[0]), *_matching(table, _NAME)):
        said = words(table[name]).str.removeprefix("ctx ").str.split()
        inner = said.map(lambda parts: next((_SIDES[p] for p in parts if p in _SIDES and p[1:]), 0))
        sides = said.str[-1].map(_SIDES).fillna(said.str[0].map(_SIDES)).fillna(inner).to_numpy(int)
        if min((sides < 0).mean(), (sides > 0).mean()) > 0.25:
            return sides, True
    return np.zeros(len(table), int), False


def _across_the_midline(
    places: NDArray, sides: NDArray | None, account: Account
) -> tuple[NDArray, NDArray]:
    """The places with the axis that parts the hemispheres first, and each node's side."""
    centred = places - places.mean(0)
    if sides is not None:
        axis = int(np.abs(sides @ centred / centred.std(0).clip(1e-30)).argmax())
    else:
        mirrors = centred[None] * (1 - 2 * np.eye(3))[:, None]
        axis = int(scipy.spatial.KDTree(centred).query(mirrors)[0].mean(1).round(9).argmin())
        sides = np.where(centred[:, axis] < 0, -1, 1)
        account.notes.append(
            f"No column names the hemispheres. The midline was put at the mean of {'xyz'[axis]}, "
            "about which the nodes are most nearly symmetric."
        )
    return places[:, [axis, *(other for other in range(3) if other != axis)]], sides


def _names(
    table: pd.DataFrame, key: pd.Series, frame: Frame, sides: NDArray | None
) -> tuple[str, ...]:
    """The fullest names that tell the nodes apart, with their side if that is needed."""
    options = [text(table[name]).str.replace("_", " ") for name in _matching(table, _NAME)]
    options = [names.mask(is_nameless(names), text(key)) for names in options]
    for names in sorted(options, key=lambda names: -names.str.len().mean()):
        if sides is not None and not names.is_unique:
            names = np.array(["", "right ", "left "], object)[sides] + names
        # "Pier 69 / Alaskan Way & Clay St" is known by its first part.
        short = names.str.split(" / ").str[0]
        names = names.where(short.duplicated(keep=False), short)
        if (twice := names.duplicated(keep=False)).mean() < 0.5:
            return tuple(names.mask(twice, names + " (" + text(key) + ")"))
    return tuple((f"{frame.node} " if key.dtype.kind in "iu" else "") + text(key))
