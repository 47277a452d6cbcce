"""The page: one file of HTML that needs no other, and no script to be read."""

import base64
import hashlib
import math
from functools import cache
from importlib.resources import files

import jinja2
import pandas as pd

from bayes_mrtensor._version import __version__
from bayes_mrtensor.plot.predictive import format_of, is_inside
from bayes_mrtensor.report.material import Material
from bayes_mrtensor.report.sections import SECTIONS, missing
from bayes_mrtensor.results.diagnostics.alignment import STABLE


def html(page: Material) -> str:
    script = (files(__package__) / "templates" / "preview.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    sections = [section for section in SECTIONS if section.applies(page)]
    values = {"sections": sections, "missing": missing(page), "script": script, "digest": digest}
    return _environment().get_template("report.html").render(vars(page) | values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_mrtensor.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "f": format,
        "signed": _signed,
        "capital": _capital,
        "expm1": math.expm1,
    }
    environment.tests |= {"known": pd.notna, "inside": is_inside}
    environment.globals |= {"format_of": format_of, "stable": STABLE, "version": __version__}
    return environment


def _signed(number: float, spec: str = ",.0f") -> str:
    text = format(number, f"+z{spec}").replace("-", "−")
    return text if text.strip("+0.%") else text[1:]


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
