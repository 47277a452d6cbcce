"""Providers' own files, to tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.football.providers import PROVIDERS, kloppy
from bayes_mrtensor.football.providers.base import File, Provider
from bayes_mrtensor.football.reading import context
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns.by_name import candidates
from bayes_mrtensor.io.files import read_document
from bayes_mrtensor.io.files.opening import Document, reading
from bayes_mrtensor.io.files.sheets import numbered
from bayes_mrtensor.io.sources import Table


class Kind(NamedTuple):
    provider: Provider
    file: File


class Feeds:
    """The providers' files among some paths. Only the companions are held in memory."""

    def __init__(self, paths: Sequence[Path], encoding: str | None, account: Account) -> None:
        self._encoding, self._ledger = encoding, account
        self.events: dict[Path, Kind] = {}
        self.companions: dict[Path, tuple[Provider, Document]] = {}
        for path in paths:
            if (document := read_document(path, encoding, Account())) and (
                kind := _kind_of(document)
            ):
                if kind.file.read:
                    self.events[path] = kind
                else:
                    self.companions[path] = kind.provider, document

        self._nicknames: dict[str, str] = {}
        for provider, document in self.companions.values():
            if provider.name == "statsbomb":
                with reading(document.path):
                    players = pd.json_normalize(document.json, "lineup")
                self.takes_as_line_ups(players)

    def takes_as_line_ups(self, table: pd.DataFrame) -> bool:
        """Keep the nicknames of a table that has no events, if it has any."""
        names, nicknames = (candidates(table.columns, role) for role in ("player", "nickname"))
        if names and nicknames:
            self._nicknames |= context.nicknames_in(table[names[0]], table[nicknames[0]])
        return bool(names and nicknames)

    def with_nicknames(self, events: pd.DataFrame) -> pd.DataFrame:
        if self._nicknames and "player" in events:
            self._ledger.notes.append("Players go by the nicknames in the line-ups.")
        return context.renamed(events, self._nicknames)

    def table_of(self, source: Any, name: str) -> Table | None:
        """The table of a feed or a kloppy dataset. `name` is its match's, if it gives no other."""
        if kloppy.is_dataset(source):
            table = kloppy.table_of(source)
        elif isinstance(source, Path) and source in self.events:
            table = self._table(source)
        else:
            return None
        nameless = table.provider and not candidates(table.cells.columns, "match_id")
        return table._replace(cells=table.cells.assign(match_id=name)) if nameless else table

    def _table(self, path: Path) -> Table:
        provider, file = self.events[path]
        companions = [document for owner, document in self.companions.values() if owner is provider]
        if provider.paired:  # in the order given
            feeds = [other for other, kind in self.events.items() if kind.provider is provider]
            if len(feeds) != len(companions):
                raise InputError(
                    f"Each {provider.name} match needs its events and its metadata or line-ups, "
                    "but "
                    f"there are {len(feeds)} of the first and {len(companions)} of the second. "
                    "Name "
                    "both files for each match."
                )
            companions = [companions[feeds.index(path)]]
        document = read_document(path, self._encoding, self._ledger)
        assert document is not None
        assert file.read is not None
        with reading(path):
            try:
                table = file.read(document, companions)
            except (KeyError, TypeError, AttributeError, IndexError) as error:
                raise InputError(
                    f"{path.name} looks like a feed from {provider.name}, but is laid out in "
                    "another "
                    f"way ({error!r:.100}). Save its events as a table, with a row for each."
                ) from error
        return table._replace(cells=numbered(table.cells))


def _kind_of(document: Document) -> Kind | None:
    """Files of events come first, since they can hold a companion's marks too."""
    kinds = [Kind(provider, file) for provider in PROVIDERS for file in provider.files]
    kinds.sort(key=lambda kind: kind.file.read is None)
    return next((k for k in kinds if all(mark in document.text for mark in k.file.marks)), None)
