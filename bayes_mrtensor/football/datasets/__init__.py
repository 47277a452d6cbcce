"""Real and simulated competitions, and the form that they take."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from bayes_mrtensor.space.source import counted


@dataclass(frozen=True, eq=False, repr=False)
class Competition:
    """The passes and results of one competition."""

    #: Completed passes, or all actions if those were asked for, ready for `tensorize`.
    events: pd.DataFrame
    #: One row for each team in each match, with its goals and minutes.
    matches: pd.DataFrame
    #: For simulated data, the planted motifs at scale 3, laid out as `Fit.motif` gives them.
    motifs: xr.DataArray | None = None
    #: For simulated data, the planted usages (network, motif).
    usage: xr.DataArray | None = None

    def __repr__(self) -> str:
        kind = "Competition" if self.motifs is None else "Simulated competition"
        return (
            f"{kind}: {self.matches['team'].nunique()} teams, "
            f"{self.matches['match_id'].nunique()} matches, {len(counted(self.events)):,} passes"
        )
