"""Columns under names of their own: used where name and values agree, and otherwise warned of."""

import io
import re
import shlex
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_mrtensor as bm
from bayes_mrtensor.cli import main
from tests.support.settings import COLUMNS
from tests.support.tables import ROWS, assert_passes, flows, inspect, passes, read_table

GOOD = np.arange(ROWS) % 5 > 0


@pytest.mark.parametrize(
    ("name", "yes", "no"),
    [
        ("passe_réussie", 1, 0),
        ("Ergebnis", "erfolgreich", "nicht erfolgreich"),
        ("esitoPassaggio", "Riuscito", "Sbagliato"),
        ("PassStatus", "pass was completed", "no pass attempted"),
        ("результат", "да", "нет"),
        ("結果", "成功", "失敗"),
    ],
)
def test_an_outcome_by_name_and_values(name, yes, no):
    events = read_table(passes().assign(**{name: np.where(GOOD, yes, no)}))
    np.testing.assert_allclose(events[COLUMNS], passes()[GOOD] / 100)
    assert f"Took {name!r} for an outcome" in " ".join(bm.tensorize(events).source.notes)


def test_teams_and_matches_by_name_and_values():
    table = passes().assign(
        Mannschaft=["Elm", "Fir"] * (ROWS // 2), id_partido=np.arange(ROWS) // 120
    )
    table = table.assign(home_team="Elm", team_score=0, match_minute=1.5)
    assert list(bm.tensorize(read_table(table)).networks) == ["0 Elm", "0 Fir", "1 Elm", "1 Fir"]


@pytest.mark.parametrize(
    ("column", "values", "wanted"),
    [
        ("matokeo", np.where(GOOD, "imefika", "imepotea"), [GOOD.sum()]),
        ("z", GOOD.astype(int), [GOOD.sum()]),
        ("is_incomplete", ~GOOD, [GOOD.sum()]),
        ("timu", ["Elm", "Fir"] * (ROWS // 2), [120, 120]),
        ("siku", np.repeat(["2024-05-01", "2024-05-08"], 120), [120, 120]),
    ],
)
def test_following_a_warning_gives_the_right_answer(tmp_path, capsys, column, values, wanted):
    table = passes().assign(**{column: values}, minute=1)
    counts, said = inspect(table, tmp_path, capsys, "--pitch", "opta")
    assert counts == [ROWS]
    advice = [
        line for line in said.splitlines() if line.startswith(f"Warning: The column {column!r}")
    ][-1]
    flags = re.findall(r"--(?:column|completed) [^\s).]+", advice.split("If not")[0])
    assert (
        inspect(table, tmp_path, capsys, "--pitch", "opta", *shlex.split(" ".join(flags)))[0]
        == wanted
    )


def test_a_clean_table_gets_no_warning():
    rng = np.random.default_rng(0)
    table = passes().assign(team="Elm", foot=np.where(GOOD, "right", "left"), under_pressure=GOOD)
    table = table.assign(
        shirt_number=rng.integers(1, 12, ROWS), length=rng.random(ROWS), row=range(ROWS)
    )
    assert len(read_table(table)) == ROWS
    trips = flows().assign(passenger_count=rng.integers(1, 5, 40), bike_id=rng.integers(1, 900, 40))
    trips = trips.assign(trip_seconds=rng.geometric(0.05, 40), trip_total=rng.random(40) * 30)
    assert "count" not in bm.read_events(trips, quiet=True)


def test_players_and_minutes():
    table = passes(4).assign(team="Elm", player=["Ash", "Ash", "Oak", "-"], player_id=[1, 2, 3, 0])
    events = read_table(
        table.assign(receiver=["Oak", None, "Ash", "Oak"], minute=["3", "45+2", "61:30", "?"])
    )
    assert events["player"].fillna("").tolist() == ["Ash (1)", "Ash (2)", "Oak", ""]
    assert events["recipient"].isna().tolist() == [False, True, False, False]
    np.testing.assert_allclose(events["minute"], [3, 47, 61.5, np.nan])
    halves = read_table(table.assign(period=["1H", "1H", "2H", "2H"], second=[30, 2760, 30, 600]))
    np.testing.assert_allclose(halves["minute"], [0.5, 46, 45.5, 55])


def test_an_option_without_effect_says_so(tmp_path, capsys):
    flags = "--open-play --direction infer --sheet A --time-format %d --placeholders drop"
    flags += " --column team=zone"
    said = inspect(flows().assign(zone="north"), tmp_path, capsys, *flags.split())[1]
    assert said.count("had no effect") == 6
    flags = "--pitch opta --open-play --direction right --placeholders drop --encoding cp1250"
    assert "no effect" not in inspect(passes(), tmp_path, capsys, *flags.split())[1]


def test_a_console_that_cannot_print_a_name(tmp_path, monkeypatch):
    passes().assign(team="Beşiktaş").to_csv(tmp_path / "a.csv", index=False)
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["inspect", str(tmp_path / "a.csv"), "--pitch", "opta"]) == 0
    assert rb"Be\u015fikta\u015f,240" in console.buffer.getvalue()


def test_a_sheet_of_stacked_tables(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"Projet": ["Essai"]}).to_excel(book, sheet_name="Bilan")
        table = (
            passes(5).set_axis(list("abcd"), axis=1).assign(Résultat=["Succès"] * 3 + ["Echec"] * 2)
        )
        table.to_excel(book, sheet_name="Elm", startrow=1, index=False)
        pd.DataFrame({"Frappe x": [90], "Frappe y": [50]}).to_excel(
            book, sheet_name="Elm", startrow=8, index=False
        )
    with pytest.raises(bm.InputError, match=r"'Bilan', 'Elm'.*--sheet"):
        read_table(tmp_path / "a.xlsx")
    with pytest.warns(bm.InputWarning, match="Another table starts in row 7"):
        assert (
            len(read_table(tmp_path / "a.xlsx", columns=dict(zip(COLUMNS, "abcd", strict=True))))
            == 3
        )


class TestCounts:
    @pytest.mark.parametrize("name", ["cnt", "Anzahl", "number_of_trips", "viajes"])
    def test_rows_are_weighted_and_never_expanded(self, name):
        counts = np.arange(40) ** 2 * 10**8
        events = bm.read_events(flows().assign(**{name: counts}), quiet=True)
        tensor = bm.tensorize(events)
        assert (len(events), tensor.total) == (39, counts.sum())
        train, held_out = tensor.split(0.8)
        assert train.total + held_out.total == tensor.total
        assert train.total / tensor.total == pytest.approx(0.8, abs=1e-4)

    def test_it_is_the_tensor_of_the_repeated_rows(self):
        counts = np.arange(ROWS) % 4
        weighted = read_table(passes().assign(n=counts), columns={"count": "n"})
        assert bm.tensorize(weighted).equals(
            bm.tensorize(read_table(passes().iloc[np.arange(ROWS).repeat(counts)]))
        )

    def test_an_unknown_name_is_warned_of(self):
        with pytest.warns(bm.InputWarning, match="--column count=idadi"):
            bm.read_events(flows().assign(idadi=[1, 2, 1, 40] * 10), quiet=True)

    def test_thousands_are_not_decimals(self):
        table = flows()[:4].assign(count=["1,200", "3", "2.000", "7.0"])
        assert list(bm.read_events(table, columns={"count": "count"})["count"]) == [
            1200,
            3,
            2000,
            7,
        ]

    @pytest.mark.parametrize("bad", [-1, 2.5, None])
    def test_what_is_no_count_is_refused(self, bad):
        with pytest.raises(bm.InputError, match="row 2 has"):
            read_table(passes(3).assign(n=[1, bad, 2]), columns={"count": "n"})
        with pytest.raises(bm.InputError, match="column `count`"):
            bm.tensorize(read_table(passes(3)).assign(count=[1, bad, 2]))


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(
    seed=st.integers(0, 1000),
    mirror=st.tuples(st.booleans(), st.booleans()),
    turn=st.booleans(),
    order=st.permutations(range(8)),
    names=st.lists(st.text("aé_ Z1", min_size=1, max_size=4), min_size=8, max_size=8),
)
def test_mirroring_reordering_or_renaming_and_saying_so_changes_nothing(
    seed, mirror, turn, order, names
):
    rng = np.random.default_rng(seed)
    table = (passes(60, seed) * 2).round() / 2  # halves are exact, and some lie on the tiles' edges
    table = table.assign(team=rng.choice(["Elm", "Fir"], 60), match_id=rng.integers(3, size=60))
    table = table.assign(completed=rng.random(60) < 0.8, count=rng.integers(1, 4, 60))
    wanted = bm.tensorize(read_table(table, direction="right", columns={"count": "count"}))

    edges = []
    for axis, mirrored in zip("xy", mirror, strict=True):
        if mirrored != turn:
            table[[axis, f"end_{axis}"]] = 100 - table[[axis, f"end_{axis}"]]
        edges += [100, 0] if mirrored else [0, 100]
    columns = {
        role: f"c{i}{name}c" for i, (role, name) in enumerate(zip(table, names, strict=True))
    }
    table = table.rename(columns=columns).iloc[rng.permutation(60), list(order)]
    found = read_table(table, pitch=edges, columns=columns, direction="left" if turn else "right")
    assert bm.tensorize(found).equals(wanted)


class TestUnreadColumns:
    GOOD = np.arange(240) % 5 > 0

    @pytest.mark.parametrize("name", ["giveaway", "q7"])
    def test_an_outcome_of_the_opposite_sense(self, name):
        table = passes().assign(**{name: (~self.GOOD).astype(int)})
        with pytest.warns(bm.InputWarning, match=f"completed={name}.* and completed='0'"):
            read_table(table)
        assert len(read_table(table, columns={"completed": name}, completed="0")) == 192

    def test_one_that_is_given_as_the_outcome(self):
        table = passes().assign(giveaway=~self.GOOD, q7=~self.GOOD)
        assert len(read_table(table, columns={"completed": "giveaway"})) == 192
        with pytest.warns(bm.InputWarning, match="only 20%.*completed='False'"):
            read_table(table, columns={"completed": "q7"})

    @pytest.mark.parametrize("name", ["receiver", "whom"])
    def test_a_blank_recipient(self, name):
        table = passes().assign(player=[f"P{n % 11}" for n in range(240)])
        table[name] = table["player"].shift(3, fill_value="P1").where(self.GOOD)
        with pytest.warns(bm.InputWarning, match=f"{name!r} was not used, but looks like an out"):
            read_table(table)
        events = read_table(table, columns={"completed": name})
        assert (len(events), "recipient" in events) == (192, name == "receiver")

    @pytest.mark.parametrize("constant", ["team_timeout", "squad"])
    @pytest.mark.parametrize("name", ["at_home", "q7"])
    def test_a_constant_does_not_hide_the_team(self, constant, name):
        player = np.arange(240) % 14
        table = passes().assign(player=player + 1, **{constant: 0, name: player % 2})
        with pytest.warns(bm.InputWarning, match=f"{name!r}.* looks like the team"):
            read_table(table)
        assert read_table(table, columns={"team": name})["network"].nunique() == 2

    def test_types_in_phrases(self):
        phrases = ["Short pass accurate", "Long pass accurate", "Key pass inaccurate", "Wide shot"]
        assert (
            len(read_table(passes().assign(kind_of_event=phrases * 60), direction="right")) == 120
        )
        with pytest.warns(bm.InputWarning, match="'q7' was not used, but looks like the type"):
            read_table(passes().assign(q7=phrases * 60))

    def test_of_two_types_the_one_that_shows_all_passes(self):
        table = passes().assign(
            event=["LOW_PASS", "HEADER", "DUEL"] * 80, actionType=["PASS", "PASS", "DUEL"] * 80
        )
        assert len(read_table(table)) == 160

    def test_ends_come_from_the_starts_family(self):
        table = passes().join(passes(seed=1).add_suffix("_norm"))
        assert_passes(read_table(table, columns={"x": "x_norm"}), passes(seed=1) / 100)
        with pytest.warns(bm.InputWarning, match="'end_x' was taken for end_x, but may be on an"):
            read_table(table.drop(columns="end_x_norm"), columns={"x": "x_norm"}, direction="right")
