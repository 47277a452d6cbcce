"""Fits of nodes without places: their results, their figures and their page."""

import re

import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.cli import main
from bayes_mrtensor.fitting import evaluation
from bayes_mrtensor.plot import geometry
from bayes_mrtensor.results.fit import contents
from tests.support import marked
from tests.support.pages import Page

NAMES, CIRCLE, COUNTS = marked.people()
SIZES = {"motifs": 6, "baseline": "learned", "progress": False}


@pytest.fixture(scope="module")
def fit():
    return bm.fit_map(bm.Tensor.from_adjacency(COUNTS, nodes=NAMES), **SIZES)


def test_the_circles_are_the_motifs(fit):
    motifs = np.array([fit.motif(h).values for h in range(len(fit.ranks))])
    within = [
        motifs[:, own][:, :, own].sum((1, 2)).max() for own in np.eye(3, dtype=bool)[:, CIRCLE]
    ]
    assert min(within) > 0.9


def test_other_events_of_the_same_nodes_go_by_their_names(fit, tmp_path):
    counts = marked.people(seed=1)[2]
    later = bm.Tensor.from_adjacency(counts[:, ::-1, ::-1], nodes=NAMES[::-1])
    assert later.source.lies_elsewhere(fit.tensor.source)
    rates = fit.intensity().values
    logs = np.log((rates / rates.sum((1, 2), keepdims=True)).clip(1e-30))
    fit.save(tmp_path / "fit.nc")
    assert bm.load(tmp_path / "fit.nc").score(later) == pytest.approx(
        np.average(logs, weights=counts), abs=1e-4
    )
    in_order = bm.Tensor.from_adjacency(counts, nodes=NAMES)
    np.testing.assert_allclose(fit.transform(later), fit.transform(in_order), 1e-4)
    other = bm.fit_map(later, **SIZES)
    for first, second, cosine in bm.analysis.match_motifs(fit, other).itertuples(index=False):
        a, b = fit.motif(first), other.motif(second)
        assert cosine == pytest.approx(float(a.dot(b) / np.sqrt(a.dot(a) * b.dot(b))))
    with pytest.raises(bm.InputError, match="same table of 23 nodes"):
        fit.score(bm.Tensor.from_adjacency(counts))


@pytest.mark.slow
def test_a_reference_brings_its_tree(fit):
    later = bm.Tensor.from_adjacency(marked.people(seed=1)[2][:, ::-1, ::-1], nodes=NAMES[::-1])
    anchored = bm.fit_map(later, prior=bm.Anchored(fit), progress=False)
    assert anchored.tensor.adjacency().equals(later.adjacency())
    assert float(abs(anchored.motif(0) - fit.motif(0)).sum()) < 0.2
    assert bm.evaluate(anchored, progress=False).loc["one pattern", "gain"] > 0.05


def test_evaluate_refits_on_a_tree_of_the_training_events_alone(fit, monkeypatch):
    seen = []
    monkeypatch.setitem(
        evaluation.METHODS,
        "map",
        lambda train, **given: seen.append(train) or bm.fit_map(train, **given),
    )
    assert bm.evaluate(fit, progress=False).loc["one pattern", "gain"] > 0.05
    alone = bm.Tensor.from_adjacency(seen[0].adjacency().values, nodes=NAMES)
    assert (
        seen[0].source.nodes.leaves == alone.source.nodes.leaves != fit.tensor.source.nodes.leaves
    )


def test_a_motif_is_drawn_as_a_matrix_with_its_main_links_named(fit):
    order, motif = np.argsort(fit.tensor.source.nodes.leaves), fit.motif(0)
    shapes = geometry.flow_of(contents(fit), 0, 3).shapes(np.full(2, 23.0), 8)
    wanted = motif.values[order[:, None], order]
    np.testing.assert_allclose(shapes.shades.T[::-1], (wanted / wanted.max()) ** 0.5, 1e-5)
    row, column = np.unravel_index(wanted.argmax(), wanted.shape)
    np.testing.assert_allclose(shapes.routes[0].start, [column + 0.5, 22.5 - row])
    first = f"1. {NAMES[order[row]]} → {NAMES[order[column]]}, "
    assert bm.plot.motif(fit, 0).get_xlabel().startswith(first)


@pytest.mark.slow
def test_the_command_speaks_of_no_pitch_map_or_brain(tmp_path):
    names = [name.replace("P0", "<i>$P0") for name in NAMES]
    marked.messages(names, COUNTS).to_csv(tmp_path / "messages.csv", index=False)
    (tmp_path / "people.txt").write_text("\n".join(names))
    files = [str(tmp_path / name) for name in ("messages.csv", "people.txt", "out")]
    assert main(["fit", files[0], "--nodes", files[1], "--out", files[2], "--motifs", "4"]) == 0
    page = Page(tmp_path / "out" / "report.html")
    others = "pitch|pass(es)?|teams?|tiles?|maps?|stations?|trips?|brains?|regions?|north|km|nan"
    assert not re.findall(rf"\b({others})\b", page.text, re.IGNORECASE)
    assert re.search(r"1\. \S+ → \S+", page.text)
    assert "<i>$P0" in page.text
