"""What each file among a connectome's is for, and why."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bayes_mrtensor.checks import listing
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.files import sheets
from bayes_mrtensor.io.values import spaced

NETWORK, PLACES, NAMES, TABLE, NEITHER = "network", "places", "names", "table", "neither"
_OF_PLACES = r"(?i)cent(er|re|roid)|coord|xyz|position"
#: What pipelines write beside the counts and the centres.
_OTHER_MEASURES = (
    r"\b(mean)?(len|lengths?|dist|distances?|delays?|orientations?|normals|areas?|volumes?"
    r"|thickness|cortical|hemispheres?)\b"
)


def roles_of(kinds: dict[Path, str], encoding: str | None, account: Account) -> dict[Path, str]:
    """From the `graphs.kind_of` each file. The account says why any is not a network or a table."""
    others = [path for path in kinds if re.search(_OTHER_MEASURES, spaced(path.name.split(".")[0]))]
    others = [path for path in others if kinds[path] and not re.search(_OF_PLACES, path.name)]
    if all(path in others for path, kind in kinds.items() if kind in ("matrix", "edges")):
        if doubted := [path for path in others if kinds[path] in ("matrix", "edges")]:
            account.doubt(
                f"{listing(path.name for path in doubted)} were read as counts, though their names "
                "say otherwise. If they are lengths or the like, give the files of counts instead."
            )
        others = [path for path in others if path not in doubted]
    has_matrices = "matrix" in kinds.values()

    def numbers_in(path: Path) -> np.ndarray:
        rows = sheets.rows_in(path, encoding, Account())
        whole = [
            row for row in rows if len(row) == len(rows[0]) and all(map(sheets.is_number, row))
        ]
        return np.char.replace(np.array(whole, str).reshape(len(whole), -1), ",", ".").astype(float)

    def are_no_places(path: Path) -> bool:
        values = numbers_in(path)
        return values.shape[1] < 2 or np.allclose(np.linalg.norm(values, axis=1), 1, atol=0.02)

    def is_bare(path: Path) -> bool:
        return has_matrices and kinds[path] == "numbers"

    def is_named(path: Path) -> bool:
        return kinds[path] != "matrix" and len(kinds) > 1 and bool(re.search(_OF_PLACES, path.name))

    any_named = any(map(is_named, kinds))
    rules: list[tuple[Callable[[Path], bool], str, str]] = [
        (others.__contains__, NEITHER, "Left out {}: by name, these are no counts or places."),
        (is_named, PLACES, "By name, the nodes' places are in {}."),
        (lambda p: is_bare(p) and any_named, NEITHER, "Left out {}: another file has the places."),
        (
            lambda path: is_bare(path) and are_no_places(path),
            NEITHER,
            "Left out {}: single numbers and unit vectors are no places.",
        ),
        (is_bare, PLACES, "Took {} for the nodes' places, as a few numbers for each."),
        (lambda p: has_matrices and kinds[p] == "names", NAMES, "By name, {} names the nodes."),
        (
            lambda path: kinds[path] not in ("", "names"),
            NETWORK,
            "Took {} for networks, as matrices or bare lists of edges.",
        ),
    ]
    roles: dict[Path, str] = {}
    for holds, role, reason in rules:
        if paths := [path for path in kinds if path not in roles and holds(path)]:
            roles |= dict.fromkeys(paths, role)
            account.notes.append(reason.format(listing(dict.fromkeys(p.name for p in paths))))
    guessed = [path for path, role in roles.items() if role == PLACES and not is_named(path)]
    if len({re.sub(r"\d+", "", path.name) for path in guessed}) > 1:
        account.doubt(
            f"Any of {listing(path.name for path in guessed)} could place the nodes, and their "
            "mean was taken. Choose one with nodes= (--nodes)."
        )
    return dict.fromkeys(kinds, TABLE) | roles
