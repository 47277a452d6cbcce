"""A tensor's networks, put together as teams' matches."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.io.columns.by_name import GOALS
from bayes_mrtensor.io.joins import completed
from bayes_mrtensor.tensor.details import has_extra_time, usual_minutes
from bayes_mrtensor.tensor.tensor import Tensor

#: What stands for a team where the passes name none.
NAMELESS = "The team"
_DESCRIPTIVE = ("opponent", "side", "date", "minutes", *GOALS)


class Played(NamedTuple):
    """A team-match is one team in one match, or in all its matches if a network holds them all."""

    #: `team`, `events`, `matches`, its `length` in usual matches, whether it had `extra_time`, and
    #: what else is known. In order of `date` if that is there.
    table: pd.DataFrame
    #: Each network's team-match.
    place: NDArray

    @classmethod
    def of(cls, tensor: Tensor) -> "Played":
        if why := why_no_teams(tensor):
            raise InputError(f"Teams cannot be compared, because {why}.")
        networks = tensor.table
        networks = completed(networks.assign(team=networks.get("team", NAMELESS)))
        networks = networks.assign(
            match_id=networks.get("match_id", networks.index),
            matches=networks.get("matches", 1),
            events=tensor.totals,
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
        return cls(table, groups.ngroup().to_numpy()[np.argsort(networks["position"])])

    @property
    def are_networks(self) -> bool:
        """Whether each network is one team in one whole match."""
        return len(self.table) == len(self.place) and self.table["matches"].max() == 1


def why_no_teams(tensor: Tensor) -> str:
    """Why the networks cannot be put together as teams' matches, if they cannot."""
    table, remedy = tensor.table, "--network match_id --network team would make them so"
    if tensor.source.nodes:
        return "these events are between nodes, and not on a pitch"
    if "team" not in table:
        whole = set(table) <= {"match_id", "file", "matches", *_DESCRIPTIVE, "result", "state"}
        if tensor.source.frame.is_football and whole and {"match_id", "file"} & set(table):
            return ""
        return f"the networks do not each belong to a team. With a column team, {remedy}"
    if "match_id" not in table and "matches" in table and table["team"].duplicated().any():
        return f"the networks are not teams' matches. {remedy}"
    return ""


def _in_order(networks: pd.DataFrame) -> pd.DataFrame:
    """Sort by date, if that is written year first. Any other could be read in two ways."""
    if "date" not in networks:
        return networks
    written = networks["date"].astype(str).str.extract(r"^(\d{4}-\d\d-\d\d)", expand=False)
    if written.isna().any():
        return networks.drop(columns="date")
    return networks.assign(date=written).sort_values("date", kind="stable")
