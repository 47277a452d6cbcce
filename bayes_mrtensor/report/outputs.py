"""The report, and the tables and figures beside it."""

import io
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from bayes_mrtensor import plot
from bayes_mrtensor.analysis import trips
from bayes_mrtensor.checks import InputWarning
from bayes_mrtensor.fitting import evaluation
from bayes_mrtensor.io.writing import to_csv
from bayes_mrtensor.plot.checks import draw_checks
from bayes_mrtensor.report.folder import FIT, PAGE, Folder
from bayes_mrtensor.report.page import Material, Request, html
from bayes_mrtensor.results import fit_file
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space.frames import PITCH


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

    return report_into(target, fit, Request(fixtures), check)


def report_into(folder: Folder, fit: Fit, request: Request, evaluate: Callable[[], None]) -> Path:
    """Report a finished fit. A folder holds one run, so another fit there gives way to this one."""
    if not isinstance(request.fixtures, tuple | list) or request.fixtures or request.teams:
        request = PITCH.application.TeamMaterial.checked(request, fit.tensor.table, fit)
    saved = folder.path / FIT
    with_fit = fit_file.is_fit_file(saved) and not fit_file.holds(saved, contents(fit))
    folder.prepare(with_fit=with_fit)
    evaluate()
    folder.commit(files(fit, request, with_fit=with_fit))
    return folder.path / PAGE


def files(
    fit: Fit, request: Request | None = None, *, with_fit: bool = False
) -> dict[str, bytes | memoryview]:
    """The page, the tables and figures that apply to this fit, and if asked its file, by name."""
    # The long sums let go of the interpreter, so they can run while the figures are drawn.
    pool = ThreadPoolExecutor(1)
    try:
        page = Material(fit, request, pool)
        saved = {FIT: pool.submit(fit_file.encoded, contents(fit))} if with_fit else {}
        texts = {f"{name}.csv": text for name, text in _tables(page).items()}
        with matplotlib.style.context("default"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the page's text still has the whole name
            images = {f"{name}.png": png(axes) for name, axes in _figures(page)}
        texts[PAGE] = html(page)
        fit_files = {name: job.result() for name, job in saved.items()}
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return {**images, **fit_files, **{name: text.encode() for name, text in texts.items()}}


def _figures(page: Material) -> Iterator[tuple[str, Any]]:
    """Each one's name and axes. Those that wait for slow sums come last."""
    fit = page.fit
    yield "motifs", plot.motifs(fit, scales=page.gallery.scales)
    yield "dimensions", plot.dimensions(fit)
    if len(fit.trace):
        yield "trace", plot.trace(fit)
    if contents(fit).misfit.is_worth_drawing:
        yield "unexplained", plot.unexplained(fit)
    yield from page.football.figures() if page.football else ()
    if page.checks:
        yield "checks", draw_checks(page.checks.result(), fit)


def _tables(page: Material) -> dict[str, str]:
    fit = page.fit
    tables = {
        "usage": fit.usage.to_pandas().add_prefix("motif_").reset_index(),
        "motifs": page.gallery.described.reset_index(),
        "findings": page.findings,
    }
    if page.gallery.marks:
        each = {
            name: shares.rename(columns=str).stack() for name, shares in page.gallery.marks.items()
        }
        tables["marks"] = pd.concat(each, names=["mark", "motif", "level"]).reset_index(
            name="share"
        )
    tables |= page.football.tables() if page.football else {}
    if fit.method != "map":
        tables["shares"] = _shares_table(fit).reset_index()
    stamp = {"data": "simulated"} if fit.tensor.source.simulated else {}
    texts = {name: to_csv(table.assign(**stamp)) for name, table in tables.items()}
    if fit.tensor.source.frame.is_geographic:
        names = "flowmap-locations", "flowmap-flows"
        for name, table in zip(names, trips.flow_map_tables(fit.tensor), strict=True):
            texts[name] = to_csv(table, digits=9)
    return texts


def _shares_table(fit: Fit) -> pd.DataFrame:
    bounds = fit.interval("shares").to_dataset("bound")
    return bounds.assign(share=fit.shares).to_dataframe(["network", "motif"])[
        ["share", "low", "high"]
    ]


# matplotlib's figures as PNG files.


_DPI = 150


def png(axes: Any) -> bytes:
    """Render and close the figure of some axes. A palette makes the file a third of the size."""
    figure = np.asarray(axes).flat[0].get_figure(root=True)
    plt.close(figure)
    canvas, small = FigureCanvasAgg(figure), io.BytesIO()
    figure.set(dpi=_DPI, facecolor="white")
    canvas.draw()  # savefig would go through the figure twice
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image = image.quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(small, "png", dpi=(_DPI, _DPI))
    return small.getvalue()
