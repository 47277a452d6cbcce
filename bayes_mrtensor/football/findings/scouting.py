"""A fit as teams' matches, with all that the tables about teams share."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import stdtrit

from bayes_mrtensor.analysis.attribution import Attribution, cells_in, key_of
from bayes_mrtensor.analysis.groups import Styles, place_of, styles_of
from bayes_mrtensor.analysis.motifs import MotifSets
from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.football.findings.kinds import counted_shares
from bayes_mrtensor.football.measures.catalogue import Passes
from bayes_mrtensor.football.team_matches import Played
from bayes_mrtensor.football.tendencies.posterior import Tendencies
from bayes_mrtensor.io.values import spaced
from bayes_mrtensor.models.effects import Design, allowed
from bayes_mrtensor.results.contents import SavedTendencies
from bayes_mrtensor.results.draws import Draws, shares_of
from bayes_mrtensor.results.effects import Effects
from bayes_mrtensor.results.fit import Fit, contents, fit_of
from bayes_mrtensor.tensor.tensor import Tensor, marks_of

#: What stands for all whom one team met.
OPPONENTS = "Opponents"
_DRAWS, _LEAST_OF_A_COUNT = 400, 0.15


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
        """The `Styles` of each "team", or of whoever met each "opponent"."""
        if self.has_effect(name):
            return styles_of(self.fit, name)
        if self._implied and name in self._implied.design.names:
            return Styles.of_effect(self._implied, name)
        return self.averaged(self.table[name])

    @cached_property
    def _implied(self) -> Effects | None:
        """The tendencies' effects about the average of a fit that has none of its own."""
        parts, table = contents(self.fit), self.fit.tensor.table
        if self.fit.method not in ("map", "svi") or "popularity" not in parts.draws.sites:
            return None
        design = Design.of(table, names, ()) if (names := allowed(table)) else None
        if not (parts.tendencies and parts.observations.give_effects(parts.prior.anchor, design)):
            return None
        shape, used = parts.tendencies.sites["mean"].shape[:2], parts.mean_usage.sum(0)
        popularity = used / used.sum() * parts.draws.flat("popularity").sum(-1).mean()
        sites = {"usage": parts.mean_usage, "popularity": popularity}
        alike = {name: np.broadcast_to(value, shape + value.shape) for name, value in sites.items()}
        return parts.tendencies.effects(Draws(alike, len(used)), design)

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
    alike = [team for team in known if spaced(team) == spaced(name)]
    exact = [team for team in alike if str(team) == str(name)]
    if len(exact or alike) != 1:
        names = listing(sorted(known, key=str), most=40) or "no teams"
        raise InputError(f"There is no team {name!r}. There are {names}.")
    return (exact or alike)[0]


# What the tables about teams share.


@dataclass(frozen=True, eq=False)
class Scouting:
    """Each part is computed once, and is of open play."""

    #: The fit as it was given, which may count set pieces.
    whole: Fit

    @cached_property
    def fit(self) -> Fit:
        """The fit without set pieces: each usage keeps its passes' share of open play."""
        parts = contents(self.whole)
        if not parts.observations or (tensor := parts.observations.tensor) is parts.tensor:
            return self.whole
        every = Attribution.of(
            self.whole, pd.DataFrame(), parts.tensor.indices, parts.tensor.counts
        )

        def by_motif(some: Tensor) -> NDArray:
            cells = np.searchsorted(every.keys, key_of(self.whole, some.indices))
            shape = len(some.networks), len(every.keys)
            return (
                sparse.csr_array((some.counts, (some.indices[0], cells)), shape)
                @ every.probabilities
            )

        kept, had = (by_motif(some) + 1e-9 for some in (tensor, parts.tensor))
        sites = {name: value for name, value in parts.draws.sites.items() if name != "marks"}
        unlisted = 0, sites["usage"].shape[-1] - parts.draws.in_use
        factors = {
            "usage": np.pad(kept / had, ((0, 0), unlisted), constant_values=1),
            "popularity": np.pad(kept.sum(0) / had.sum(0), unlisted, constant_values=1),
            "base_volume": np.array(parts.observations.of_all),
        }
        sites |= {k: sites[k] * factors[k].astype(np.float32) for k in factors if k in sites}
        saved = parts.tendencies and SavedTendencies(
            parts.observations.signature, parts.tendencies.sites
        )
        return fit_of(
            replace(parts, tensor=tensor, draws=replace(parts.draws, sites=sites), saved=saved)
        )

    @cached_property
    def team_matches(self) -> TeamMatches:
        return TeamMatches.of(self.fit)

    @cached_property
    def sets(self) -> MotifSets:
        tensor = self.fit.tensor
        return MotifSets.of(self.fit, zones=tensor.source.frame.is_football and tensor.scales > 1)

    @cached_property
    def events(self) -> Attribution | None:
        return Attribution.of_fitted(self.fit)

    @property
    def passes(self) -> Passes | None:
        observations = contents(self.fit).observations
        return observations.passes if observations else None

    @cached_property
    def tendencies(self) -> Tendencies | None:
        """So that grades do not depend on how long the motifs took to converge."""
        drawn, settings = contents(self.fit).tendencies, self.fit.settings
        return drawn.at_first_length if drawn and settings.get("until_converged") else drawn

    @cached_property
    def by_hand(self) -> pd.DataFrame | None:
        """(team-match, set): the shares that a count of each name gives, where it has a rule."""
        if self.passes is None:
            return None
        named = self.sets.table["kind"].where(self.sets.table["level"] != "zone", "")
        done = self.passes.rows[self.passes.rows["completed"]]
        return counted_shares(done, list(named)).reindex(self.team_matches.table.index)

    @cached_property
    def missed(self) -> dict[str, tuple[float, float]]:
        """The families that hold far fewer passes than their names do, with both shares."""
        if self.by_hand is None or self.sets.level != "family":
            return {}
        main = self.sets.main
        fitted = shares_of(contents(self.fit).mean_usage).mean(0) @ main.members
        both = zip(main.names, fitted, self.by_hand.mean()[main.table.index], strict=True)
        return {name: (own, count) for name, own, count in both if own < _LEAST_OF_A_COUNT * count}

    def motifs_of(self, rows: pd.DataFrame) -> Float[NDArray, "row motif"]:
        """The probabilities of the motifs, for some completed ones of `passes`."""
        # These rows do not have the marks, by which `events` parts a cell.
        shared = self._counted if marks_of(self.fit.tensor) else self.events or self._counted
        return shared.probabilities[
            np.searchsorted(shared.keys, key_of(self.fit, cells_in(self.fit, rows)))
        ]

    @cached_property
    def _counted(self) -> Attribution:
        tensor = self.fit.tensor
        return Attribution.of(self.fit, pd.DataFrame(), tensor.indices, tensor.counts)

    @property
    def is_league(self) -> bool:
        return self.team_matches.featured.empty

    @property
    def teams(self) -> pd.Index:
        """The teams that the data are about."""
        return self.team_matches.teams if self.is_league else self.team_matches.featured

    @cached_property
    def styles(self) -> Styles:
        played = self.team_matches
        return played.styles("team") if self.is_league else played.averaged(played.sides)

    @cached_property
    def allowed(self) -> Styles:
        """The `Styles` of whoever met each team of a league."""
        theirs, own = self.team_matches.styles("opponent"), self.styles
        if theirs.shrunk and own.shrunk:  # the effects are about one average
            return theirs
        # What the average team allows is what the average team does.
        shares, volume = (
            getattr(theirs, name)
            * getattr(own, name).mean((0, 1))
            / getattr(theirs, name).mean((0, 1)).clip(1e-30)
            for name in ("shares", "volume")
        )
        return theirs._replace(shares=shares, volume=volume)

    @cached_property
    def players(self) -> pd.DataFrame | None:
        """Each team's players' passes of each motif."""
        return self._by_team("player")

    @cached_property
    def pairs(self) -> pd.DataFrame | None:
        """The table of `players`, for each passer and recipient."""
        return self._by_team("player", "recipient")

    def rows_of(self, team: Any, table: pd.DataFrame) -> pd.DataFrame:
        """One team's rows of a table, or all of them for None."""
        if team is not None:
            place_of(team, self.team_matches.teams)
        return table if team is None else table[table["team"] == team]

    def leaders(self, team: Any, members: NDArray, *, pairs: bool = False) -> pd.Series:
        """The shares of a team's passes of one kind, by player or by pair, largest first."""
        table = self.pairs if pairs else self.players
        if table is None or team not in table.index.levels[0]:
            return pd.Series(dtype=float)
        of_team = table.loc[team] @ members
        named = of_team[
            np.all(
                [of_team.index.get_level_values(k).notna() for k in range(of_team.index.nlevels)], 0
            )
        ]
        return (named / max(of_team.sum(), 1e-30)).sort_values(ascending=False)

    def _by_team(self, *names: str) -> pd.DataFrame | None:
        if not (self.events and all(map(self.events.has, names))):
            return None
        teams = self.team_matches.table["team"].to_numpy()[self.team_matches.place]
        return self.events.by([teams[self.events.rows["network"]], *names])
