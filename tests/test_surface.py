"""The public names, arguments and flags are the pinned ones, and their examples work."""

import doctest
import inspect
from pathlib import Path

import pytest

import bayes_mrtensor as bm
from tests.support import surface

FUNCTIONS = {
    name: value
    for name, value in surface.names().items()
    if inspect.isroutine(value) and not value.__module__.startswith("bayes_mrtensor.models.priors")
}
CLASSES = {
    f"bm.{k.__name__}": k for k in (bm.Anchored, bm.Flat, bm.Gibbs, bm.Hierarchical, bm.LogSum)
}


def test_the_public_surface_is_the_pinned_one():
    """A line may be added, or gain an optional argument. Any other change breaks a program."""
    pinned = Path(__file__).with_name("surface.txt").read_text(encoding="utf-8")
    assert surface.lines() == pinned.splitlines()


def test_every_function_says_what_it_returns_and_has_an_example():
    for part in ("\nReturns:\n", "\nExamples:\n    >>> "):
        assert [name for name, own in FUNCTIONS.items() if part not in inspect.getdoc(own)] == []


def run(documented, names):
    test = doctest.DocTestParser().get_doctest(documented.__doc__, names, "example", None, None)
    report = []
    outcome = doctest.DocTestRunner().run(test, out=report.append, clear_globs=False)
    assert outcome.attempted
    assert not outcome.failed, "".join(report)
    return test.globs


@pytest.fixture(scope="module")
def start():
    """The names that the package's own docstring makes."""
    return run(bm, {})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning", "ignore::FutureWarning:arviz")
@pytest.mark.parametrize("name", list(FUNCTIONS | CLASSES))
def test_example(name, start, request, tmp_path, monkeypatch):
    if name == "bm.datasets.load":
        request.getfixturevalue("data")
    monkeypatch.chdir(tmp_path)
    run((FUNCTIONS | CLASSES)[name], start)
