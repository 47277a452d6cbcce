"""Sources of events between nodes: which file is a network, a table, or the nodes' places."""

import hashlib
import os
import shutil
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io import many_tables, sources
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns.positions import NoEvents
from bayes_mrtensor.io.files import opening, read_table, sheets
from bayes_mrtensor.io.nodes import graphs
from bayes_mrtensor.io.nodes.edges import Edges
from bayes_mrtensor.io.nodes.roles import NAMES, NETWORK, PLACES, TABLE, roles_of
from bayes_mrtensor.io.nodes.table import NodeTable
from bayes_mrtensor.io.one_table import Part, Settled
from bayes_mrtensor.io.options import Options
from bayes_mrtensor.io.sources import Input
from bayes_mrtensor.io.values import numbers

_LEAST_IN_A_GROUP, _MOST_GROUPS, _TELLING = 3, 8, 8


def applies(inputs: list[Input], options: Options) -> bool:
    """Whether the options or the first files say that the events are between nodes."""
    if options.asks_for_nodes:
        return True
    first = [] if options.pitch or options.bounds else sources.paths_of(inputs)[:2]
    return any(_is_tar(p) or graphs.kind_of(p, options.encoding) == "matrix" for p in first)


def read(inputs: list[Input], options: Options, account: Account) -> tuple[Part, Edges]:
    """All the events, labelled by network and thinned."""
    with _unpacked(inputs) as listed:
        if isinstance(options.nodes, str | os.PathLike):
            nodes_file = opening.existing_file(options.nodes).resolve()
            listed = [one for one in listed if not _is_a_copy(one.source, nodes_file)]
        with sources.blaming("the table of nodes", account):
            table = (
                None
                if options.nodes is None
                else NodeTable.of(options.nodes, options.encoding, account)
            )
        size = None if table is None else len(table.position)
        kinds = {p: graphs.kind_of(p, options.encoding, size) for p in sources.paths_of(listed)}
        roles = roles_of(kinds, options.encoding, account)
        if table is None:
            given = _places(kinds, roles, options, account)
            with sources.blaming("the table of nodes", account):
                table = NodeTable.of(given, options.encoding, account)
        reader = Edges(table, options, account)
        listed = [
            one
            for one in listed
            if not isinstance(one.source, Path) or roles[one.source] in (NETWORK, TABLE)
        ]
        whole, tables = _sorted(listed, kinds, reader)
    if whole and tables:
        raise InputError(
            f"{whole[0]['file'].iloc[0]} is one network, and {tables[0].events['file'].iloc[0]} is "
            "a table of several. Name the files of one kind."
        )
    if whole:
        events = pd.concat(whole, ignore_index=True)
        events = reader.placed(events).join(_groups(events["file"], account))
        return Part(
            many_tables.labelled(events, _by_file(options), account), reader.table.frame
        ), reader
    events = many_tables.joined(tables, options, account).events if tables else pd.DataFrame()
    if len(events):
        events = many_tables.labelled(events, options.network, account)
    if len(events) and options.thin:
        each = (
            reader.thin(of_network, name)
            for name, of_network in events.groupby("network", sort=False)
        )
        events = pd.concat(each).sort_index().reset_index(drop=True)
    return Part(events, reader.table.frame), reader


def _sorted(
    inputs: list[Input], kinds: dict[Path, str], reader: Edges
) -> tuple[list[pd.DataFrame], list[Part]]:
    """The events of the files that are one network each, and those of the tables."""
    options, account = reader.options, reader.account
    names = sources.distinct_names([one.source for one in inputs])
    whole, tables, left_out, patterns = [], [], [], dict[bytes, str]()
    for (source, in_folder), name in zip(inputs, names, strict=True):
        with sources.blaming(name if len(inputs) > 1 else None, account):
            if isinstance(source, Path) and kinds[source] not in ("", "names"):
                in_file = graphs.graphs_in(source, kinds[source], options, account)
                for number, graph in enumerate(in_file, 1):
                    label = f"{name} {number}" if in_file[1:] else name
                    _doubt_twins(graph, label, patterns, account)
                    if len(events := graphs.events_of(graph, label, reader)):
                        whole.append(events.assign(file=label))
                    else:
                        account.doubt(f"{label} has no events, and was left out.")
                continue
            try:
                how: Any = {"sheet": options.sheet, "encoding": options.encoding}
                part = reader.read(read_table(source, options.known, account, **how), Settled())
            except InputError as error:
                text = in_folder and source.suffix.lower() == ".txt"  # such as a README
                if not (text or (in_folder and isinstance(error, NoEvents))):
                    raise
                left_out.append((source.name, "two nodes in a row"))
                continue
        tables.append(part._replace(events=part.events.assign(file=part.events.get("file", name))))
    sources.note_left_out(left_out, account)
    return whole, [part for part in tables if len(part.events)]


def _doubt_twins(graph: graphs.Graph, label: str, seen: dict[bytes, str], account: Account) -> None:
    """Two scans never have just the same empty cells, but a scan's counts and its lengths do."""
    if graph.matrix is None or graph.matrix.dtype.kind not in "biuf":
        return
    present = np.nan_to_num(graph.matrix) != 0
    if min(present.sum(), (~present).sum() - len(present)) < _TELLING * present.size**0.5:
        return
    if (first := seen.setdefault(hashlib.sha256(present.tobytes()).digest(), label)) != label:
        account.doubt(
            f"Another network has just the same empty cells as {first}. If it is a copy, or the "
            "same scan's lengths or the like, leave it out."
        )


def _by_file(options: Options) -> tuple[str, ...]:
    if set(options.network) - {"file"}:
        raise InputError(
            "Each of these files is one network, and has no columns to make others of. Leave "
            "network= (--network) out."
        )
    return ("file",)


def _places(
    kinds: dict[Path, str], roles: dict[Path, str], options: Options, account: Account
) -> Any:
    """The table of nodes, where none was named."""
    centres, of_names = ([p for p in roles if roles[p] == role] for role in (PLACES, NAMES))
    centres = centres or [path for path in kinds if path.stem.lower() in ("nodes", "regions")]
    drawn = [path for path in kinds if graphs.has_ending(path, (".graphml",))]
    if drawn and not centres:
        of_each = (dict(graphs.graphml(p).nodes(data=True)) for p in drawn)
        tables = [pd.DataFrame([*nodes.values()], [*nodes]) for nodes in of_each]
        if len(table := pd.concat(tables).groupby(level=0, sort=False).first()):
            account.notes.append("Each node's place is that in the first graph that gives one.")
            return table.drop(columns="id", errors="ignore").rename_axis("id")
    centres = centres or of_names
    if not centres:
        raise InputError(
            "Matrices, directed= (--undirected) and thin= (--thin) are for events between nodes. "
            "Name a table or a file of the nodes' places or names with nodes= (--nodes)."
        )
    account.notes.append(f"The nodes are from {listing((p.name for p in centres), most=2)}.")
    if any(kinds[path] != "numbers" for path in centres):
        return centres[0]
    each = [
        sheets.as_table(sheets.rows_in(p, options.encoding, account)).apply(numbers)
        for p in centres
    ]
    if len({table.shape for table in each}) > 1:
        raise InputError("The files of centres differ in size. Choose one with nodes= (--nodes).")
    table = pd.DataFrame(np.mean(each, 0))
    for path in of_names:
        names = [" ".join(row) for row in sheets.rows_in(path, options.encoding, account)]
        if len(names) == len(table):
            table[-1] = names
    return table


def _groups(files: pd.Series, account: Account) -> pd.DataFrame:
    """The parts of the files' names that sort them into a few groups, as APOE-3 and APOE-4 do."""
    names = pd.Series(files.unique())
    parts, groups = names.str.split(r"[_/ ]", expand=True, regex=True), dict[str, Any]()
    for _, part in parts.dropna(axis=1).items():
        sizes = part.value_counts()
        few = 2 <= len(sizes) <= _MOST_GROUPS and sizes.min() >= _LEAST_IN_A_GROUP
        if few and not part.str.isdigit().any():
            name = f"group_{len(groups) + 1}" if groups else "group"
            groups[name] = files.map(dict(zip(names, part, strict=True)))
            account.notes.append(f"The files' names give a {name}: {listing(sorted(sizes.index))}.")
    return pd.DataFrame(groups, files.index)


def _is_a_copy(source: Any, path: Path) -> bool:
    if not isinstance(source, Path) or source.stat().st_size != path.stat().st_size:
        return False
    return source.name == path.name and source.read_bytes() == path.read_bytes()


def _is_tar(path: Path) -> bool:
    return graphs.has_ending(path, (".tar", ".tgz"))


@contextmanager
def _unpacked(inputs: list[Input]) -> Iterator[list[Input]]:
    """The inputs, with each archive as a folder."""
    with tempfile.TemporaryDirectory() as scratch:
        members: list[Input] = []
        for number, one in enumerate(inputs):
            if not isinstance(path := one.source, Path) or not (
                _is_tar(path) or path.suffix == ".zip"
            ):
                members.append(one)
                continue
            folder = Path(scratch, str(number), path.name.split(".")[0])
            with opening.reading(path):
                _unpack(path, folder)
            members += sources.listed(folder, graphs=True)
        yield members


def _unpack(path: Path, folder: Path) -> None:
    folder.mkdir(parents=True)
    try:
        if _is_tar(path):
            with tarfile.open(path) as tar:
                for member in (member for member in tar if member.isfile()):
                    _write_within(folder, member.name, cast(IO[bytes], tar.extractfile(member)))
        else:
            with zipfile.ZipFile(path) as archive:
                archive.extractall(folder)
    except tarfile.TarError as error:
        raise ValueError(error) from error


def _write_within(folder: Path, name: str, stream: IO[bytes]) -> None:
    """Python has tarfile's own guard only from 3.11.4."""
    if not (path := (folder / name.lstrip("/")).resolve()).is_relative_to(folder.resolve()):
        raise ValueError(f"{name!r} would be outside the archive's folder")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        shutil.copyfileobj(stream, file)
