"""Metrica's tables of events. Its JSON goes through kloppy."""

import pandas as pd

from bayes_mrtensor.io.coordinates import System
from bayes_mrtensor.io.football.providers.base import Ends, Provider, written
from bayes_mrtensor.io.values import words


def _set_piece(table: pd.DataFrame) -> pd.Series:
    """A set piece has a row of its own, just before the pass."""
    return words(written(table, "type")).shift() == "set piece"


METRICA = Provider(
    "metrica",
    signatures=(
        {"startx", "type", "period", "startframe"},
        {"startx", "type", "period", "subtype"},
    ),
    system=System(0, 1, 1, 0),
    ends=Ends.CHANGING,
    columns={"second": "Start Time [s]"},
    derived={"set_piece": _set_piece},
)
