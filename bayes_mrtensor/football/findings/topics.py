"""Which graded differences are told, so that one thing is said once, and which come first."""

from collections import Counter
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.motifs import ALL
from bayes_mrtensor.analysis.significance import GRADES, Pool, predictive_p_value
from bayes_mrtensor.football.findings.aspects import ASPECTS
from bayes_mrtensor.football.findings.scouting import Scouting
from bayes_mrtensor.football.tendencies.posterior import Tendencies

#: Kinds that say much the same. Of a topic's surest, the first is told. −1 marks one that falls
#: as the others rise.
TOPICS = {
    "volume": {ALL: 1},
    "directness": {"long balls": 1, "direct play": 1},
    "security": {
        "completion": 1,
        "completion in own third": 1,
        "completion in middle third": 1,
        "completion in final third": 1,
        "losses in own half": -1,
    },
    "threat": dict.fromkeys(
        (
            "threat",
            "entries into the box",
            "shots",
            "threat for each pass",
            "passes that lead to a shot",
        ),
        1,
    ),
    "centre": {"between the lines": 1, "threat through the centre": 1},
    "side": {
        "attacks down the left": 1,
        "attacks down the right": -1,
        "left or right": 1,
        "threat from left or right": 1,
    },
    "side of build-up": {"build-up on the left": 1, "build-up on the right": -1},
    "crosses": {"crosses": 1},
}
_OF_KIND = {kind: (topic, way) for topic, kinds in TOPICS.items() for kind, way in kinds.items()}
#: Of what opponents do, a coach wants the sign of a press before the rest.
_PRESSING = "completion in own third"
_MOST_MOTIFS, _OPENING = 2, 8
#: With so many teams and so few matches, a competition is taken to be a cup.
_LEAST_TEAMS_OF_A_CUP, _MOST_MATCHES_OF_A_CUP = 8, 8
#: How many of a league's opening findings may be of one sort.
_QUOTAS = {"own": 6, "against": 2, "change": 1, "player": 1}


def mirror(kind: str) -> str:
    """The family on the other flank. Any other kind is its own."""
    *rest, last = kind.split()
    other = " ".join([*rest, {"left": "right", "right": "left"}.get(last, last)])
    return other if other in _OF_KIND else kind


def topic_of(scouting: Scouting, row: Any) -> tuple[str, int]:
    """A row's topic, and −1 if its kind falls as that rises."""
    if row.level == "player":
        return row.kind, 1
    anchor, kind = scouting.fit.prior.anchor, row.kind
    if row.level == "motif" and anchor and anchor.families:
        kind = anchor.families[anchor.names.index(kind)]
    return _OF_KIND.get(kind, (kind, 1))


def told(scouting: Scouting, table: pd.DataFrame) -> pd.DataFrame:
    """The rows to tell, most notable first.

    Each has its `topic`, the motif that it holds `above_all`, whether it holds on `both_flanks`,
    and whether it is in the `opening`.
    """
    # Anyone knows who has the ball, and what all teams do.
    rows = table.assign(
        size=_sizes(scouting, table), no_news=(table["level"] == "all") | table["team"].isna()
    )
    rows = rows[rows["confidence"].isin(list(GRADES)) & (rows["level"] != "zone")]
    if len(scouting.teams) == 2:  # one side's less is the other's more
        rows = rows[(rows["aspect"] != "sides") | (rows["difference"] > 0)]
    rows = _as_sure_as_the_weaker_flank(rows)
    rows = rows.assign(grade=rows["confidence"].map(GRADES))
    rows = rows.sort_values(
        ["no_news", "grade", "size"], ascending=[True, True, False], kind="stable"
    )
    groups = rows.groupby(["team", "aspect"], dropna=False, sort=False)
    kept = {
        k: v
        for _, of_team in groups
        for k, v in _once(scouting, list(of_team.itertuples())).items()
    }
    notes = pd.DataFrame(kept.values(), list(kept), ["topic", "above_all", "both_flanks"], object)
    rows = rows.join(notes, how="inner").loc[rows.index[rows.index.isin(notes.index)]]
    return rows.assign(opening=_opening(rows, scouting)).reset_index(drop=True)


def _as_sure_as_the_weaker_flank(rows: pd.DataFrame) -> pd.DataFrame:
    """A family that differs in one way on both flanks is told once, for the two of them."""
    flanks = rows[(rows["level"] == "family") & (rows["kind"].map(mirror) != rows["kind"])]
    pair = flanks["kind"].map(lambda kind: min(kind, mirror(kind)))
    keys = [flanks["team"], flanks["aspect"], pair, flanks["difference"] > 0]
    rows = rows.copy()
    for _, both in flanks.groupby(keys, dropna=False):
        rows.loc[both.index, "confidence"] = max(both["confidence"], key=GRADES.__getitem__)
        rows.loc[both.index, "probability"] = both["probability"].min()
    return rows


def _once(scouting: Scouting, rows: list[Any]) -> dict[Any, tuple[str, str | None, bool]]:
    """Which of one team's rows in one aspect to tell, by their index."""
    anchor, against = scouting.fit.prior.anchor, rows[0].aspect == "against"
    family = dict(zip(anchor.names, anchor.families, strict=False)) if anchor else {}
    rises = {row.kind: row.difference > 0 for row in rows if row.level == "family"}
    motifs = [row for row in rows if row.level == "motif"]
    order = [_PRESSING] * against + list(_OF_KIND)

    def rank(row: Any) -> tuple[int, int]:
        return row.grade, order.index(row.kind) if row.kind in order else 0

    kept, said = {}, set[tuple[str, bool]]()
    for row in sorted((row for row in rows if row.level in ("all", "family", "measure")), key=rank):
        more, sided = row.difference > 0, row.level == "family" and mirror(row.kind) != row.kind
        topic, way = topic_of(scouting, row)
        both = sided and rises.get(mirror(row.kind)) == more
        if against and sided and not both and not _is_one_sided(scouting, row):
            continue
        key = (f"{topic}, both", more) if both else (topic, more == (way > 0))
        if key not in said:
            inside = (
                m.kind for m in motifs if (family.get(m.kind), m.difference > 0) == (row.kind, more)
            )
            kept[row.Index] = topic, next(inside, None), both
            said.add(key)
    room = _MOST_MOTIFS if family else len(motifs)
    for row in motifs:
        its_family, more = family.get(row.kind, row.kind), row.difference > 0
        topic, way = topic_of(scouting, row)
        # One motif is enough for a flank, however far up it.
        key = topic.replace("side of build-up", "side"), more == (way > 0)
        if (
            room
            and key not in said
            and rises.get(its_family) != more
            and not (against and mirror(its_family) != its_family)
        ):
            kept[row.Index], room = (topic, None, False), room - 1
            said.add(key)
    return kept | {row.Index: ("player", None, False) for row in _players(scouting, rows)}


def _is_one_sided(scouting: Scouting, row: Any) -> bool:
    """Whether a team clearly concedes a family on one flank more than on the other. Few do."""
    styles, main = scouting.allowed, scouting.sets.main
    flank, other = (main.members[:, main.names.get_loc(k)] for k in (row.kind, mirror(row.kind)))
    gaps = (styles.shares[:, styles.groups.get_loc(row.team)] - styles.shares.mean(1)) @ (
        flank - other
    )
    drift = (
        0 if styles.drift is None else (flank - other) @ styles.drift[:-1, :-1] @ (flank - other)
    )
    return bool(Pool.TENDENCIES.choose(predictive_p_value(gaps, np.array(drift))))


def _players(scouting: Scouting, rows: list[Any]) -> list[Any]:
    """The chief creator, and the surest and loosest passers if they stand out in their team."""
    rows = [row for row in rows if row.level == "player"]
    if not rows or scouting.tendencies is None:
        return []
    sums = scouting.tendencies.observations.players.loc[rows[0].team]
    creators = [row for row in rows if row.kind == "threat" and row.difference > 0]
    chosen = [max(creators, key=lambda row: sums.at[row.player, "threat"])] if creators else []
    passers = [row for row in rows if row.kind == "completion"]
    level = _level_of(scouting.tendencies, rows[0].team) if passers else 0
    for way in (1, -1):
        outliers = [row for row in passers if way * row.difference > max(0, way * level)]
        # A loose passer matters most where they can be pressed.
        outliers = [row for row in outliers if way > 0 or plays_deep(scouting, row)] or outliers
        chosen += [max(outliers, key=lambda row: way * row.difference)] if outliers else []
    return chosen


def _level_of(tendencies: Tendencies, team: Any) -> float:
    """The completion to expect of a team. Its players' are shrunk, so a plain one would not do."""
    place = tendencies.groups("team").get_loc(team)
    return float(tendencies.measure("team", "completion").values[:, :, place].mean())


def plays_deep(scouting: Scouting, row: Any) -> bool:
    """Whether a row's player builds the play. A striker's passes fail for other reasons."""
    role = cast(Tendencies, scouting.tendencies).observations.roles[row.team, row.player]
    return role not in ("winger", "forward")


def _sizes(scouting: Scouting, table: pd.DataFrame) -> pd.Series:
    """How notable each row is, in standard errors.

    In a league, it is the part of a difference that the team's number of passes does not foretell.
    """
    error = ((table["high"] - table["low"]) / 3.29).astype(float).clip(lower=1e-12)
    gaps = table["difference"].astype(float)
    volume = table.query("aspect == 'style' and level == 'all'").set_index("team")["events"]
    if scouting.is_league and len(volume) > 4:
        lead = np.log(table["team"].map(volume).astype(float))
        lead = (lead - np.log(volume).mean()).where(table["aspect"].isin(("style", "against")), 0)
        kinds = [table[name] for name in ("aspect", "level", "kind")]
        sums = (terms.groupby(kinds).transform("sum") for terms in (gaps * lead, lead**2))
        rest = gaps - (np.divide(*sums) * lead).fillna(0)
        gaps = rest.where(rest * gaps > 0, 0).where(table["level"] != "all", gaps)
    return gaps.abs() / error


def _opening(rows: pd.DataFrame, scouting: Scouting) -> NDArray:
    """The most notable, without one team or one sort taking all the room.

    In a cup, teams with fewer matches than others are out, so they get only what room is left.
    """
    taken: Counter[Any] = Counter()
    played, chosen = scouting.team_matches.table["team"].value_counts(), []
    is_cup = len(played) >= _LEAST_TEAMS_OF_A_CUP and played.max() <= _MOST_MATCHES_OF_A_CUP
    order = np.argsort(-rows["team"].map(played).fillna(0).to_numpy(float) * is_cup, kind="stable")
    for row in rows.iloc[order].itertuples():
        limits, about = {"any": _OPENING}, ASPECTS[row.aspect].topic
        if scouting.is_league:
            sort = "player" if row.level == "player" else about
            limits |= {
                sort: _QUOTAS[sort],
                f"team {row.team}": 1 + (len(scouting.teams) < _OPENING),
            }
            limits[f"{row.aspect} {row.topic} {row.difference > 0}"] = 1
            limits |= {"no news": 1} if row.no_news else {}
            if row.level == "motif":  # one that a team avoids gives a reader little to picture
                limits["motif"] = (
                    _OPENING if scouting.sets.level == "motif" else int(row.difference > 0)
                )
            elif row.level == "player" and row.kind != "threat" and not plays_deep(scouting, row):
                limits["player"] = 0
        else:
            limits[f"{row.team} {row.topic} {about == 'own'}"] = 1
        chosen.append(all(taken[key] < most for key, most in limits.items()))
        taken.update(list(limits) * chosen[-1])
    return np.array(chosen, bool)[np.argsort(order)]
