"""The report, and the tables and figures beside it."""

import os
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.style
import pandas as pd

from bayes_mrtensor import analysis, plot
from bayes_mrtensor.analysis.football.observed import measures_of
from bayes_mrtensor.analysis.football.preview import check_fixtures, fixtures_in
from bayes_mrtensor.analysis.trips import flow_map
from bayes_mrtensor.checks import InputWarning
from bayes_mrtensor.data.team_matches import is_football
from bayes_mrtensor.fitting import evaluation
from bayes_mrtensor.io.files.safe_csv import to_csv
from bayes_mrtensor.plot.groups import draw_distances
from bayes_mrtensor.plot.predictive import draw_checks
from bayes_mrtensor.report.folder import FIT, PAGE, Folder
from bayes_mrtensor.report.football import outcomes
from bayes_mrtensor.report.football.teams import MOST_TEAMS
from bayes_mrtensor.report.images import png
from bayes_mrtensor.report.material import Material
from bayes_mrtensor.report.page import html
from bayes_mrtensor.results.export import fit_file
from bayes_mrtensor.results.fit import Fit, contents

#: Beyond so many, replicates are dear, and nearly alike.
_MANY_EVENTS = 100_000


def write_report(
    fit: Fit,
    folder: str | os.PathLike,
    *,
    matches: Any = None,
    fixtures: Sequence[tuple[Any, Any]] = (),
    evaluate: bool = True,
    progress: bool = True,
) -> Path:
    """Write `report.html`, with its tables and main figures.

    Args:
        fit: Any fit.
        folder: Where to write. An earlier report there is replaced whole, and any other file of
            the same name is refused. If `fit.nc` there is another fit, it is set aside for this
            one, and an `InputWarning` says where.
        matches: A table or file of goals and minutes, with one row for each network.
        fixtures: Pairs of a home and an away team, each to get a plan that needs no picking.
        evaluate: Whether to call `evaluate` first, which repeats the fit unless that was done
            before. With False nothing is fitted, and the page shows an earlier result if any.
        progress: Whether to show a progress bar.

    Returns:
        The path of the page.

    Examples:
        >>> fixture = "Alder Rovers", "Birch Rovers"
        >>> bm.write_report(fit, "results", fixtures=[fixture], evaluate=False).name
        'report.html'
    """
    inputs = [Path(matches).expanduser()] if isinstance(matches, str | os.PathLike) else []
    target = Folder(
        Path(folder).expanduser(), partial(warnings.warn, category=InputWarning), inputs
    )
    if matches is not None:
        fit = replace(fit, tensor=fit.tensor.with_matches(matches))

    def check() -> None:
        if evaluate and evaluation.is_due(fit):
            evaluation.evaluate(fit, progress=progress)

    return report_into(target, fit, fixtures, check)


def report_into(folder: Folder, fit: Fit, fixtures: Any, evaluate: Callable[[], None]) -> Path:
    """Report a finished fit. A folder holds one run, so another fit there gives way to this one."""
    fixtures = fixtures_in(fixtures, fit.tensor.table)
    check_fixtures(fit, fixtures)
    saved = folder.path / FIT
    with_fit = fit_file.is_fit_file(saved) and not fit_file.holds(saved, contents(fit))
    folder.prepare(with_fit=with_fit)
    evaluate()
    folder.commit(
        files(fit, fixtures) | ({FIT: fit_file.encoded(contents(fit))} if with_fit else {})
    )
    return folder.path / PAGE


def files(fit: Fit, fixtures: Sequence[tuple[Any, Any]] = ()) -> dict[str, bytes | memoryview]:
    """The page, and the tables and figures that apply to this fit, by their names."""
    with_results = is_football(fit.tensor) and not outcomes.why_left_out(fit)
    # The long sums let go of the interpreter, so they can run while the figures are drawn.
    pool = ThreadPoolExecutor(1)
    try:
        replicates = 100 if fit.tensor.total <= _MANY_EVENTS else 30
        checks = pool.submit(analysis.predictive_checks, fit, replicates=replicates)
        embedding, validation = (
            pool.submit(job, fit) if with_results else None
            for job in (analysis.embed, analysis.validate)
        )
        page = Material(fit, fixtures)
        tables = _tables(page)
        with matplotlib.style.context("default"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the page's text still has the whole name
            figures = _figures(page) | {"checks": png(draw_checks(checks.result(), fit))}
            figures |= {"embedding": png(plot.embedding(embedding.result()))} if embedding else {}
        page.checks = checks.result()
        if embedding and validation:
            page.results = outcomes.section(embedding.result(), validation.result())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    texts = {f"{name}.csv": text for name, text in tables.items()} | {PAGE: html(page)}
    images = {f"{name}.png": image for name, image in figures.items()}
    return {**images, **{name: text.encode() for name, text in texts.items()}}


def _figures(page: Material) -> dict[str, bytes]:
    fit = page.fit
    figures = {
        "motifs": png(plot.motifs(fit, scales=page.gallery.scales)),
        "dimensions": png(plot.dimensions(fit)),
    }
    if len(fit.trace):
        figures["trace"] = png(plot.trace(fit))
    if contents(fit).misfit.is_worth_drawing:
        figures["unexplained"] = png(plot.unexplained(fit))
    if "team" in fit.tensor.table and 2 <= fit.tensor.table["team"].nunique() <= MOST_TEAMS:
        apart = analysis.style_distances(fit)["mean"].to_pandas()
        title = f"The share of {page.noun} that would have to change motif"
        figures["teams"] = png(draw_distances(None, apart, title, page.source))
    return figures


def _tables(page: Material) -> dict[str, str]:
    fit = page.fit
    tables = {
        "usage": fit.usage.to_pandas().add_prefix("motif_").reset_index(),
        "motifs": page.gallery.described.reset_index(),
        "findings": page.findings,
    }
    if page.teams:
        tables["measures"] = measures_of(page.teams.scouting)
        tables |= {} if page.teams.players is None else {"players": page.teams.players}
    if fit.method != "map":
        tables["shares"] = _shares_table(fit).reset_index()
    stamp = {"data": "simulated"} if fit.tensor.source.simulated else {}
    texts = {name: to_csv(table.assign(**stamp)) for name, table in tables.items()}
    if fit.tensor.source.frame.is_geographic:
        names = "flowmap-locations", "flowmap-flows"
        for name, table in zip(names, flow_map.tables(fit.tensor), strict=True):
            texts[name] = to_csv(table, digits=9)
    return texts


def _shares_table(fit: Fit) -> pd.DataFrame:
    bounds = fit.interval("shares").to_dataset("bound")
    return bounds.assign(share=fit.shares).to_dataframe(["network", "motif"])[
        ["share", "low", "high"]
    ]
