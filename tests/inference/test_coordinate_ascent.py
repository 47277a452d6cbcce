import jax
import numpy as np
import pytest
from scipy.special import digamma, gammaln
from scipy.stats import dirichlet, gamma

import bayes_mrtensor as bm
from bayes_mrtensor.inference import selection
from bayes_mrtensor.models.factors import Factors, Hyper, Parameters, on_device
from tests.support import oracles


@pytest.mark.usefixtures("exact")
def test_the_variational_bound_is_the_textbook_elbo(problem):
    x, start, _, cells = problem
    prior, alpha = bm.Hierarchical(), np.array([0.5, 0.5, 2, 2])[:, None]
    hyper = Hyper(np.array([1.0, 2, 3]), np.arange(1.0, 6), alpha[::2, 0])
    state = on_device(Parameters(Factors(*oracles.expected_counts(x, *start)), hyper))
    for _ in range(3000):
        state, entropy = selection.variational_step(state, cells, prior, 3)
    (loadings, weights, usage, _), (a, s, _), _ = jax.device_get(state)
    shape, scale = usage + a, (s / (1 + s))[:, None]
    log_usage = digamma(shape) + np.log(scale)
    elbo = (gamma.entropy(shape, scale=scale) - shape * scale * (1 + 1 / s[:, None])).sum()
    elbo += ((a - 1) * log_usage - gammaln(a) - a * np.log(s)[:, None]).sum()
    logs = []
    for counts, base in ((loadings, alpha), (weights, 1.0)):
        q, base = counts + base, base + 0 * counts
        logs.append(digamma(q) - digamma(q.sum(-1, keepdims=True)))
        elbo += sum(dirichlet.entropy(row) for row in q.reshape(-1, q.shape[-1]))
        elbo += ((base - 1) * logs[-1] - gammaln(base)).sum() + gammaln(base.sum(-1)).sum()
    elbo += (x * np.log(oracles.rates(*map(np.exp, [*logs, log_usage])))).sum()
    assert selection.evidence_bound(state, entropy, prior) == pytest.approx(elbo, abs=1e-4)
