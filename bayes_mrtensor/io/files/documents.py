"""JSON and XML."""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from bayes_mrtensor.checks import InputError, listing

_CALLBACK = re.compile(r"\s*[\w.$]+\((?=\s*\{)")


def is_document(path: Path, text: str) -> bool:
    opening = text[:200].lstrip()
    return (
        path.suffix == ".json"
        or opening.startswith(("[", "{", "<"))
        or bool(_CALLBACK.match(opening))
    )


@dataclass(frozen=True)
class Document:
    """The text of a file, which is parsed when first needed."""

    path: Path
    text: str

    @property
    def is_xml(self) -> bool:
        return self.text[:200].lstrip().startswith("<")

    @cached_property
    def xml(self) -> ElementTree.Element:
        return ElementTree.fromstring(self.text.lstrip())

    @cached_property
    def json(self) -> Any:
        """One value, or a list of the lines' values. A web service's callback is taken off."""
        text = self.text
        if callback := _CALLBACK.match(text):
            text = text[callback.end() : text.rindex(")")]
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if not error.msg.startswith("Extra data"):
                raise
            return [json.loads(line) for line in text.splitlines() if line.strip()]

    def table(self) -> pd.DataFrame:
        """The records: the whole list, or an object's only list of them, or its `events`."""
        if self.is_xml:
            raise InputError(f"{self.path.name} is XML, but no feed that is known. Save it as CSV.")
        records = self.json
        if isinstance(records, dict):
            lists = {key: value for key, value in records.items() if _are_records(value) and value}
            if len(lists) > 1 and "events" not in lists:
                raise InputError(
                    f"Any of the lists {listing(lists)} could be the events. Save the right one "
                    "as a file of its own."
                )
            records = lists.get("events") or next(iter(lists.values()), [records])
        if not _are_records(records):
            raise InputError("The JSON is not a list of records. Write it with orient='records'.")
        return pd.json_normalize(records)


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(record, dict) for record in value)
