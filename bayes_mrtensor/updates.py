"""A fit of the season so far, from an earlier one, and what is new since."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.util import hash_pandas_object

from bayes_mrtensor import analysis
from bayes_mrtensor.analysis.significance import obstacle
from bayes_mrtensor.checks import InputError, InputWarning, listing
from bayes_mrtensor.fitting.evaluation import METHODS, arguments_of
from bayes_mrtensor.io.joins import completed
from bayes_mrtensor.io.values import text
from bayes_mrtensor.models.priors import Anchored, Prior, Sizes
from bayes_mrtensor.results.fit import Fit, contents, fit_of
from bayes_mrtensor.results.run import CONDITIONAL
from bayes_mrtensor.results.scoring import check_scales
from bayes_mrtensor.space.frames import PITCH
from bayes_mrtensor.tensor.labels import plain_column
from bayes_mrtensor.tensor.tensor import Tensor, details_of, is_football, marks_of

# Fitting the season so far, from an earlier fit.


_PEOPLE = ["player", "recipient"]


def update(fit: Fit, tensor: Tensor, *, progress: bool = True) -> Fit:
    """Fit the season so far with an earlier fit's method and settings, and compare the two.

    It takes as long as a fresh fit. Motifs of the data's own start from the earlier ones, and
    pinned motifs are kept. New teams and players are fine. An `InputWarning` names any network that
    has changed or gone, and the report says what is new.

    Args:
        fit: The earlier fit, which stays as it is.
        tensor: Its networks and the new ones. Columns that only the fit's table has, such as goals
            and minutes, are kept for its networks.
        progress: Whether to show a progress bar.

    Returns:
        A new `Fit`.

    Examples:
        >>> earlier = bm.fit_map(tensor.select(tensor.networks[:20]), prior="atlas", progress=False)
        >>> len(bm.update(earlier, tensor, progress=False).usage)
        24
    """
    if not isinstance(fit, Fit) or fit.method not in METHODS:
        raise InputError("update takes a fit from fit_mcmc, fit_map or fit_svi, and then a tensor.")
    since = _differences(fit.tensor, tensor := check_scales(fit.tensor, tensor))
    if len(since["gone"]) == len(fit.tensor.networks):
        raise InputError(
            f"None of the fit's networks, such as {listing(fit.tensor.networks, most=2)}, is among "
            f"these, such as {listing(tensor.networks, most=2)}. Give the whole season so far, "
            "read as before."
        )
    for what, words in (
        ("changed", "have other events or columns than"),
        ("gone", "are gone since"),
    ):
        if since[what]:
            warnings.warn(
                f"The networks {listing(since[what], most=20)} {words} the earlier fit. The new "
                "fit is of the tensor as it is now.",
                InputWarning,
                stacklevel=2,
            )
    tensor, since = _with_earlier_columns(tensor, fit.tensor), since | _record(fit)
    # A reference holds the motifs in place, so a start from the earlier fit would add nothing.
    start = None if fit.prior.anchor and not fit.prior.is_pinned else fit
    new = contents(METHODS[fit.method](tensor, init=start, progress=progress, **_settings(fit)))
    return fit_of(replace(new, run=replace(new.run, since=since)))


def _differences(earlier: Tensor, now: Tensor) -> dict[str, Any]:
    kept = earlier.networks.intersection(now.networks, sort=False)
    changed = np.zeros(len(kept), bool)
    if len(kept):
        old, new = earlier.select(kept), now.select(kept)
        cells = pd.concat(
            pd.DataFrame(np.c_[tensor.indices.T, tensor.counts]) for tensor in (old, new)
        )
        changed[cells.drop_duplicates(keep=False)[0]] = True
        changed |= _differ_in_details(old, new) | _differ_in_marks(old, new)
        for name in old.table.columns.intersection(new.table.columns):
            changed |= (text(old.table[name]) != text(new.table[name])).to_numpy()
    by_change = {
        "new": now.networks.difference(kept, sort=False),
        "changed": kept[changed],
        "gone": earlier.networks.difference(kept, sort=False),
    }
    return {name: list(map(str, labels)) for name, labels in by_change.items()}


def _differ_in_marks(old: Tensor, new: Tensor) -> NDArray:
    """Whether each network's events have other levels, of the marks that both tensors have."""
    changed, earlier, later = np.zeros(len(old.networks), bool), marks_of(old), marks_of(new)
    if earlier and later:
        levels = {name: own for name, own in later.levels.items() if name in earlier.levels}
        both = ((old, earlier.recoded(levels)[0]), (new, later.recoded(levels)[0]))
        rows = (np.c_[t.indices[:, m.cell].T, m.codes.T, m.counts] for t, m in both)
        changed[pd.concat(map(pd.DataFrame, rows)).drop_duplicates(keep=False)[0]] = True
    return changed


def _differ_in_details(old: Tensor, new: Tensor) -> NDArray:
    """Whether each network has other shots, failed passes or players, by what both tensors keep."""
    earlier, later = details_of(old), details_of(new)
    if earlier is None or later is None:
        return np.zeros(len(old.networks), bool)
    if earlier.actions is not None and later.actions is not None:
        tables = [earlier.actions, later.actions]
    else:  # the hours of a large file of trips are from a sample, so only people are compared
        people = earlier.events.columns.intersection(later.events.columns).intersection(_PEOPLE)
        keys = ["network", *people]
        tables = [
            details.events.groupby(keys, observed=True, as_index=False)["count"].sum()[
                : None if len(people) else 0
            ]
            for details in (earlier, later)
        ]
    shared = tables[0].columns.intersection(tables[1].columns)

    def digests(rows: pd.DataFrame) -> NDArray:
        """A digest of each network: a sum of hashes, so that the rows' order does not matter."""
        numeric = rows[shared].select_dtypes(["number", "bool"]).astype(float).round(6)
        hashes = hash_pandas_object(rows[shared].assign(**numeric), index=False).to_numpy()
        np.add.at(sums := np.zeros(len(old.networks), np.uint64), rows["network"], hashes)
        return sums

    return digests(tables[0]) != digests(tables[1])


def _with_earlier_columns(tensor: Tensor, earlier: Tensor) -> Tensor:
    """What an earlier table of matches or subjects gave, if none was given this time."""
    table = completed(tensor.table)
    lacking = earlier.table.columns.difference(table.columns, sort=False)
    if earlier.table.columns.isin(tensor.table.columns).all():
        return tensor
    kept = earlier.table[lacking]
    if not table.index.isin(kept.index).all():  # so that whole numbers stay whole beside the gaps
        kept = kept.astype({name: object for name in kept if kept[name].dtype.kind in "biu"})
    kept = kept.reindex(table.index)
    new = tensor.networks.difference(earlier.networks, sort=False)
    if len(lacking) and len(new):
        warnings.warn(
            f"The earlier fit's {listing(lacking, most=12)} are kept, but the new networks "
            f"{listing(new)} have none. Give a table with their rows (--matches, --table).",
            InputWarning,
            stacklevel=3,
        )
    columns = {name: plain_column(column) for name, column in table.join(kept).items()}
    return replace(tensor, table=pd.DataFrame(columns, table.index))


def _settings(fit: Fit) -> dict[str, Any]:
    settings: dict[str, Any] = arguments_of(fit, "update") | {
        "prior": _as_asked(fit.prior, fit.tensor)
    }
    settings.pop("rank_of_search", None)
    if settings.pop("most_motifs", None):
        settings |= {"prior": "pinned", "motifs": None}
    if "restarts" in settings:
        settings["restarts"] = 1
    if fit.method == CONDITIONAL and fit.settings.get("until_converged"):
        settings["draws"] = None
    if fit.method == "gibbs" and fit.prior.anchor:
        # An earlier release's file does not say, so a usual length is taken for the default.
        if fit.settings.get("until_converged", 125 <= settings["draws"] <= 625):
            settings["draws"] = None
        if fit.settings["warm_start"]:  # its warm-up may have been too short for a fresh start
            settings["warmup"] = None
    return settings


def _as_asked(prior: Prior, fitted: Tensor) -> Prior:
    """The prior without the defaults that followed from the earlier data's size."""
    if prior.is_pinned:
        return prior
    plain = replace(prior, strength=None) if isinstance(prior, Anchored) else type(prior)()
    sizes = (Sizes.of(fitted)._replace(whole=whole) for whole in (False, True))
    return plain if any(plain.completed(size) == prior for size in sizes) else prior


# Which findings are new since an earlier fit, which are surer, and which no longer stand.


class News(NamedTuple):
    #: Rows of the findings, and the earlier headlines.
    appeared: pd.DataFrame
    surer: pd.DataFrame
    dropped: list[str]


def _record(fit: Fit) -> dict[str, Any]:
    """What a later report is compared with. Football compares teams' findings in its own way."""
    if is_football(fit.tensor) and not PITCH.application.why_no_teams(fit.tensor):
        return {"findings": [], "comparisons": PITCH.application.record_of_teams(fit)}
    return {"findings": findings_record(fit)}


def findings_record(fit: Fit) -> list[list[str]]:
    """The key, the grade and the headline of each finding, for JSON."""
    graded = pd.DataFrame() if obstacle(fit) else analysis.findings(fit, confidence="likely")
    return [[row.headline, row.confidence, row.headline] for row in graded.itertuples()]


def news_of(fit: Fit, findings: pd.DataFrame) -> News | None:
    """What is new since the earlier fit, by the headlines. None unless `update` made the fit."""
    if not (since := contents(fit).run.since):
        return None
    grades = {headline: grade for _, grade, headline in since["findings"]}
    before = findings["headline"].map(grades)
    return News(
        findings[before.isna()],
        findings[(before == "likely") & (findings["confidence"] == "clear")],
        [headline for headline in grades if headline not in set(findings["headline"])],
    )
