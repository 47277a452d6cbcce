"""The paper's outcome embedding (section 5), with its uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_mrtensor.analysis.groups import network_table, summary
from bayes_mrtensor.analysis.inverse_regression import coefficients, mnir
from bayes_mrtensor.checks import InputError, listing, one_of, seed_number, whole_number
from bayes_mrtensor.io.columns.by_name import GOALS
from bayes_mrtensor.results.draws import shares_of
from bayes_mrtensor.results.fit import Fit, contents

#: Each of the paper's galleries: the outcome, and the sign of a motif's coefficient on it.
GALLERIES = {
    "offensively effective": ("goals_for", 1),
    "offensively ineffective": ("goals_for", -1),
    "defensively effective": ("goals_against", -1),
    "defensively ineffective": ("goals_against", 1),
}
_RESAMPLES = 400


@dataclass(frozen=True, eq=False, repr=False)
class Embedding:
    """Networks placed by the motifs that go with their outcomes.

    Unless its axes come from other matches, it is fitted to the outcomes that it displays, and
    separates them even when there is nothing to find. `validate` says whether the association
    holds out of sample.
    """

    fit: Fit
    #: What is known of each network, the outcomes included.
    table: pd.DataFrame
    #: Θ Γ (network, outcome).
    scores: pd.DataFrame
    #: The same for each posterior draw of Θ, with Γ held fixed (draw, network, outcome).
    score_draws: xr.DataArray
    #: By outcome and motif: the `coefficient`, its 90% interval (`low`, `high`), the probabilities
    #: `p_positive` and `p_negative` (the lasso leaves the rest at 0), and the motif's `stability`.
    effects: pd.DataFrame

    def gallery(self, kind: str, *, most: int = 5) -> pd.DataFrame:
        """The rows of `effects` for a gallery such as "offensively effective", strongest first.

        Returns:
            Up to `most` motifs, with `p_sign`, the probability that the coefficient has that sign.

        Examples:
            >>> embedding = bm.analysis.embed(fit)
            >>> "p_sign" in embedding.gallery("offensively effective")
            True
        """
        outcome, sign = GALLERIES[one_of("kind", kind, GALLERIES)]
        self._need_goals()
        effects = self.effects.loc[outcome]
        strength = sign * effects["coefficient"]
        chosen = effects.loc[strength[strength > 0].nlargest(whole_number("most", most)).index]
        return chosen.assign(p_sign=chosen["p_positive" if sign > 0 else "p_negative"])

    def matches(self, *, prob: float = 0.9) -> pd.DataFrame:
        """One row a match, from the highest goal difference to the lowest, with the winner first.

        `one_sided` is the paper's gap between the two teams along the diagonal of offence and
        defence. It is negative where the loser's passing looked more like a winner's.

        Returns:
            The teams and their goals, and `one_sided` with its interval, `low` to `high`.

        Examples:
            >>> len(bm.analysis.embed(fit).matches())
            12
        """
        self._need_goals()
        if not {"match_id", "team"} <= set(self.table):
            raise InputError("The networks have no match_id and team, so they cannot be paired.")
        table = self.table.assign(position=np.arange(len(self.table)))
        table = table[table.groupby("match_id")["team"].transform("size") == 2]
        table = table.sort_values(["match_id", "goals_for"], ascending=[True, False])
        first, second = table.iloc[0::2], table.iloc[1::2]
        quality = self.score_draws.sel(outcome=list(GOALS)).values @ np.array([1, -1]) / np.sqrt(2)
        gap = quality[:, first["position"]] - quality[:, second["position"]]
        result = first[["match_id", "team", *GOALS]].reset_index(drop=True)
        result.insert(2, "opponent", second["team"].to_numpy())
        result["goal_difference"] = result["goals_for"] - result["goals_against"]
        result = result.assign(one_sided=gap.mean(0), **summary(gap, prob))
        return result.sort_values(
            ["goal_difference", "goals_for"], ascending=False, ignore_index=True
        )

    def _need_goals(self) -> None:
        if not set(GOALS) <= set(self.scores) & set(self.table):
            raise InputError(f"This needs the outcomes {listing(GOALS)}. Embed with those.")

    def __repr__(self) -> str:
        kept = (self.effects["coefficient"] != 0).groupby("outcome", sort=False).sum()
        counts = ", ".join(f"{number} on {outcome}" for outcome, number in kept.items())
        return f"Embedding of {len(self.scores):,} networks; motifs with a coefficient: {counts}"


def embed(
    fit: Fit,
    matches: Any = None,
    *,
    outcomes: Sequence[str] = GOALS,
    gamma: float = 0.0,
    axes: Embedding | None = None,
    seed: int = 0,
) -> Embedding:
    """Regress the usages on outcomes by `mnir`, and project each network's shares.

    The coefficients' intervals and signs come from refitting to posterior draws of the usages, each
    with the matches reweighted by a Bayesian bootstrap. Draws alone would ignore that other matches
    might have been played.

    Args:
        fit: Any fit.
        matches: A table or file with one row for each network. Not needed if the events carried
            the outcomes.
        outcomes: Numeric columns of that table.
        gamma: As in `mnir`.
        axes: An embedding of other matches, from a fit with the same reference. Its axes and its
            `effects` are used as they are, so these matches' outcomes have no part in the scores.
        seed: For the bootstrap.

    Returns:
        An `Embedding`, with each network's `scores` and each motif's `effects`.

    Examples:
        >>> list(bm.analysis.embed(fit).scores)
        ['goals_for', 'goals_against']
    """
    table = network_table(fit.tensor, matches)
    if axes is not None:
        return _projected(fit, table, axes.effects, slopes_for(fit, axes))
    values = outcome_values(table, outcomes)
    names, rng = list(values.columns), np.random.default_rng(seed_number(seed))
    slopes = mnir(fit.usage.values, values, gamma=gamma).coefficients

    usage = contents(fit).draws.flat("usage")[..., : len(slopes)]
    match = match_numbers(table)
    weights = (match.max() + 1) * rng.dirichlet(np.ones(match.max() + 1), _RESAMPLES)[:, match]
    chosen = contents(fit).draws.spaced(_RESAMPLES)
    parts = np.array_split(np.arange(_RESAMPLES), 8)
    refits = np.concatenate(
        [
            coefficients(usage[chosen[i]] * weights[i, :, None], values.to_numpy(), gamma)
            for i in parts
        ]
    )
    columns = {
        "coefficient": slopes,
        **summary(refits, 0.9),
        "p_positive": (refits > 0).mean(0),
        "p_negative": (refits < 0).mean(0),
    }
    index = pd.MultiIndex.from_product([names, range(len(slopes))], names=["outcome", "motif"])
    effects = pd.DataFrame({name: value.T.ravel() for name, value in columns.items()}, index)
    effects["stability"] = np.tile(fit.stability.values, len(names))

    return _projected(fit, table, effects, slopes)


def slopes_for(fit: Fit, axes: Any) -> NDArray:
    """Another embedding's coefficients (motif, outcome), if its motifs are this fit's."""
    if not isinstance(axes, Embedding):
        raise InputError(f"axes must be the result of embed, not a {type(axes).__name__}.")
    if fit.prior.anchor is None or fit.prior.anchor != axes.fit.prior.anchor:
        raise InputError(
            "Axes carry over only between fits with the same motifs. Fit both with prior='atlas', "
            "or anchor both to one reference."
        )
    return axes.effects["coefficient"].to_numpy().reshape(len(axes.scores.columns), -1).T


def _projected(fit: Fit, table: pd.DataFrame, effects: pd.DataFrame, slopes: NDArray) -> Embedding:
    names = list(effects.index.unique("outcome"))
    usage = contents(fit).draws.flat("usage")[..., : len(slopes)]
    draws = np.array([shares_of(draw) @ slopes for draw in usage])
    coords = {"network": table.index, "outcome": names}
    scores = pd.DataFrame(draws.mean(0), table.index, names)
    return Embedding(fit, table, scores, xr.DataArray(draws, coords, ("draw", *coords)), effects)


def outcome_values(table: pd.DataFrame, outcomes: Sequence[str]) -> pd.DataFrame:
    """The outcomes as numbers."""
    names = [outcomes] if isinstance(outcomes, str) else list(dict.fromkeys(outcomes))
    if not names or (missing := [name for name in names if name not in table]):
        raise InputError(
            f"The outcomes {listing(missing) if names else 'asked for'} are not among the columns "
            f"{listing(table.columns, most=12)}. Give a matches table that has them."
        )
    values = table[names].apply(pd.to_numeric, errors="coerce").astype(float)
    if (bad := ~np.isfinite(values).all(axis=1)).any():
        raise InputError(
            f"An outcome is missing or not a number for {listing(table.index[bad])}. Fill it in."
        )
    return values


def match_numbers(table: pd.DataFrame) -> NDArray:
    """A number from 0 for each network's match. Without matches, each network stands alone."""
    return pd.factorize(table["match_id"])[0] if "match_id" in table else np.arange(len(table))
