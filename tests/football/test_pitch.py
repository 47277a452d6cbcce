import numpy as np
import pytest

from bayes_mrtensor.football import atlas
from bayes_mrtensor.space.motif_names import in_words, names_of
from bayes_mrtensor.space.source import Source
from bayes_mrtensor.space.tiles import to_grid
from tests.support.words import false_words

PITCH = Source(frame="pitch")


def flow_of(*cells):
    flow = np.zeros((8,) * 4)
    flow[tuple(np.transpose(cells))] = 1
    return flow


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (
            [(1, 7, 3, 4)],
            "long passes forward from the left wing of their own third to the centre-left of "
            "midfield",
        ),
        ([(1, 6, 3, 6)], "long passes forward on the left wing, from their own third to midfield"),
        ([(7, 0, 6, 0)], "short passes back on the right wing in the final third"),
        ([(4, 0, 4, 1), (4, 7, 4, 6)], "short passes across on both wings in midfield"),
        (
            [(7, 7, 7, 4)],
            "long passes across from the left wing of the final third to the centre-left of "
            "the box",
        ),
    ],
)
def test_descriptions(cells, words):
    assert in_words(flow_of(*cells), PITCH) == words


@pytest.mark.parametrize("scale", [1, 2, 3])
def test_automatic_names_follow_the_rules(scale):
    """For real motifs, for mixtures of them, and for a few routes at random."""
    rng, real = np.random.default_rng(0), to_grid(atlas.load(1).flows(scale), scale)
    mixed = np.tensordot(rng.dirichlet(np.full(len(real), 0.03), 20), real, 1)
    flows = [*real, *mixed, *rng.gamma(2 / real[0].size, size=(20, *real.shape[1:])) + 1e-30]
    names = names_of(flows, PITCH)
    assert [(n, bad) for n, f in zip(names, flows, strict=True) if (bad := false_words(n, f))] == []


def test_the_rules_catch_a_false_word():
    up_the_left = flow_of((1, 6, 3, 6))
    assert false_words("long passes forward on the left from deep to midfield", up_the_left) == []
    for name in ("short", "back", "across", "right", "central", "deep", "to the box", "crosses"):
        assert len(false_words(name, up_the_left)) == 1, name
