"""What the tables about teams share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.analysis.football.team_matches import TeamMatches
from bayes_mrtensor.analysis.groups.membership import place_of
from bayes_mrtensor.analysis.groups.styles import Styles
from bayes_mrtensor.analysis.motifs.attribution import Attribution, cells_in, key_of
from bayes_mrtensor.analysis.motifs.motif_sets import MotifSets
from bayes_mrtensor.measures.passes import Passes
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.results.tendencies.posterior import Tendencies


@dataclass(frozen=True, eq=False)
class Scouting:
    """Each part is computed once."""

    fit: Fit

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
        evidence = contents(self.fit).evidence
        return evidence.passes if evidence else None

    @property
    def tendencies(self) -> Tendencies | None:
        return contents(self.fit).tendencies

    def motifs_of(self, rows: pd.DataFrame) -> Float[NDArray, "row motif"]:
        """The probabilities of the motifs, for some completed ones of `passes`."""
        shared = self.events or self._counted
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
        """Those that the data are about."""
        return self.team_matches.teams if self.is_league else self.team_matches.featured

    @cached_property
    def styles(self) -> Styles:
        played = self.team_matches
        return played.styles("team") if self.is_league else played.averaged(played.sides)

    @cached_property
    def allowed(self) -> Styles:
        """Of whoever met each team of a league."""
        return self.team_matches.styles("opponent")

    @cached_property
    def players(self) -> pd.DataFrame | None:
        """Each team's players' passes of each motif."""
        return self._by_team("player")

    @cached_property
    def pairs(self) -> pd.DataFrame | None:
        """The same for each passer and recipient."""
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
        own = table.loc[team] @ members
        named = own[
            np.all([own.index.get_level_values(k).notna() for k in range(own.index.nlevels)], 0)
        ]
        return (named / max(own.sum(), 1e-30)).sort_values(ascending=False)

    def _by_team(self, *names: str) -> pd.DataFrame | None:
        if not (self.events and all(map(self.events.has, names))):
            return None
        teams = self.team_matches.table["team"].to_numpy()[self.team_matches.place]
        return self.events.by([teams[self.events.rows["network"]], *names])
