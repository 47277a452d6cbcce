"""The report, and the tables and figures beside it."""

import math
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
import pandas as pd

from bayes_mrtensor import analysis
from bayes_mrtensor._version import __version__
from bayes_mrtensor.fitting import evaluation
from bayes_mrtensor.io.atomic import replacing_outputs
from bayes_mrtensor.io.spreadsheet import to_csv
from bayes_mrtensor.models.priors import summary_of
from bayes_mrtensor.report import REPORT_FILES, sections, verdicts
from bayes_mrtensor.report.images import data_url
from bayes_mrtensor.results.alignment import STABLE
from bayes_mrtensor.results.fit import Fit


def write_report(
    fit: Fit,
    folder: str | os.PathLike,
    *,
    matches: Any = None,
    evaluate: bool = True,
    progress: bool = True,
) -> Path:
    """Write `report.html`, with its tables and main figures, and return its path.

    Args:
        fit: Any fit.
        folder: Where to write. An earlier report there is replaced whole.
        matches: A table or file of goals and minutes, with one row for each network.
        evaluate: Whether to call `evaluate` first, which repeats the fit unless that was done
            before. With False nothing is fitted, and the page shows an earlier result if any.
        progress: Whether to show a progress bar.
    """
    folder = Path(folder).expanduser()
    if matches is not None:
        fit = replace(fit, tensor=fit.tensor.with_matches(matches))
    with replacing_outputs(folder, REPORT_FILES) as scratch:
        if evaluate and evaluation.is_due(fit):
            evaluation.evaluate(fit, progress=progress)
        write(fit, scratch)
    return folder / "report.html"


def write(fit: Fit, folder: Path) -> None:
    """Write the files of `REPORT_FILES` that apply to this fit."""
    described, source = analysis.describe(fit), fit.tensor.source
    # Flows that are not football get no sections on teams or results, unless they have some.
    football = source.frame == "pitch" or "team" in fit.tensor.table
    with matplotlib.style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the page's text still has the whole name
        parts = {
            "fitting": sections.fitting(fit),
            "motifs": sections.motifs(fit, described),
            "teams": sections.team_styles(fit, described),
            "outcomes": sections.outcomes(fit) if football else {},
        }
    found = [
        verdicts.on_baseline(fit),
        verdicts.on_convergence(fit),
        verdicts.on_reference(fit),
        verdicts.on_stability(fit),
        parts["outcomes"].get("verdict"),
    ]
    page = _template().render(
        parts,
        fit=fit,
        source=source,
        anchor=fit.prior.anchor,
        football=football,
        described=described,
        prior="your own" if fit.method == "samples" else summary_of(fit.prior),
        verdicts=[verdict for verdict in found if verdict],
        stable=STABLE,
        most_motifs=sections.MOST_MOTIFS,
        version=__version__,
    )
    (folder / "report.html").write_text(page, encoding="utf-8")

    tables = {"usage": fit.usage.to_pandas().add_prefix("motif_"), "motifs": described}
    if fit.method != "map":
        tables["shares"] = _shares_table(fit)
    for name, table in tables.items():
        table = table.reset_index().assign(**({"data": "simulated"} if source.simulated else {}))
        (folder / f"{name}.csv").write_text(to_csv(table), encoding="utf-8")
    figures = {
        "motifs": parts["motifs"]["top"],
        "teams": parts["teams"].get("fitted"),
        "embedding": parts["outcomes"].get("embedding"),
    }
    for name, image in (figures | parts["fitting"]).items():
        if image:
            (folder / f"{name}.png").write_bytes(image)


def _shares_table(fit: Fit) -> pd.DataFrame:
    bounds = fit.interval("shares").to_dataset("bound")
    return bounds.assign(share=fit.shares).to_dataframe(["network", "motif"])[
        ["share", "low", "high"]
    ]


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_mrtensor.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"data_url": data_url, "f": format, "expm1": math.expm1}
    environment.tests["known"] = pd.notna
    return environment.get_template("report.html")
