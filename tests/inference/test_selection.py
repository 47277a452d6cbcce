import numpy as np

import bayes_mrtensor as bm
from bayes_mrtensor.compute.cells import Cells
from bayes_mrtensor.inference import selection


def test_selection_keeps_every_event(small):
    cells, prior = Cells.of(small), bm.Hierarchical()
    start = prior.start(np.random.default_rng(0), cells, 6, 3)
    counts, _ = selection.select(start, cells, prior, 6)
    np.testing.assert_allclose(counts.factors.usage.sum(1), small.totals, rtol=0.01)
