import numpy as np
import pytest

from bayes_mrtensor.models.cells import Cells
from bayes_mrtensor.models.factors import Factors, Parameters, on_device
from tests.support import oracles


@pytest.fixture
def problem(small, exact):
    start = oracles.random_factors(np.random.default_rng(0), 3, 2, 2, 5)
    x = oracles.paper_tensor(small.adjacency())
    return x, start, on_device(Parameters(Factors(*start))), Cells.of(small)
