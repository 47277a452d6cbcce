"""Other ways to estimate each network's distribution over cells.

Each takes counts (network, 4,096 cells) and gives rates of the same shape. Where a peer has a
setting, `tuned` picks it on a split of the training counts.
"""

import contextlib
import io
import itertools
import warnings

import numpy as np
from scipy.ndimage import gaussian_filter


def score(rates: np.ndarray, held_out: np.ndarray) -> float:
    probabilities = np.maximum(rates / rates.sum(1, keepdims=True), 1e-12)
    return float((held_out * np.log(probabilities)).sum() / held_out.sum())


def tuned(peer, counts: np.ndarray, settings) -> np.ndarray:
    inner = np.random.default_rng(0).binomial(counts, 0.85)
    return peer(counts, max(settings, key=lambda s: score(peer(inner, s), counts - inner)))


def nmf(counts: np.ndarray, rank: int) -> np.ndarray:
    from sklearn.decomposition import NMF

    model = NMF(rank, beta_loss="kullback-leibler", solver="mu", init="random", random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rates = model.fit_transform(counts) @ model.components_
    # The pooled histogram's 0.2 a cell, without which one unseen cell would decide the score.
    return rates + 0.2 * counts.sum(1, keepdims=True) / counts.sum()


def lda(counts: np.ndarray, topics: int) -> np.ndarray:
    from sklearn.decomposition import LatentDirichletAllocation

    model = LatentDirichletAllocation(topics, max_iter=20, random_state=0).fit(counts)
    return model.transform(counts) @ (model.components_ / model.components_.sum(1, keepdims=True))


def smoothed(
    counts: np.ndarray, setting: tuple[float, float], more: np.ndarray | int = 0
) -> np.ndarray:
    """The pooled histogram, with any `more` counts, tilted by each network's smoothed ratio."""
    width, shrinkage = setting
    pooled = counts.sum(0) + more + 0.2
    pooled = pooled / pooled.sum()

    def blur(values: np.ndarray) -> np.ndarray:
        grid = values.reshape(-1, 8, 8, 8, 8).astype(float)
        return gaussian_filter(grid, (0, *[width] * 4)).reshape(len(grid), -1)

    expected = counts.sum(1, keepdims=True) * blur(pooled)
    return pooled * (blur(counts) + shrinkage) / (expected + shrinkage)


def cp_apr(counts: np.ndarray, rank: int) -> np.ndarray:
    """pyttb's Poisson CP on the same dyadic modes: 10 outer iterations of its `mu` solver."""
    import pyttb

    # Interleave the x and y bits, so that each mode is one scale of one end.
    bits = [0] + [1 + scale + 3 * axis for scale in range(3) for axis in range(4)]
    modes = counts.reshape(-1, *[2] * 12).transpose(bits).reshape(-1, *[4] * 6)
    data = pyttb.sptensor(np.argwhere(modes), modes[modes > 0][:, None].astype(float), modes.shape)
    rng = np.random.default_rng(0)
    start = pyttb.ktensor([np.asfortranarray(rng.random((size, rank))) for size in modes.shape])
    with contextlib.redirect_stdout(io.StringIO()):
        fitted, *_ = pyttb.cp_apr(data, rank, algorithm="mu", maxiters=10, init=start, printitn=0)
    rates = np.ascontiguousarray(fitted.full().data).reshape(-1, *[2] * 12)
    return rates.transpose(np.argsort(bits)).reshape(counts.shape)


PEERS = {
    "uniform": lambda counts: np.ones(counts.shape),
    "pyttb CP-APR, rank 50": lambda counts: cp_apr(counts, 50),
    "scikit-learn KL-NMF": lambda counts: tuned(nmf, counts, (2, 4)),
    "scikit-learn LDA": lambda counts: tuned(lda, counts, (2, 4)),
    "kernel-tilted histogram": lambda counts: tuned(
        smoothed, counts, itertools.product((0.7, 1.0, 1.5), (0.02, 0.1, 0.5))
    ),
}
