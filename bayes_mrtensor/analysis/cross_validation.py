"""Does the association between motifs and outcomes hold for matches that were not fitted?"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtr

from bayes_mrtensor.analysis.embedding import Embedding, match_numbers, outcome_values, slopes_for
from bayes_mrtensor.analysis.groups import network_table
from bayes_mrtensor.analysis.inverse_regression import coefficients
from bayes_mrtensor.checks import InputError, real_number, seed_number, whole_number
from bayes_mrtensor.io.columns.by_name import GOALS
from bayes_mrtensor.results.draws import shares_of
from bayes_mrtensor.results.fit import Fit

LEAST_MATCHES = 10
_PREDICTORS = {"motif shares": slice(0, -1), "event count": slice(-1, None), "both": slice(None)}


def validate(
    fit: Fit,
    matches: Any = None,
    *,
    outcomes: Sequence[str] = GOALS,
    gamma: float = 0.0,
    axes: Embedding | None = None,
    folds: int = 5,
    permutations: int = 199,
    seed: int = 0,
) -> pd.DataFrame:
    """Cross-validate the embedding by match, and test it against shuffled outcomes.

    In each fold, `mnir` and a linear regression of the outcomes on its scores are fitted to the
    other matches. The baseline is a regression on the number of passes alone. The motifs come from
    all matches, but never see an outcome.

    With `axes`, an embedding of other matches under the same reference, nothing is fitted to these
    ones: `in_sample` is about those, and `cross_validated` about these.

    Returns:
        One row for each outcome (and `goal_difference`) and predictor, with correlations between
        predicted and true outcomes, `in_sample` and `cross_validated`. `p_value` is the share of
        shuffles of whole matches, refitted from scratch, that cross-validate at least as well.
        `p_beyond_count` tests whether a predictor's held-out squared errors are smaller than the
        event count's, match by match. For "both", that asks whether the motifs add anything to the
        count.

    Examples:
        >>> table = bm.analysis.validate(fit, folds=3, permutations=19)
        >>> list(table.loc["goal_difference"].index)
        ['motif shares', 'event count', 'both']
    """
    table = network_table(fit.tensor, matches)
    slopes = None if axes is None else slopes_for(fit, axes)
    outcomes = outcomes if axes is None else list(axes.scores)
    values, match = outcome_values(table, outcomes), match_numbers(table)
    if match.max() + 1 < LEAST_MATCHES:
        raise InputError(
            f"Validation needs {LEAST_MATCHES} matches or more, and there are {match.max() + 1}."
        )
    folds = whole_number("folds", folds, low=2, high=int(match.max()) + 1)
    gamma, rng = real_number("gamma", gamma, zero=True), np.random.default_rng(seed_number(seed))
    fold = (rng.permutation(match.max() + 1) % folds)[match]
    orders = [np.arange(len(match))] + [
        shuffled(match, rng) for _ in range(whole_number("permutations", permutations))
    ]

    covariates = values.to_numpy()
    values = _with_difference(values)
    targets, events = values.to_numpy(), fit.tensor.totals.to_numpy(float)
    usage, shares = fit.usage.values, shares_of(fit.usage.values)

    def predictions(order: NDArray, train: NDArray) -> NDArray:
        """(predictor, shuffle, network, outcome), fitted to the training networks."""
        slopes = coefficients(usage[order[:, train]], covariates[train], gamma)
        scores = np.take_along_axis(shares @ slopes, order[..., None], 1)
        features = np.concatenate([scores, events[order][..., None]], -1)
        return np.stack(
            [_regress(features[..., used], targets, train) for used in _PREDICTORS.values()]
        )

    if axes is None:
        inside = _correlation(predictions(orders[0][None], fold >= 0), targets)[:, 0]
        held_out = np.zeros((len(_PREDICTORS), len(orders), *targets.shape))
        for k in range(folds):
            held_out[:, :, fold == k] = predictions(np.array(orders), fold != k)[:, :, fold == k]
    else:
        earlier = _with_difference(outcome_values(axes.table, outcomes)).to_numpy()
        both = np.concatenate(
            [np.c_[f.shares.values @ slopes, f.tensor.totals] for f in (axes.fit, fit)]
        )
        train, known = np.arange(len(both)) < len(earlier), np.concatenate([earlier, targets])
        predicted = np.stack(
            [_regress(both[None, :, used], known, train)[0] for used in _PREDICTORS.values()]
        )
        inside, held_out = (
            _correlation(predicted[:, train], earlier),
            predicted[:, ~train][:, np.array(orders)],
        )
    outside = _correlation(held_out, targets)
    columns = {
        "in_sample": inside,
        "cross_validated": outside[:, 0],
        "p_value": (outside >= outside[:, :1]).mean(1),
        "p_beyond_count": _beyond(held_out[:, 0], held_out[1, 0], targets, match),
    }
    index = pd.MultiIndex.from_product(
        [values.columns, _PREDICTORS], names=["outcome", "predictor"]
    )
    return pd.DataFrame({name: value.T.ravel() for name, value in columns.items()}, index)


def _with_difference(values: pd.DataFrame) -> pd.DataFrame:
    if not set(GOALS) <= set(values):
        return values
    return values.assign(goal_difference=values["goals_for"] - values["goals_against"])


def _beyond(predicted: NDArray, rival: NDArray, targets: NDArray, match: NDArray) -> NDArray:
    """One-sided p-values (predictor, outcome) of paired t tests. NaN for the rival itself."""
    gains = (rival - targets) ** 2 - (predicted - targets) ** 2
    by_match = np.zeros((match.max() + 1, len(gains), targets.shape[1]))
    np.add.at(by_match, match, gains.swapaxes(0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = by_match.mean(0) / by_match.std(0, ddof=1) * np.sqrt(len(by_match))
    return stdtr(len(by_match) - 1, -scores)


def shuffled(match: NDArray, rng: np.random.Generator) -> NDArray:
    """A permutation of the networks that sends each match's networks to one match, in any order."""
    order, sizes = np.arange(len(match)), np.bincount(match)
    for size in np.unique(sizes):
        of_size = np.flatnonzero(sizes[match] == size)
        blocks = of_size[np.argsort(match[of_size], kind="stable")].reshape(-1, size)
        order[blocks] = rng.permuted(rng.permutation(blocks), axis=1)
    return order


def _regress(features: NDArray, targets: NDArray, train: NDArray) -> NDArray:
    centred, mean = features - features[:, train].mean(1, keepdims=True), targets[train].mean(0)
    return centred @ (np.linalg.pinv(centred[:, train], 1e-10) @ (targets[train] - mean)) + mean


def _correlation(predicted: NDArray, targets: NDArray) -> NDArray:
    """Over the networks. A constant prediction counts as 0."""
    a, b = predicted - predicted.mean(-2, keepdims=True), targets - targets.mean(0)
    return (a * b).sum(-2) / (np.linalg.norm(a, axis=-2) * np.linalg.norm(b, axis=0) + 1e-9)
