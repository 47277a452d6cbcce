"""What `fit` chooses where its flags say nothing. Each choice is said, with how to undo it."""

import re
import sys
import warnings
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import bayes_mrtensor as bm
from bayes_mrtensor.checks import listing
from bayes_mrtensor.io.nodes.table import NodeTable, comparable
from bayes_mrtensor.io.values import spaced
from bayes_mrtensor.space.source import Source

_STREAMLINES, _AT_STATIONS, _LEAST_STATIONS = 20_000, 0.9, 5
_MOST_EFFECTS, _MOST_GROUPS, _LEAST_IN_A_GROUP, _LEAST_SHARE = 4, 8, 3, 0.05


def tensor_for(options: Namespace, how: dict[str, Any], earlier: Source | None) -> "bm.Tensor":
    """Read the input. Some choices follow from a first reading, whose account is not printed."""

    def read(**changes: Any) -> "bm.Tensor":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bm.InputWarning)  # the notes have them
            given = how | changes | {"quiet": True}
            return bm.read_tensor(options.files, scales=options.scales, **given)

    left_open = options.nodes is None and how["bounds"] is None
    if earlier and earlier.nodes and left_open:
        say("Reading with the reference's nodes.")
        how = how | {
            "nodes": NodeTable.like(earlier.nodes, earlier.frame),
            "directed": earlier.nodes.directed,
        }
    tensor = read()
    if tensor.source.nodes:
        if tensor.source.nodes.sides and not how["thin"] and tensor.totals.max() > 2 * _STREAMLINES:
            say(
                f"Streamlines are not independent, so {_STREAMLINES:,} a scan are kept. See --thin."
            )
            tensor = read(thin=_STREAMLINES)
    elif earlier:
        if earlier.lies_elsewhere(tensor.source) and how["bounds"] is None:
            say("Reading again within the reference's area, to match its tiles.")
            tensor = read(bounds=earlier.bounds)
    elif left_open and (stations := _stations(tensor)) is not None:
        try:
            tensor = read(nodes=stations)
            say("The trips name their stations, which are the nodes. --nodes none gives tiles.")
        except bm.InputError as error:
            say(f"The trips are on tiles, since their stations could not be the nodes. {error}")
    say(*tensor.source.notes)
    return tensor


def _stations(tensor: "bm.Tensor") -> pd.DataFrame | None:
    """The stations' names and median places, if nearly all trips are between stations."""
    from bayes_mrtensor.tensor.tensor import details_of

    details = details_of(tensor)
    if details is None or not tensor.source.frame.is_geographic:
        return None
    named = details.places[details.places["name"] != ""].sort_values("count", ascending=False)
    if (
        len(named) < _LEAST_STATIONS
        or named["count"].sum() < _AT_STATIONS * details.places["count"].sum()
    ):
        return None
    named = named[~comparable(named["name"]).duplicated()]
    low, high = np.reshape(tensor.source.bounds, (2, 2)).T
    lon, lat = (low + named[["x", "y"]].to_numpy() * (high - low)).round(6).T
    return pd.DataFrame({"name": named["name"].to_numpy(), "lon": lon, "lat": lat})


def terms_for(
    tensor: "bm.Tensor", options: Namespace, *, atlas: bool = False
) -> dict[str, tuple[str, ...]]:
    """The `effects` and the `slopes`. Naming either leaves the other to its default."""
    from bayes_mrtensor.models.effects import allowed
    from bayes_mrtensor.tensor.tensor import is_football

    asked = {"effects": options.effects, "slopes": options.slope}
    terms = {
        name: () if given in (None, ["none"]) else tuple(given) for name, given in asked.items()
    }
    if options.method == "conditional" and options.effects is None and atlas:
        usual = terms | {"effects": allowed(tensor.table)}
        if not can_hold_motifs(tensor, usual):
            return terms
    elif options.method not in (None, "gibbs") or options.prior in ("log-sum", "flat"):
        return terms
    on_pitch = is_football(tensor)
    if options.slope is None and not on_pitch:
        terms["slopes"] = _measurements(
            tensor.table.drop(columns=list(terms["effects"]), errors="ignore")
        )
    if options.effects is None:
        terms["effects"] = (
            allowed(tensor.table) if on_pitch else _groups(tensor.table, terms["slopes"])
        )
    gaps = tensor.table.columns[tensor.table.isna().any()]
    if len(gaps) and not on_pitch and None in asked.values():
        say(f"Columns with missing values are taken for no effect or slope: {listing(gaps)}.")
    for name, flag in (("effects", "--effects"), ("slopes", "--slope")):
        if asked[name] is None and terms[name]:
            say(f"With {name} for {', '.join(terms[name])}. {flag} none leaves them out.")
    return terms


def can_hold_motifs(tensor: "bm.Tensor", terms: dict[str, tuple[str, ...]]) -> bool:
    """Whether the conditional sampler gives these passes all that Gibbs does under the atlas."""
    from bayes_mrtensor.models.effects import Design
    from bayes_mrtensor.results.contents import observations_of
    from bayes_mrtensor.tensor.tensor import marks_of

    seen = None if marks_of(tensor) or terms["slopes"] else observations_of(tensor)
    if not (seen and terms["effects"]):
        return bool(seen)
    with warnings.catch_warnings(action="ignore"):  # the fit gives them
        design = Design.of(tensor.table, terms["effects"], ())
    return seen.give_effects(bm.Anchored("atlas").reference, design)


def _measurements(table: pd.DataFrame) -> tuple[str, ...]:
    """The first whole column of each kind that the findings have a word for."""
    from bayes_mrtensor.analysis.contrasts import MORE_OF

    numeric = table.select_dtypes("number").dropna(axis=1)
    names = numeric.columns[numeric.nunique() > 2]
    each = ([name for name in names if re.search(words, spaced(name))] for words in MORE_OF)
    return tuple(dict.fromkeys(matching[0] for matching in each if matching))


def _groups(table: pd.DataFrame, slopes: tuple[str, ...]) -> tuple[str, ...]:
    """Whole columns of a few groups that recur, less any that says what another term does."""
    from bayes_mrtensor.analysis.contrasts import MORE_OF
    from bayes_mrtensor.io.joins import completed

    table, effects = completed(table), list[str]()
    said = [words for words in MORE_OF if any(re.search(words, spaced(name)) for name in slopes)]
    for name, column in table.drop(
        columns=[*slopes, "day", "date", "file"], errors="ignore"
    ).items():
        sizes = column.value_counts()
        few = 2 <= len(sizes) <= (2 if column.dtype.kind in "iuf" else _MOST_GROUPS)
        if not few or column.isna().any() or any(re.search(w, spaced(name)) for w in said):
            continue
        nested = any(
            table.groupby([name, effect]).ngroups == max(len(sizes), table[effect].nunique())
            for effect in effects
        )
        if sizes.min() >= max(_LEAST_IN_A_GROUP, _LEAST_SHARE * len(table)) and not nested:
            effects.append(str(name))
    return tuple(effects[:_MOST_EFFECTS])


def say(*remarks: str) -> None:
    print(*remarks, sep="\n", file=sys.stderr)
