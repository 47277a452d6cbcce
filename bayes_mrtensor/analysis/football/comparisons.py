"""Every comparison that the report makes of teams, and which of them the evidence supports."""

from typing import Any

import pandas as pd

from bayes_mrtensor.analysis.football.aspects import ASPECTS
from bayes_mrtensor.analysis.football.scouting import Scouting
from bayes_mrtensor.analysis.groups.differences import from_the_average, judged
from bayes_mrtensor.analysis.groups.styles import styles_of
from bayes_mrtensor.analysis.motifs.motif_sets import MotifSets
from bayes_mrtensor.data.team_matches import why_no_teams
from bayes_mrtensor.results.fit import Fit


def comparisons(fit: Fit, team: Any = None) -> pd.DataFrame:
    """Every difference that the report looks at, for one team or for all.

    Returns:
        A row for each `team`, `aspect` and `kind`. A kind's `level` is "all", "family", "motif" or
        "zone", which are in passes a match; or "measure" or "player", which are in the units of
        `measures` and `players`. `events` is the team's figure, `expected` what it would be without
        the difference, and `low` to `high` the 90% interval of that `difference`. For a family, a
        motif or a zone, both are for the same number of passes in all. The model leans towards the
        average where matches are few, so beside it `so_far` is the plain mean of the matches
        played. Every figure is for a match of the usual length, so extra time is scaled down.

        `probability` is that of the difference's sign, and `chance` twice that of the other sign.
        `confidence` is "clear", "likely" or "", and a clear row is `supported`. A difference in
        passes needs to be at least 5% and two passes, and none may go against the plain counts. The
        aspects are:

        - "style": the team against the average team
        - "against": the team's opponents, against the average team's opponents
        - "ahead", "behind": against the same matches' level spells. With no team, all teams do so.
        - "trend": the later half of its matches against the earlier half
        - "sides": in one match or one team's file, the team against the other side
        - "leagues": there too, the team against the average of the fit's reference

    Examples:
        >>> table = bm.analysis.comparisons(fit, "Alder Rovers")
        >>> len(table.query("aspect == 'against' and level == 'family'"))
        9
    """
    scouting = Scouting(fit)
    return scouting.rows_of(team, table_of(scouting))


def table_of(scouting: Scouting) -> pd.DataFrame:
    found = {name: list(aspect.compare(scouting)) for name, aspect in ASPECTS.items()}
    table = judged(scouting.fit, found)
    return _one_of_each(table).reset_index(drop=True) if len(table) else table


def of_effect(fit: Fit, effect: str, group: Any) -> pd.DataFrame:
    """The rows, zones included, for one group of any effect. The report's, if it has them."""
    aspect = {"team": "style", "opponent": "against"}.get(effect)
    if aspect and not why_no_teams(fit.tensor):
        rows = comparisons(fit).query("aspect == @aspect and team == @group")
        rows = rows[~rows["level"].isin(("measure", "player"))]
        if (rows["level"] == "zone").any():
            return rows
    everyone = from_the_average(MotifSets.of(fit, zones=True), styles_of(fit, effect))
    return judged(fit, {effect: list(everyone)}).query("team == @group")


def _one_of_each(table: pd.DataFrame) -> pd.DataFrame:
    """An effect's row, or that of the plain mean of the matches, which comes after it.

    The sampler's own effects share one shrinkage, which mutes a lone strong habit. So a supported
    mean takes the place of an effect that is not, or whose interval lies wholly elsewhere.
    """
    twins = table.groupby(["team", "aspect", "level", "kind", "player"], sort=False, dropna=False)
    first = twins[["low", "high", "supported"]].transform("first")
    apart = (table["low"] > first["high"]) | (table["high"] < first["low"])
    better = table["supported"] & (apart | ~first["supported"])
    return table.loc[better.groupby(twins.ngroup()).idxmax()]
