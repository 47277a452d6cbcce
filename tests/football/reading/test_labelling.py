"""Failed passes, shots, times and recipients, as `actions="all"` gives them."""

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.football.reading import sequence
from bayes_mrtensor.tensor.tensor import details_of
from tests.support.settings import COLUMNS
from tests.support.tables import passes, read_table


def match(rows=400):
    """Two teams, which attack to the right. Every fifth pass fails, and a few rows are shots."""
    number = np.arange(rows)
    table = passes(rows).assign(match_id=7, team=np.where(number // 10 % 2, "B", "A"))
    table = table.assign(period=1 + number // (rows // 2), second=14.5 * (number % (rows // 2)))
    shot = number % 40 >= 39 - 10 * (number // 40 % 2)
    shot &= number % 10 == 9
    table = table.assign(type=np.where(shot, "Shot", "Pass"), completed=(number % 5 > 0) * 1.0)
    table.loc[shot, ["x", "end_x", "end_y", "completed"]] = 90, np.nan, np.nan, np.nan
    return table


def everything(table, **options):
    return read_table(table, actions="all", **options)


def test_the_rest_is_carried_and_changes_no_count():
    table = match()
    usual, whole = read_table(table), everything(table)
    assert not {"action", "completed", "period", "second"} & set(usual)
    assert whole["action"].tolist() == table["type"].str.lower().tolist()
    assert whole["completed"].tolist() == (table["completed"] == 1).tolist()
    pd.testing.assert_frame_equal(
        whole[whole["completed"]][list(usual)].reset_index(drop=True), usual
    )
    first, second = bm.tensorize(usual), bm.read_tensor(table, pitch="opta", quiet=True)
    assert first.equals(second)
    pd.testing.assert_frame_equal(first.table, second.table)
    assert len(details_of(second).actions) == len(table)
    assert len(details_of(second.select("7 B")).actions) == len(table) / 2
    assert "Set aside 80 incomplete passes and 15 shots" in " ".join(second.source.notes)


@pytest.mark.parametrize("with_periods", [True, False])
def test_failed_passes_and_shots_turn_with_their_team(with_periods):
    table = match(1200).assign(second=lambda t: t["second"] / 3)
    table = table.assign(minute=(table["second"] / 60 + 45 * (table.pop("period") - 1)).round(3))
    left = (table["team"] == "A") == (table.index >= 600)
    turned = table.drop(columns="second").assign(
        **{c: table[c].mask(left, 100 - table[c]) for c in COLUMNS}
    )
    read = everything(
        turned.assign(period=1 + table.index // 600) if with_periods else turned, direction="infer"
    )
    # Without periods, a failed pass that comes first in a half could belong to either.
    wanted = table if with_periods else table.drop([600, 610])
    np.testing.assert_allclose(read[COLUMNS], wanted[COLUMNS] / 100, atol=1e-9)


def test_a_failed_pass_may_lack_an_end_but_not_a_start():
    table = match().astype({"x": object, "end_x": object})
    table.loc[[0, 5, 10, 15], "end_x"] = 0, "n.k.", 130, 50
    table.loc[0, "end_y"], table.loc[15, "x"] = 0, "?"
    read = everything(table)
    np.testing.assert_array_equal(read["end_x"][[0, 5, 10]], [np.nan, np.nan, 1])
    assert len(read) == len(table) - 1
    assert "1 row: incomplete passes or shots with no start" in str(read.attrs)


@pytest.mark.parametrize(
    "starts", [(0, 0), (0, 2700), (0, 2950)], ids=["anew", "at 45", "never stops"]
)
def test_the_second_is_within_its_period(starts):
    table = match()
    read = everything(table.assign(second=table["second"] + np.array(starts)[table["period"] - 1]))
    np.testing.assert_allclose(
        read[["period", "second"]].astype(float), table[["period", "second"]]
    )


def test_whole_minutes_give_no_second():
    table = match()
    assert "second" not in everything(table.assign(minute=table.pop("second") // 60))


def test_a_column_that_names_networks_is_not_taken_for_a_label():
    table = match().assign(action=["pass", "shot"] * 200)
    tensor = bm.read_tensor(
        table, pitch="opta", network="action", columns={"type": "type"}, quiet=True
    )
    assert tensor.total == (table["completed"] == 1).sum()
    halves = bm.read_tensor(match(), pitch="opta", network=["team", "period"], quiet=True)
    assert list(halves.table["period"]) == [1, 2, 1, 2]


def test_counting_only_failed_passes_is_refused_with_the_way_to_do_it():
    failed = everything(match()).query("action == 'pass' and not completed")
    with pytest.raises(bm.InputError, match="drop the column `completed`"):
        bm.tensorize(failed)
    assert bm.tensorize(failed.drop(columns="completed")).total == 80


#: Team, player, second, x, end_x, type and outcome; then the recipient, and if a shot followed.
MOVES = [
    ("A", "Ash", 0, 30, 40, "Pass", 1, "Birch", True),
    ("A", "Birch", 3, 42, 60, "Pass", 1, None, True),  # the next is too far from its end
    ("A", "Cedar", 8, 75, 88, "Pass", 1, "Ash", True),
    ("A", "Ash", 9, 88, None, "Shot", None, None, False),
    ("B", "Dill", 30, 10, 20, "Pass", 1, "Elm", False),
    ("B", "Elm", 33, 20, 30, "Pass", 1, "Dill", False),
    ("B", "Dill", 36, 30, 50, "Pass", 0, None, False),
    ("B", "Elm", 38, 50, 60, "Pass", 1, None, False),  # the other side is next
    ("A", "Ash", 41, 60, 70, "Pass", 1, None, False),  # a pause
    ("A", "Birch", 80, 70, 80, "Pass", 1, "Cedar", True),
    ("A", "Cedar", 82, 80, 85, "Pass", 1, "Ash", True),
    ("A", "Ash", 83.5, 85, None, "Shot", None, None, False),
]


def moves():
    names = ["team", "player", "second", "x", "end_x", "type", "completed", "to", "shot"]
    table = pd.DataFrame(MOVES, columns=names).assign(match_id=1, period=1, y=50, end_y=50)
    return table, table.pop("to"), table.pop("shot")


@pytest.mark.parametrize("by_team", [False, True])
def test_recipients_and_moves_follow_the_order_of_play(by_team):
    table, recipients, shots = moves()
    order = table.sort_values("team", kind="stable").index if by_team else table.index
    read = everything(table.loc[order].reset_index(drop=True), direction="right")
    assert read["recipient"].fillna("").tolist() == recipients.fillna("")[order].tolist()
    assert sequence.leads_to_a_shot(read).tolist() == shots[order].tolist()
    assert "Inferred 6 of 9 missing recipients" in str(read.attrs)
    assert "recipient" not in read_table(table, direction="right")


def test_rows_in_no_order_get_no_recipients_and_no_moves():
    table = match().drop(columns=["period", "second"]).assign(player=[*"abcde"] * 80)
    read = everything(table)
    assert "recipient" not in read
    assert sequence.leads_to_a_shot(read) is None


def test_times_with_thousands_are_read_and_others_are_counted():
    table = match().astype({"second": object})
    table.loc[101:105, "second"] = "1.464,5", "1,479.0", "1 493,5", "soon", np.inf
    read = everything(table)
    np.testing.assert_array_equal(read["second"][101:106], [1464.5, 1479, 1493.5, np.nan, np.nan])
    assert "2 of the passes and shots have no time" in str(read.attrs)
