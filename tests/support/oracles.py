"""The paper's equations in plain, dense NumPy. Nothing here calls the package."""

from functools import reduce

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist


def random_factors(rng, motifs, rank, scales, networks):
    return (
        rng.dirichlet(np.ones(4), (motifs, rank, 2 * scales)),
        rng.dirichlet(np.ones(rank), motifs),
        rng.gamma(2, 20, (networks, motifs)),
    )


def paper_tensor(adjacency):
    """(network, origin, destination) as the paper's (i_1, ..., i_P, network)."""
    scales = round(np.log(adjacency.shape[-1]) / np.log(4))
    split = np.reshape(np.asarray(adjacency), (-1,) + (4,) * (2 * scales))
    return split.transpose([1 + s + end * scales for s in range(scales) for end in (0, 1)] + [0])


def outer(vectors):
    return reduce(np.multiply.outer, vectors)


def component_rates(loadings, weights, usage):
    """λ[h, r, i_1, ..., i_P, n]."""
    return np.array(
        [
            [
                w * outer([*modes, usage[:, h]])
                for w, modes in zip(weights[h], loadings[h], strict=True)
            ]
            for h in range(len(weights))
        ]
    )


def rates(loadings, weights, usage):
    return component_rates(loadings, weights, usage).sum((0, 1))


def expected_counts(x, loadings, weights, usage):
    """Appendix A's E-step, summed for each factor."""
    parts = component_rates(loadings, weights, usage)
    z = x * parts / parts.sum((0, 1))
    modes = range(2, z.ndim - 1)
    by_mode = [z.sum(tuple(a for a in range(2, z.ndim) if a != p)) for p in modes]
    return np.stack(by_mode, 2), by_mode[0].sum(-1), z.sum((1, *modes)).T


def sparse_poisson_regression(x, design, b, beta, epsilon, iterations):
    """Section 4.3's MM solver: x (J × N), design (J × K) and b (K × N)."""
    for _ in range(iterations):
        w = 1 / (1 + beta / (epsilon + b.sum(1)))
        new = np.empty_like(b)
        for n in range(b.shape[1]):
            seen = x[:, n] > 0
            q = design[seen] * b[:, n]
            new[:, n] = w * (x[seen, n] @ (q / q.sum(1, keepdims=True)))
        b = new
    return b


def usage_block(x, loadings, weights, usage, beta, epsilon, iterations):
    motifs = component_rates(loadings, weights, np.ones((1, len(weights)))).sum(1)
    design = motifs.reshape(len(weights), -1).T
    unfolded = x.reshape(len(design), -1)
    return sparse_poisson_regression(unfolded, design, usage.T, beta, epsilon, iterations).T


def mode_block(x, loadings, weights, usage, p, beta, epsilon, iterations):
    """The new loadings and weights after Algorithm 1's update of mode p."""
    phi = loadings.reshape(weights.size, -1, 4).copy()
    s = (weights[:, :, None] * usage.T[:, None, :]).reshape(weights.size, -1)
    tau = s.sum(1)
    psi = s / tau[:, None]
    design = np.array([outer([*np.delete(phi[k], p, 0), psi[k]]).ravel() for k in range(len(s))]).T
    unfolded = np.moveaxis(x, p, -1).reshape(-1, 4)
    a = phi[:, p] * tau[:, None]
    a = sparse_poisson_regression(unfolded, design, a, beta, epsilon, iterations)
    rho = a.sum(1)
    phi[:, p] = a / rho[:, None]
    rho = rho.reshape(weights.shape)
    return phi.reshape(loadings.shape), rho / rho.sum(1, keepdims=True)


def matched_cosines(planted, fit):
    """Each planted motif's cosine with its own fitted motif."""
    found = np.stack([fit.motif(h).values.ravel() for h in range(len(fit.ranks))])
    cosines = 1 - cdist(planted.values.reshape(len(planted), -1), found, "cosine")
    assert len(found) >= len(planted)
    return cosines[linear_sum_assignment(cosines, maximize=True)]


def tilted_motifs(loadings, weights, baseline):
    """b D_h / Σ b D_h (motif, origin, destination), for b at the finest scale."""
    tables = np.array(
        [
            sum(w * np.outer(outer(m[::2]), outer(m[1::2])) for w, m in zip(*motif, strict=True))
            for motif in zip(np.float64(weights), np.float64(loadings), strict=True)
        ]
    )
    return tables * baseline / (tables * baseline).sum((1, 2), keepdims=True)
