"""The shipped references for football. A version never changes: a better atlas is a new one."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from bayes_mrtensor.checks import one_of
from bayes_mrtensor.models.reference import Reference

LATEST = 2
#: The names that stand for a version.
VERSIONS = {"atlas": LATEST} | {f"atlas-{n}": n for n in range(1, LATEST + 1)}


@cache
def load(version: int = LATEST) -> Reference:
    with (files(__name__) / f"atlas-{version}.npz").open("rb") as stream, np.load(stream) as arrays:
        return Reference.from_record(_words(f"atlas-{version}"), arrays)


def named(name: str) -> Reference:
    hint = "A reference that is not a fit (bm.load opens a saved one)"
    return load(VERSIONS[one_of(hint, name, VERSIONS)])


def is_version_1(reference: Reference | None) -> bool:
    """Whether these are its motifs, also where a later fit has passed them on."""
    return reference is not None and reference.families == load(1).families


def true_words(reference: Reference | None) -> dict[str, str]:
    """For each name of a motif or a family that says something false, what to tell a reader."""
    return _words("corrections-1") if is_version_1(reference) else {}


def numbers(reference: Reference) -> dict[str, int]:
    """Every name that selects a motif. Each version keeps the numbers of version 1."""
    first = load(1).names if reference.atlas or is_version_1(reference) else ()
    told = [_words("corrections-1").get(name, name) for name in first]
    return {name: h for names in (told, first, reference.names) for h, name in enumerate(names)}


@cache
def _words(name: str) -> dict[str, Any]:
    return json.loads((files(__name__) / f"{name}.json").read_text(encoding="utf-8"))
