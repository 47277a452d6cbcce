"""Teams' matches, whatever the networks are, and each team's habits over them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import NDArray
from scipy.special import stdtrit

from bayes_mrtensor.analysis.groups.styles import Styles, styles_of
from bayes_mrtensor.checks import InputError
from bayes_mrtensor.data.match_length import has_extra_time, usual_minutes
from bayes_mrtensor.io.columns.by_name import GOALS
from bayes_mrtensor.io.matches import completed
from bayes_mrtensor.results.draws import shares_of
from bayes_mrtensor.results.fit import Fit, contents

#: What stands for a team where the passes name none, and for all whom one team met.
NAMELESS, OPPONENTS = "The team", "Opponents"
_DESCRIPTIVE = ("opponent", "side", "date", "minutes", *GOALS)
_DRAWS = 400


@dataclass(frozen=True, eq=False)
class TeamMatches:
    """A team-match is one team in one match, or in all its matches if a network holds them all."""

    fit: Fit
    #: `team`, `events`, `matches`, its `length` in usual matches, whether it had `extra_time`, and
    #: what else is known. In order of `date` if that is there.
    table: pd.DataFrame
    #: Each network's team-match.
    place: NDArray

    @classmethod
    def of(cls, fit: Fit) -> "TeamMatches":
        if why := why_no_teams(fit):
            raise InputError(f"Teams cannot be compared, because {why}.")
        networks = fit.tensor.table
        networks = completed(networks.assign(team=networks.get("team", NAMELESS)))
        networks = networks.assign(
            match_id=networks.get("match_id", networks.index),
            matches=networks.get("matches", 1),
            events=fit.tensor.totals,
        )
        networks = _in_order(networks.assign(position=np.arange(len(networks))))
        groups = networks.groupby(["match_id", "team"], sort=False)
        summary = {name: "first" for name in (*_DESCRIPTIVE, "matches") if name in networks}
        table = groups.agg(summary | {"events": "sum"}).reset_index()
        minutes = pd.to_numeric(table.get("minutes", table["matches"]), errors="coerce")
        each = (minutes / table["matches"]).where(minutes > 0).astype(float)
        table["extra_time"] = has_extra_time(each) & (table["matches"] == 1)
        usual = usual_minutes(each) if not table["extra_time"].all() else each.median() * 90 / 120
        if table["match_id"].nunique() == 1:  # one match is told as it was played
            usual = each.median()
        table["length"] = (minutes / usual).where(minutes > 0, table["matches"]).astype(float)
        return cls(fit, table, groups.ngroup().to_numpy()[np.argsort(networks["position"])])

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
        whole = len(self.table) == len(self.place) and self.table["matches"].max() == 1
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


def why_no_teams(fit: Fit) -> str:
    """Why the networks cannot be put together as teams' matches, if they cannot."""
    table, remedy = fit.tensor.table, "--network match_id --network team would make them so"
    if "team" not in table:
        whole = set(table) <= {"match_id", "file", "matches", *_DESCRIPTIVE, "result", "state"}
        if fit.tensor.source.frame.is_football and whole and {"match_id", "file"} & set(table):
            return ""
        return f"the networks do not each belong to a team. With a column team, {remedy}"
    if "match_id" not in table and "matches" in table and table["team"].duplicated().any():
        return f"the networks are not teams' matches. {remedy}"
    return ""


def _in_order(networks: pd.DataFrame) -> pd.DataFrame:
    """By date, if that is written year first. Any other could be read in two ways."""
    if "date" not in networks:
        return networks
    written = networks["date"].astype(str).str.extract(r"^(\d{4}-\d\d-\d\d)", expand=False)
    if written.isna().any():
        return networks.drop(columns="date")
    return networks.assign(date=written).sort_values("date", kind="stable")
