from importlib.resources import files

from bayes_mrtensor.football.report.sections import TeamMaterial
from bayes_mrtensor.report.page import SECTIONS, Material, missing


def shown(page):
    return [s.template.removesuffix(".html") for s in page.sections if s.applies(page)]


def test_every_template_is_a_section_or_serves_one():
    templates = {
        path.name
        for package in ("bayes_mrtensor.report", TeamMaterial.TEMPLATES)
        for path in files(package).joinpath("templates").iterdir()
    }
    pages = {name for name in templates if name.endswith(".html")}
    assert pages - {s.template for s in (*SECTIONS, *TeamMaterial.SECTIONS)} == {
        "report.html",
        "parts.html",
        "team.html",
        "profile.html",
    }


def test_a_section_that_does_not_apply_says_why(anchored, with_effects):
    without, whole = Material(anchored), Material(with_effects)
    assert set(shown(whole)) - set(shown(without)) == {"preview", "forecast"}
    (line,) = set(missing(without)) - set(missing(whole))
    assert line.startswith("A match plan: left out, because the fit has no effect")
