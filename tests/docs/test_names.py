"""The code of every page and notebook, most of which only the long tier runs, is read in CI."""

import ast
import inspect
import re
import shlex
from functools import reduce

import nbformat
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.cli.arguments import parser
from tests.support import ROOT, guides

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
#: The names that the manual gives to fits and tensors.
KINDS = {"bm": bm, "fit": bm.Fit, "posterior": bm.Fit, "own": bm.Fit, "tensor": bm.Tensor}


def python_in(path):
    if path.suffix == ".md":
        return [code for language, code in guides.code_of(path) if language == "python"]
    return [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def check_calls(code):
    """Bind each call of ours to its signature. Returns how many there were."""
    calls = 0
    for node in ast.walk(ast.parse(code)):
        if not isinstance(node, ast.Call):
            continue
        first, *rest = ast.unparse(node.func).split(".")
        if (
            first in KINDS
            and all(map(str.isidentifier, rest))
            and (first == "bm" or len(rest) == 1)
        ):
            keywords = {keyword.arg: None for keyword in node.keywords if keyword.arg}
            inspect.signature(reduce(getattr, rest, KINDS[first])).bind_partial(**keywords)
            calls += 1
    return calls


@pytest.mark.parametrize("path", [PAGES[0], *guides.GUIDES, *NOTEBOOKS], ids=lambda path: path.stem)
def test_functions_and_their_options_exist(path):
    assert sum(map(check_calls, python_in(path))) > 0


@pytest.mark.parametrize("code", ["bm.plot.nothing(fit)", "fit.motif(0, scales=2)"])
def test_a_wrong_name_is_found(code):
    with pytest.raises((AttributeError, TypeError)):
        check_calls(code)


def test_commands_parse():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    commands = re.findall(r"bayes-mrtensor ((?:demo|fit|inspect|report|clips) [^`#\n]+)", text)
    assert len(commands) >= 8
    for command in commands:
        parser().parse_args(shlex.split(command))


def test_every_picture_is_shown():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    shown = set(re.findall(r"pictures/([\w-]+\.png)", text))
    assert shown == {path.name for path in ROOT.glob("docs/pictures/*")}
