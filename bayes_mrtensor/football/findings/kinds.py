"""The atlas's families and motifs as a coach says them, and as one would count them by hand.

A motif is a soft set of routes, and its name a hard one. A finding is told only if a count of what
the name says points the same way.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.football.pitch import METRES

_THIRD = 1 / 3
#: Ranges of y, for a kind on the left. Its mirror image is on the right.
_ANY, _CENTRE, _HALF, _INSIDE, _WING = (0, 1), (0.2, 0.8), (0.5, 1), (0.5, 0.8), (2 / 3, 1)
_PAST = {"build": "built", "go": "went", "hit": "hit"}


class Kind(NamedTuple):
    #: What completes "They ...".
    verb: str
    #: Where its passes start, or if the course ends in "into" where they end.
    x: tuple[float, float]
    y: tuple[float, float] = _ANY
    #: "sideways", "along", "short", "long" or "direct", or none for any; and then any "into".
    course: str = ""

    def holds(self, points: NDArray) -> NDArray:
        """For the rows x, y, end_x and end_y, whether each pass is of this kind."""
        x, y = points[2:] if self.course.endswith("into") else points[:2]
        inside = (self.x[0] <= x) & (x <= self.x[1]) & (self.y[0] <= y) & (y <= self.y[1])
        along, across = (points[2:, inside] - points[:2, inside]) * np.array(METRES)[:, None]
        metres, sideways = np.sqrt(along**2 + across**2), np.abs(across) > np.abs(along)
        courses = {"sideways": sideways, "along": ~sideways, "short": metres < 20}
        courses |= {"long": metres >= 30, "direct": (metres >= 30) & (along >= 20)}
        inside[inside] = courses.get(self.course.removesuffix(" into"), True)
        return inside


_DIRECT = (0, 0.5), _ANY, "direct"
_ON_THE_LEFT = {
    # Families
    "playing out from the back": Kind("play out from the back", (0, 0.25)),
    "across the back line": Kind("pass across the back line", (0.25, 0.5), _CENTRE),
    "build-up on the left": Kind("build up on the left", (0, 0.5), _WING),
    "through midfield": Kind("play through midfield", (0.35, 0.65), _CENTRE),
    "attacks down the left": Kind("attack down the left", (0.5, 1), _WING),
    "between the lines": Kind("play between the lines", (0.6, 1), _CENTRE),
    "direct play": Kind("go direct from their own half", *_DIRECT),
    # Motifs
    "in and out of their own box, on the left": Kind(
        "pass around the left of their own box", (0, 0.25), _HALF
    ),
    "side to side in the centre of their own third": Kind(
        "pass sideways in the centre of their own third", (0, _THIRD), _CENTRE, "sideways"
    ),
    "across the back line, from deep": Kind(
        "pass across the back line from deep", (0, _THIRD), _ANY, "sideways"
    ),
    "playing out on the left of their own third": Kind(
        "play out on the left of their own third", (0, _THIRD), _WING
    ),
    "across the back line, left of centre": Kind(
        "pass across the left of the back line", (0.2, 0.5), _HALF, "sideways"
    ),
    "across the back line into the centre-left of midfield": Kind(
        "pass into the centre-left of midfield", (_THIRD, 0.6), _INSIDE, "into"
    ),
    "short exchanges in the centre of the back line": Kind(
        "play short passes in the centre of the back line", (0.25, 0.5), _CENTRE, "short"
    ),
    "across the centre of the back line, around halfway": Kind(
        "pass across the centre around halfway", (0.4, 0.6), _CENTRE, "sideways"
    ),
    "sideways passes from wide, around halfway": Kind(
        "pass sideways around halfway", (0.4, 0.6), _ANY, "sideways"
    ),
    "combinations deep on the left": Kind("combine deep on the left", (0, 0.4), _WING),
    "short passes on the left wing in their own half": Kind(
        "play short on the left wing in their own half", (0, 0.5), _WING, "short"
    ),
    "along the left wing in their own half": Kind(
        "pass along the left wing in their own half", (0, 0.5), _WING, "along"
    ),
    "left wing combinations at halfway": Kind("combine on the left at halfway", (0.4, 0.6), _WING),
    "long passes from midfield to the left": Kind(
        "hit long passes from midfield to the left", (0.25, 1), _WING, "long into"
    ),
    "short passes in the centre-left of midfield": Kind(
        "play short in the centre-left of midfield", (_THIRD, 2 * _THIRD), _INSIDE, "short"
    ),
    "side to side through the centre of midfield": Kind(
        "pass sideways through the centre of midfield", (_THIRD, 2 * _THIRD), _CENTRE, "sideways"
    ),
    "sideways passes on the left of midfield": Kind(
        "pass sideways on the left of midfield", (0.45, 0.75), _HALF, "sideways"
    ),
    "left wing exchanges from halfway into the attacking half": Kind(
        "combine on the left just beyond halfway", (0.5, 2 * _THIRD), _WING
    ),
    "along the left touchline in the attacking half": Kind(
        "pass along the left touchline in the attacking half", (0.5, 1), (0.8, 1), "along"
    ),
    "short passes on the left wing, into the final third": Kind(
        "play short on the left on the way into the final third", (0.55, 0.8), _WING, "short"
    ),
    "along the left wing in the final third": Kind(
        "pass along the left wing in the final third", (2 * _THIRD, 1), _WING, "along"
    ),
    "balls down the left wing into the final third": Kind(
        "play the ball into the final third on the left", (2 * _THIRD, 1), _WING, "into"
    ),
    "short passes between the lines, centrally": Kind(
        "play short between the lines in the centre", (0.55, 1), _CENTRE, "short"
    ),
    "sideways passes in the centre-left of the final third": Kind(
        "pass sideways in the centre-left of the final third", (2 * _THIRD, 1), _HALF, "sideways"
    ),
    "combinations in the centre-left of the final third": Kind(
        "combine in the centre-left of the final third", (2 * _THIRD, 1), _INSIDE
    ),
    "long balls from the back": Kind("hit long balls from the back", *_DIRECT),
    # Only in the first atlas, which saved fits may hold
    "up and down the pitch": Kind("pass up and down the pitch", _ANY, _ANY, "along"),
    "sideways out from the left of their own third": Kind(
        "pass sideways out from the left of their own third", (0, _THIRD), _HALF, "sideways"
    ),
    "across the back line to the centre-left": Kind(
        "pass across the back line to the centre-left", (0.2, 0.5), _INSIDE, "sideways into"
    ),
    "sideways passes around halfway": Kind(
        "pass sideways around halfway", (0.4, 0.6), _ANY, "sideways"
    ),
    "passes on the left wing in their own half": Kind(
        "pass on the left wing in their own half", (0, 0.5), _WING
    ),
    "long passes along the left, from their own half": Kind(
        "hit long passes along the left from their own half", (0, 0.5), _HALF, "long"
    ),
    "linking passes on the left wing in their own half": Kind(
        "link up on the left wing in their own half", (0, 0.5), _WING
    ),
    "left wing combinations short of halfway": Kind(
        "combine on the left just short of halfway", (_THIRD, 0.5), _WING
    ),
    "short passes on the left of midfield": Kind(
        "play short on the left of midfield", (_THIRD, 2 * _THIRD), _HALF, "short"
    ),
    "passes on the left wing in the final third": Kind(
        "pass on the left wing in the final third", (2 * _THIRD, 1), _WING
    ),
    "sideways between the lines, left of centre": Kind(
        "pass sideways between the lines, left of centre", (0.55, 1), _INSIDE, "sideways"
    ),
    "combinations on the left of the final third": Kind(
        "combine on the left of the final third", (2 * _THIRD, 1), _HALF
    ),
}
KINDS = _ON_THE_LEFT | {
    name.replace("left", "right"): kind._replace(
        verb=kind.verb.replace("left", "right"), y=(1 - kind.y[1], 1 - kind.y[0])
    )
    for name, kind in _ON_THE_LEFT.items()
    if "left" in name
}


def verb_of(name: str, *, past: bool = False) -> str:
    """What a team does with a kind. Any other motifs than the atlas's are quoted."""
    first, rest = (KINDS[name].verb if name in KINDS else f"use the pattern “{name}”").split(" ", 1)
    return f"{_PAST.get(first, first.removesuffix('e') + 'ed') if past else first} {rest}"


def counted_shares(passes: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """(team-match, name): the shares of some completed passes, or NaN for a name without a rule."""
    points = np.ascontiguousarray(passes[["x", "y", "end_x", "end_y"]].to_numpy(np.float32).T)
    place = passes["team_match"].to_numpy()
    totals = np.bincount(place).clip(1)
    return pd.DataFrame(
        {
            n: np.bincount(place[KINDS[name].holds(points)], minlength=len(totals)) / totals
            if name in KINDS
            else np.full(len(totals), np.nan)
            for n, name in enumerate(names)
        }
    )
