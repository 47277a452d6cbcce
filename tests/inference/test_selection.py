import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.inference import selection
from bayes_mrtensor.inference.start import random_start
from bayes_mrtensor.models.cells import Cells


def planted_motifs(planted):
    """Each has rank 1 and a coarse origin of its own, and the networks mix them differently."""
    rng = np.random.default_rng(planted)
    origins = np.kron(np.eye(4)[:planted], rng.dirichlet(np.full(4, 5)))
    ends = np.kron(np.eye(4)[:planted][:, ::-1], rng.dirichlet(np.full(4, 5)))
    usage = rng.gamma(1, 150, (12, planted))
    tensor = bm.Tensor.from_adjacency(rng.poisson(np.einsum("nh,ho,hd->nod", usage, origins, ends)))
    cells, prior = Cells.of(tensor), bm.Hierarchical()
    return tensor, cells, prior, random_start(rng, prior, cells, 16, 3)


def usage_by_origin(counts):
    """The living motifs' usages (network, motif), and their coarse origins (motif, origin)."""
    alive = np.asarray(counts.factors.usage).any(0)
    assert (np.count_nonzero(counts.factors.weights, axis=1)[alive] == 1).all()
    origins = np.asarray(counts.factors.loadings)[alive, :, 0].sum(1)
    return counts.factors.usage[:, alive], origins / origins.sum(1, keepdims=True)


@pytest.mark.parametrize("planted", [1, 2, 4])
def test_selection_keeps_every_event_and_mixes_no_planted_motifs(planted):
    tensor, cells, prior, start = planted_motifs(planted)
    usage, origins = usage_by_origin(selection.select(start, cells, prior, 16)[0])
    assert origins.max(1).min() > 0.999
    np.testing.assert_allclose(usage @ origins, tensor.adjacency(1).sum("destination"), atol=1)


@pytest.mark.parametrize("planted", [1, 2, 4])
def test_selection_merges_copies_of_the_planted_motifs(planted):
    _, cells, prior, start = planted_motifs(planted)
    loadings = np.full(start.factors.loadings.shape, 0.25, np.float32)
    loadings[:, :, 0] = np.eye(4)[np.arange(16) % planted, None]
    start = start._replace(factors=start.factors._replace(loadings=loadings))
    _, origins = usage_by_origin(selection.select(start, cells, prior, 16)[0])
    assert sorted(origins.argmax(1)) == list(range(planted))
