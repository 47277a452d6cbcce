"""Rank-normalised split R-hat and bulk ESS (Vehtari et al., 2021), for many quantities at once.

ArviZ gives the same figures, but one quantity at a time, which for ten thousand takes longer than
the sampling did.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import ndtri

_CHUNK = 256


def rhat_and_ess(draws: NDArray) -> tuple[NDArray, NDArray]:
    """Of draws (chain, draw, quantity). A single chain is judged by its two halves.

    A constant quantity gives NaN.
    """
    by_quantity = np.moveaxis(draws, -1, 0)
    if len(draws) == 1:
        by_quantity = _halves(by_quantity)
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(_both, np.split(by_quantity, range(_CHUNK, len(by_quantity), _CHUNK)))
        rhat, ess = np.concatenate(list(found), axis=1)
    return rhat, ess


def _both(draws: NDArray) -> NDArray:
    halves = _halves(draws)
    middle = np.median(halves, (1, 2), keepdims=True)
    bulk, tails = _normal_scores(halves), _normal_scores(np.abs(halves - middle))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.stack([np.fmax(_rhat(bulk), _rhat(tails)), _ess(bulk)])


def _halves(draws: NDArray) -> NDArray:
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _normal_scores(draws: NDArray) -> NDArray:
    """Each draw's rank among its quantity's, with ties averaged, as a normal quantile."""
    flat = draws.reshape(len(draws), -1)
    order, size = np.argsort(flat), flat.shape[1]
    rises = np.diff(np.take_along_axis(flat, order, 1)) > 0
    edge, place = np.ones((len(flat), 1), bool), np.arange(size, dtype=np.int32)
    first = np.maximum.accumulate(place * np.c_[edge, rises], 1)
    last = size - 1 - np.maximum.accumulate(place * np.c_[edge, rises[:, ::-1]], 1)[:, ::-1]
    quantiles = ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4)).astype(np.float32)
    scores = np.empty(flat.shape, np.float32)
    np.put_along_axis(scores, order, quantiles[first + last], 1)
    return scores.reshape(draws.shape)


def _variances(draws: NDArray) -> tuple[NDArray, NDArray]:
    """Within chains, and of all draws together."""
    within = draws.var(2, ddof=1).mean(1)
    return within, within * (1 - 1 / draws.shape[2]) + draws.mean(2).var(1, ddof=1)


def _rhat(draws: NDArray) -> NDArray:
    within, whole = _variances(draws)
    return np.sqrt(whole / within, dtype=float)


def _ess(draws: NDArray) -> NDArray:
    """Geyer's estimate: autocorrelations are summed in pairs, while those stay positive."""
    _, chains, length = draws.shape
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - draws.mean(2, keepdims=True), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(1)
    covariance = fft.irfft(power, padded)[:, : 2 * max((length - 1) // 2, 1)] / length
    within, whole = (variance[:, None] for variance in _variances(draws))
    correlation = 1 - (within - covariance) / whole
    correlation[:, 0] = 1
    even, pairs = correlation[:, ::2], correlation[:, ::2] + correlation[:, 1::2]
    kept = np.logical_and.accumulate(pairs[:, :-1] > 0, 1)
    end = np.arange(len(pairs)), kept.sum(1)
    rest = np.where(pairs[end] >= 0, even[end], even[end].clip(0))
    time = 2 * (np.minimum.accumulate(pairs[:, :-1], 1) * kept).sum(1) - 1 + rest
    ess = chains * length / np.maximum(time, 1 / np.log10(chains * length))
    return np.where(whole[:, 0] > 0, ess, np.nan)
