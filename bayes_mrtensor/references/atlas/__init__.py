"""The shipped references for football. A version never changes: a better atlas is a new one."""

import json
from functools import cache
from importlib.resources import files

import numpy as np

from bayes_mrtensor.checks import one_of
from bayes_mrtensor.references.reference import Reference

LATEST = 1
#: The names that stand for a version.
VERSIONS = {"atlas": LATEST} | {f"atlas-{n}": n for n in range(1, LATEST + 1)}


@cache
def load(version: int = LATEST) -> Reference:
    folder = files(__name__)
    words = json.loads((folder / f"atlas-{version}.json").read_text(encoding="utf-8"))
    with (folder / f"atlas-{version}.npz").open("rb") as stream, np.load(stream) as arrays:
        return Reference.from_record(words, arrays)


def named(name: str) -> Reference:
    hint = "A reference that is not a fit (bm.load opens a saved one)"
    return load(VERSIONS[one_of(hint, name, VERSIONS)])
