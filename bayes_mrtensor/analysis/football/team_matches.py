"""Teams' matches, whatever the networks are, and each team's habits over them."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import NDArray
from scipy.special import stdtrit

from bayes_mrtensor.analysis.groups.styles import Styles, styles_of
from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.data.team_matches import Played
from bayes_mrtensor.io.values import spaced
from bayes_mrtensor.results.draws import shares_of
from bayes_mrtensor.results.fit import Fit, contents

#: What stands for all whom one team met.
OPPONENTS = "Opponents"
_DRAWS = 400


@dataclass(frozen=True, eq=False)
class TeamMatches:
    """`Played`, with a fit of its networks."""

    fit: Fit
    table: pd.DataFrame
    place: NDArray

    @classmethod
    def of(cls, fit: Fit) -> "TeamMatches":
        return cls(fit, *Played.of(fit.tensor))

    @cached_property
    def teams(self) -> pd.Index:
        return pd.Index(pd.factorize(self.table["team"], sort=True)[1], name="team")

    @cached_property
    def one_match(self) -> bool:
        return self.table["match_id"].nunique() == 1 and self.table["matches"].max() == 1

    @cached_property
    def featured(self) -> pd.Index:
        """The one or two teams that play in every match. A league has none."""
        played = self.table.groupby("team")["match_id"].nunique()
        if len(played) <= 2:
            return self.teams
        return played.index[played == self.table["match_id"].nunique()][:1]

    @property
    def sides(self) -> pd.Series:
        """Each team-match's team, but in one team's file all the others are its opponents."""
        teams, featured = self.table["team"].astype(object), self.featured
        return teams.where(teams.isin(featured), OPPONENTS) if len(featured) else teams

    @cached_property
    def usage(self) -> Float[NDArray, "draw team_match motif"]:
        usage = np.concatenate(contents(self.fit).draws.thinned(_DRAWS).listed_usage)
        order = np.argsort(self.place, kind="stable")
        starts = np.flatnonzero(np.diff(self.place[order], prepend=-1))
        return np.add.reduceat(usage[:, order], starts, axis=1)

    def has_effect(self, name: str) -> bool:
        """Whether the fit's effect is about whole matches, as a team's habits are."""
        whole = Played(self.table, self.place).are_networks
        return whole and name in self.fit.settings.get("effects", ())

    def styles(self, name: str) -> Styles:
        """Of each "team", or of whoever met each "opponent"."""
        if self.has_effect(name):
            return styles_of(self.fit, name)
        return self.averaged(self.table[name])

    def averaged(self, groups: pd.Series) -> Styles:
        """Each group's mean over its matches, give or take what other matches might have brought.

        One match is described as it was played, and stands for no other.
        """
        codes, labels = pd.factorize(groups, sort=groups.map(type).nunique() == 1)
        members = (codes == np.arange(len(labels))[:, None]).astype(np.float32)
        usage, sizes = self.usage, members.sum(1, keepdims=True)
        # About the counted number, which a reader can check.
        volume = usage.sum(-1, keepdims=True)
        volume += self.table[["events"]].to_numpy(np.float32) - volume.mean(0)
        volume /= self.table[["length"]].to_numpy(np.float32)
        values = np.concatenate([shares_of(usage), volume], -1)
        means, freedom = members @ values / sizes, float(members.sum() - len(labels))
        if self.one_match or len(values) == 1 or members.sum() == 1:
            return Styles(pd.Index(labels), means[..., :-1], means[..., -1])
        residuals = (values - members.T @ means)[:, codes >= 0]
        if not freedom:  # nobody played twice, so all that differs may be the day's form
            residuals, freedom = values - values.mean(1, keepdims=True), len(codes) - 1.0
        noise = np.random.default_rng(0).standard_normal(
            (len(values), len(labels), residuals.shape[1]), np.float32
        )
        widening = stdtrit(freedom, 0.95) / stdtrit(np.inf, 0.95)
        spread = noise @ residuals * (widening / np.sqrt(freedom * sizes))
        means = means + spread - spread.mean(0)
        return Styles(pd.Index(labels), means[..., :-1], means[..., -1], freedom)


def team_named(name: Any, known: Collection[Any]) -> Any:
    """The team that a user means, whatever the case."""
    alike = [own for own in known if spaced(own) == spaced(name)]
    exact = [own for own in alike if str(own) == str(name)]
    if len(exact or alike) != 1:
        names = listing(sorted(known, key=str), most=40) or "no teams"
        raise InputError(f"There is no team {name!r}. There are {names}.")
    return (exact or alike)[0]
