"""The page: one file of HTML that needs no other, and no script to be read."""

import base64
import hashlib
import math
import re
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from bayes_mrtensor._version import __version__
from bayes_mrtensor.analysis.football.measure_words import WORDS, signed
from bayes_mrtensor.analysis.football.topics import mirror
from bayes_mrtensor.io.bidi import CLOSE, OPEN, isolated
from bayes_mrtensor.plot.predictive import format_of, is_inside
from bayes_mrtensor.report.football.pitches import FONT
from bayes_mrtensor.report.material import Material
from bayes_mrtensor.report.sections import SECTIONS, missing
from bayes_mrtensor.results.diagnostics.alignment import STABLE


def html(page: Material) -> str:
    script = (files(__package__) / "templates" / "preview.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    sections = [section for section in SECTIONS if section.applies(page)]
    values = {"sections": sections, "missing": missing(page), "script": script, "digest": digest}
    text = _environment().get_template("report.html").render(vars(page) | values)
    return re.sub(r"(<[^>]*>)([^<]+)", _with_bdi, text) if OPEN in text else text


def _isolating(value: Any) -> Any:
    """Every text that a template prints passes here. The reader's notes put names in quotes."""
    if not isinstance(value, str) or hasattr(value, "__html__") or value.isascii():
        return value
    return isolated(re.sub(r"(?<!\w)'[^']+'(?!\w)", lambda quoted: isolated(quoted[0]), value))


def _with_bdi(found: re.Match[str]) -> str:
    """Isolates as elements, so that text is searched and copied as it was written."""
    tag, text = found.groups()
    if tag.startswith(("<title", "<text")):  # these can hold no elements
        return found[0]
    start, end = ("", "") if tag.startswith("<option") else ("<bdi>", "</bdi>")
    return tag + text.replace(OPEN, start).replace(CLOSE, end)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_mrtensor.report"),
        autoescape=True,
        finalize=_isolating,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "f": format,
        "signed": signed,
        "capital": _capital,
        "expm1": math.expm1,
    }
    environment.tests |= {"known": pd.notna, "inside": is_inside}
    environment.globals |= {"format_of": format_of, "stable": STABLE, "version": __version__}
    environment.globals |= {
        "isolated": isolated,
        "measure_words": WORDS,
        "pitch_font": FONT,
        "mirror": mirror,
    }
    return environment


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
