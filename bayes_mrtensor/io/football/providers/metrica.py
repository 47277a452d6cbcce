"""Metrica's tables of events. Its JSON goes through kloppy."""

import pandas as pd

from bayes_mrtensor.io.coordinates import System
from bayes_mrtensor.io.football.providers.base import Ends, Provider, written
from bayes_mrtensor.io.values import matching, numbers_or_nan, words


def _set_piece(table: pd.DataFrame) -> pd.Series:
    """A set piece has a row of its own, just before the pass."""
    return words(written(table, "type")).shift() == "set piece"


def _action(table: pd.DataFrame) -> pd.Series:
    """A ball that is lost or goes out was a pass, if it was played to somewhere."""
    kinds, ends = words(written(table, "type")), numbers_or_nan(written(table, "endx"))
    taken = matching(words(written(table, "subtype")), "theft|end half|clearance|referee")
    return kinds.mask(kinds.isin(["ball lost", "ball out"]) & ends.notna() & ~taken, "failed pass")


METRICA = Provider(
    "metrica",
    signatures=(
        {"startx", "type", "period", "startframe"},
        {"startx", "type", "period", "subtype"},
    ),
    system=System(0, 1, 1, 0),
    ends=Ends.CHANGING,
    columns={"second": "Start Time [s]"},
    derived={"action": _action, "set_piece": _set_piece},
)
