"""What a fit says of its marks: each motif's shares of their levels, and those in words."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, InputWarning, listing, one_of
from bayes_mrtensor.models.factors import node_profiles
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.tensor.marks import Levels, Marks
from bayes_mrtensor.tensor.tensor import Tensor, marks_of, with_marks

#: A level is worth a word from so much of a motif, if its odds are so many times the usual ones.
_NOTABLE, _ODDS = 0.1, 2.0
_FRACTIONS = {
    1 / 10: "one in ten",
    1 / 5: "one in five",
    1 / 4: "one in four",
    1 / 3: "one in three",
    2 / 5: "two in five",
    1 / 2: "half",
    3 / 5: "three in five",
    2 / 3: "two in three",
    3 / 4: "three in four",
    4 / 5: "four in five",
    9 / 10: "nine in ten",
    1: "nearly all",
}


def levels_of(fitted: Tensor) -> Levels:
    return marks.levels if (marks := marks_of(fitted)) else {}


def number_of(fitted: Tensor, name: str) -> int:
    """A mark's place among the fit's."""
    if not (levels := levels_of(fitted)):
        raise InputError(
            f"This fit has no marks. Read with marks=({name!r},) (--mark), and fit again."
        )
    return [*levels].index(one_of("The mark", name, levels))


def as_fitted(tensor: Tensor, fitted: Tensor) -> Tensor:
    """A tensor with the fit's marks. One that it lacks, or a new level, counts as missing."""
    marks, levels = marks_of(tensor), levels_of(fitted)
    if not levels:
        return with_marks(tensor, None)
    marks = marks or Marks({}, np.arange(tensor.nnz), np.empty((0, tensor.nnz), int), tensor.counts)
    marks, unseen = marks.recoded(levels)
    for name, new in unseen.items():
        warnings.warn(
            f"The fit has not seen {listing(new, most=12)} as {name!r}, so those events count as "
            "having none. Fit again with them, or spell them as before.",
            InputWarning,
            stacklevel=4,
        )
    return with_marks(tensor, marks)


def shares(draws: Draws) -> Float[NDArray, "chain draw motif mark level"]:
    """Each listed motif's ψ: its components', as far as each is on the pairs that can occur."""
    listed, each = np.arange(draws.in_use), []
    for draw in draws:
        loadings, weights, _, marks = draw.factors.take(listed)
        if baseline := draws.baseline_in(draw):
            weights = weights * baseline.masses(loadings.astype(float))
        elif draws.pairs and weights.shape[1] > 1:
            origins, destinations = node_profiles(loadings[:, :, None])
            weights = weights * draws.pairs.sums(origins, destinations, 1).sum((-2, -1))
        weights = weights / weights.sum(1, keepdims=True, dtype=float).clip(1e-300)
        each.append(np.einsum("hr,hrkl->hkl", weights, marks))
    return np.reshape(each, (*draws.shape, *each[0].shape))


def mean(draws: Draws, each: NDArray) -> Float[NDArray, "motif mark level"]:
    """The mean of `shares`, with each draw weighted by its usage of the motif."""
    used = draws.listed_usage.sum(2, dtype=float) + 1e-300
    return np.einsum("cdh,cdhkl->hkl", used / used.sum((0, 1)), each)


def log_probabilities(
    draws: Draws, tensor: Tensor, networks: NDArray, mark: int
) -> tuple[NDArray, NDArray]:
    """Those of one mark's known levels, given the network and the pair; and their counts."""
    marks = marks_of(tensor)
    assert marks is not None
    codes = marks.codes * (np.arange(len(marks.codes)) == mark)[:, None]
    alone = replace(marks, codes=codes).tallied()
    joint = sum(draws.probabilities(with_marks(tensor, alone), networks, marked=True), np.zeros(1))
    of_pairs = sum(draws.probabilities(tensor, networks), np.zeros(1))
    known, given = alone.codes[mark] > 0, joint / of_pairs[alone.cell].clip(1e-300)
    return np.log(given.clip(1e-12, 1))[known], alone.counts[known]


def in_words(of_motifs: NDArray, tensor: Tensor) -> list[str]:
    """For each motif and mark, the level that sets it apart from all events, if one does."""
    marks, words = marks_of(tensor), [list[str]() for _ in of_motifs]
    assert marks is not None
    for k, (name, levels) in enumerate(marks.levels.items()):
        usual = marks.by_level(k)[0] + 0.5
        usual /= usual.sum()
        for said, own in zip(words, of_motifs[:, k, : len(levels)], strict=True):
            stands_out = (own >= _NOTABLE) & (own * (1 - usual) >= _ODDS * usual * (1 - own))
            level = int(np.where(stands_out, own, own - 1).argmax())
            if stands_out[level] or own[level] >= 0.5:
                fraction = min(_FRACTIONS, key=lambda value: abs(value - own[level]))
                said.append(f"{_FRACTIONS[fraction]} {called(name, levels, level)}")
    return [", ".join(said) for said in words]


def called(name: str, levels: tuple[Any, ...], level: int) -> str:
    """A level as a reader would know it. A number or a yes says nothing without its mark."""
    word = str(levels[level])
    is_bare = len(word) < 3 or word[0].isdigit() or word.casefold() in ("yes", "true", "false")
    return f"with {name} {word}" if is_bare else word
