import numpy as np

from bayes_mrtensor.fitting.pinning import without_mixtures
from bayes_mrtensor.models.reference import Reference
from bayes_mrtensor.space.source import Source


def test_a_motif_that_is_a_mixture_of_others_is_dropped_and_one_of_two_twins():
    a, b, c = np.random.default_rng(0).dirichlet(np.full(4, 0.5), (3, 4))
    parts = np.array([[a, a], [a, b], [b, b], [c, c], [c, c]])
    counts = parts * np.array([900, 200, 800, 300, 500])[:, None, None, None]
    names, baseline = ("a", "blend", "b", "c", "c"), 1 + np.eye(16)
    reference = Reference(counts, np.arange(1, 6), [1, 1], names, (), Source(), baseline=baseline)
    kept = without_mixtures(reference)
    assert kept.names == ("a", "b", "c")
    np.testing.assert_allclose(kept.flows(2), reference.flows(2)[[0, 2, 3]], 1e-5)
    assert without_mixtures(kept) == kept
