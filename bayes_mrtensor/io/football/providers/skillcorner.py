"""SkillCorner's dynamic events. A row is a spell on the ball, and its pass starts where it ends."""

import pandas as pd

from bayes_mrtensor.io.coordinates import System
from bayes_mrtensor.io.football.providers.base import Provider, column, written
from bayes_mrtensor.io.values import numbers_or_nan, words


def _action(table: pd.DataFrame) -> pd.Series:
    kinds, endings = words(written(table, "eventtype")), column(table, "endtype")
    actions = pd.Series("pass", table.index, object) if endings is None else words(endings)
    return actions.where(kinds.isin(["player possession", ""]), "off the ball")


def _lead(table: pd.DataFrame) -> pd.Series | None:
    own, other = column(table, "teamscore"), column(table, "opponentteamscore")
    return None if own is None or other is None else numbers_or_nan(own) - numbers_or_nan(other)


SKILLCORNER = Provider(
    "skillcorner",
    signatures=({"playertargetedxreception", "xend"},),
    system=System(-52.5, 52.5, -34, 34),
    columns={
        "x": "x_end",
        "y": "y_end",
        "end_x": "player_targeted_x_reception",
        "end_y": "player_targeted_y_reception",
        "recipient": "player_targeted_name",
        "subtype": None,
    },
    derived={"action": _action, "score_difference": _lead},
    remark="SkillCorner's pitches vary in size. For another than 105 × 68 m, give its edges.",
)
