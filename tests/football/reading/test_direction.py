import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from tests.support.settings import COLUMNS
from tests.support.tables import METRICA, assert_passes, passes, read_table


class TestDirection:
    @staticmethod
    def match(left, rows=1200):
        table = passes(rows).assign(
            team=["Elm", "Fir"] * (rows // 2), period=1 + np.arange(rows) * 4 // rows
        )
        turned = table.copy()
        turned.loc[table.eval(left), COLUMNS] = 100 - table[COLUMNS]
        return table, turned

    @pytest.mark.parametrize(
        "left",
        [
            "period > 0",
            "team == 'Fir'",
            "(team == 'Fir') == (period % 2 == 1)",
            "(team == 'Fir') == (period in [1, 4])",
        ],
        ids=["both left", "fixed", "changing", "a new toss in extra time"],
    )
    def test_each_layout_is_refused_and_then_inferred(self, left):
        table, turned = self.match(left)
        with pytest.raises(bm.InputError, match=r"not this provider's custom.*'infer'"):
            read_table(turned)
        for direction in ("infer", "left" if left == "period > 0" else "Elm"):
            np.testing.assert_allclose(
                read_table(turned, direction=direction)[COLUMNS], table[COLUMNS] / 100
            )

    def test_one_half_that_a_provider_mirrored(self):
        table, turned = self.match("team == 'Fir' and period == 1", rows=2400)
        with pytest.warns(bm.InputWarning, match="'Fir in match 1, period 1'"):
            read_table(turned)
        np.testing.assert_allclose(
            read_table(turned, direction="infer")[COLUMNS], table[COLUMNS] / 100
        )

    def test_one_team_that_attacks_left(self):
        table = passes(400).assign(team="Elm")
        turned = table.assign(**(100 - table[COLUMNS]))
        with pytest.raises(bm.InputError, match="every team attacks to the left"):
            read_table(turned)
        np.testing.assert_allclose(
            read_table(turned, direction="infer")[COLUMNS], table[COLUMNS] / 100
        )

    def test_back_passes_are_only_doubted(self):
        with pytest.warns(bm.InputWarning, match="every team attacks to the left"):
            assert len(read_table(passes(600).query("end_x < x"))) > 200

    def test_asked_to_infer_from_too_little_it_stops(self):
        with pytest.raises(bm.InputError, match="do not show"):
            read_table(self.match("team == 'Fir'", rows=8)[1], direction="infer")

    def test_shots_at_both_ends_show_a_missing_period(self):
        shots = passes(8).assign(x=[90, 10] * 4, type="Shot")
        with pytest.warns(bm.InputWarning, match="shoots at both ends"):
            read_table(pd.concat([passes().assign(type="Pass"), shots]))


@pytest.mark.parametrize("layout", ["changing", "fixed"])
def test_real_matches_are_turned_back_to_attack_right(data, layout):
    table = pd.read_csv(data / "world_cup_2018_passes.csv.gz").query(
        "completed == 1 and period in ['1H', '2H']"
    )
    table = table[table["end_x"].between(1, 99)]
    wanted = bm.read_events(table, pitch="wyscout", direction="infer")
    first = table["team"] == table.groupby("match_id")["team"].transform("max")
    table.loc[first ^ ((table["period"] == "2H") & (layout == "changing")), COLUMNS] *= -1
    table.loc[first ^ ((table["period"] == "2H") & (layout == "changing")), COLUMNS] += 100
    with pytest.raises(bm.InputError, match="not this provider's custom"):
        bm.read_events(table, pitch="wyscout")
    assert_passes(bm.read_events(table, pitch="wyscout", direction="infer"), wanted[COLUMNS])


@pytest.mark.parametrize("gain", [8, -8, 0])
def test_spadl_is_turned_only_where_the_away_team_attacks_left(gain):
    table = pd.DataFrame({"team_id": [1, 2] * 60, "start_x": 42.0, "start_y": 17.0, "end_y": 17.0})
    table = table.assign(end_x=42 + np.tile([8, gain - 0.01], 60), type_id=0, result_id=1)
    if gain == 0:
        with pytest.raises(bm.InputError, match="do not show"):
            bm.read_events(table)
    else:
        starts = bm.read_events(table).groupby("team")[["x", "y"]].mean()
        np.testing.assert_allclose(starts, [[0.4, 0.25], [0.4, 0.25] if gain > 0 else [0.6, 0.75]])


def test_the_direction_can_be_given(read):
    unclear = "\n".join(line for line in METRICA.splitlines() if "SHOT" not in line)
    assert_passes(read(unclear + "\nHome,PASS,,1,1,0.5,0.5,0.4,0.5", direction="home")[:2])
    with pytest.raises(bm.InputError, match="too few passes"):
        read(unclear)


def tagged(minutes=None, rows=600):
    """A match, and the same as tagged from the stand: Elm start to the right, and ends change."""
    table = passes(rows).assign(team=["Elm", "Fir"] * (rows // 2))
    late = np.arange(rows) >= rows // 2
    seen = table.copy()
    seen.loc[(table["team"] == "Fir") != late, COLUMNS] = 100 - table[COLUMNS]
    if minutes:
        seen["minute"] = np.concatenate([np.linspace(*half, rows // 2) for half in minutes])
    return table, seen


def advice(message):
    """The values of direction= that a message offers, but for those that need another layout."""
    return ["infer"] * ("'infer'" in message) + ["Elm"] * ("the team that attacks" in message)


@pytest.mark.parametrize(
    "minutes",
    [[(0, 44.9), (45, 93)], [(0, 49), (45, 95)], [(0, 47), (0, 48)], [(0, 48), (63, 111)]],
    ids=["running", "time added on", "starting again", "through the break"],
)
def test_the_clock_gives_the_half_and_the_advice_works(minutes):
    table, seen = tagged(minutes)
    with pytest.raises(bm.InputError, match="change ends at half time") as stop:
        read_table(seen)
    assert advice(str(stop.value)) == ["infer", "Elm"]
    for direction in advice(str(stop.value)):
        assert_passes(read_table(seen, direction=direction), table[COLUMNS] / 100)


@pytest.mark.parametrize("direction", ["auto", "infer", "Elm"])
def test_without_a_clock_it_asks_for_the_half(direction):
    table, seen = tagged()
    with pytest.raises(bm.InputError, match=r"nothing gives the half.*period=NAME.*'infer'"):
        read_table(seen, direction=direction)
    seen["part"] = np.repeat([1, 2], 300)
    followed = read_table(seen, columns={"period": "part"}, direction="infer")
    assert_passes(followed, table[COLUMNS] / 100)


def test_a_file_for_each_half():
    table, seen = tagged()
    seen["match_id"] = 7
    assert_passes(read_table([seen[:300], seen[300:]], direction="infer"), table[COLUMNS] / 100)


@pytest.mark.parametrize("away_attacks_left", [False, True])
def test_a_short_file_follows_the_rest_of_its_match(away_attacks_left):
    table = passes(600).assign(team_id=[1, 2] * 300, game_id=5, period_id=1)
    table = table.assign(type_name="pass", result_name="success")
    back = table.query("end_x < x - 10 and team_id == 2").index[:8]
    seen = table.copy()
    if away_attacks_left:
        seen.loc[seen["team_id"] == 2, COLUMNS] = 100 - table[COLUMNS]
    events = read_table([seen.loc[back], seen.drop(back)], pitch=(0, 100, 0, 100))
    assert_passes(events, pd.concat([table.loc[back], table.drop(back)])[COLUMNS] / 100)


@pytest.mark.parametrize(
    "keeper",
    [
        {"x": 93.0, "end_x": 70.0, "type": "Pass"},
        {"x": 81.0, "end_x": 69.0, "type": "Pass"},
        {"x": 97.0, "end_x": np.nan, "type": "Save"},
    ],
    ids=["out of the goal", "the same player, always deep", "saves"],
)
def test_the_keeper_shows_a_mirrored_spell(keeper):
    """The spell's other passes go sideways, and show nothing."""
    table = passes(400).assign(team=["Elm", "Fir"] * 200, period=np.repeat([1, 2], 200))
    table = table.assign(type="Pass", player=np.arange(400) % 20 + 2)
    quiet = table.query("team == 'Fir' and period == 1").index
    table.loc[quiet, "end_x"] = table["x"]
    own = pd.DataFrame([keeper | {"y": 50.0, "end_y": 40.0, "team": "Fir", "period": 1}] * 4)
    table = pd.concat([table, own.assign(player=1)], ignore_index=True)
    with pytest.warns(bm.InputWarning, match=r"'Fir in match 1, period 1'.*'infer'"):
        assert "nothing shows otherwise" not in str(read_table(table).attrs)
    turned = read_table(table, direction="infer")
    np.testing.assert_allclose(turned["x"][quiet], 1 - table["x"][quiet] / 100)
    np.testing.assert_allclose(turned["x"][200:400], table["x"][200:400] / 100)


def test_only_advice_that_can_work_is_given():
    few = pd.concat([tagged(rows=8)[1].assign(match_id=m, team=[m, m + 1] * 4) for m in (1, 3)])
    with pytest.raises(bm.InputError, match="'right' or 'left'") as stop:
        read_table(few, direction="infer")
    assert advice(str(stop.value)) == []
    assert len(read_table(few, direction="right")) == 16


def test_the_world_cups_mirrored_periods_are_found(data):
    table = pd.read_csv(data / "world_cup_2018_passes.csv.gz").query("completed == 1")
    wanted = "left: 'Russia in match 2058004, period 1', 'Russia in match 2058004, period 4'\\."
    mirrored = table.eval("match_id == 2058004 and team == 'Russia' and period in ['1H', 'E2']")
    for rows in (table.index, table.index[table["match_id"] == 2058004]):
        options = {"pitch": "wyscout", "placeholders": "keep"}
        with pytest.warns(bm.InputWarning, match=wanted):
            read_table(table.loc[rows], **options)
        starts = read_table(table.loc[rows], direction="infer", **options)["x"]
        np.testing.assert_allclose(100 * starts, table["x"].mask(mirrored, 100 - table["x"])[rows])
