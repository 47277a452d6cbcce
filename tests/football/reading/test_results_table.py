import io
import json

import pandas as pd
import pytest

import bayes_mrtensor as bm
from tests.support.tables import passes, read_table

#: Each match's id, date, home and away teams and goals. Elm and Fír meet twice.
PLAYED = [
    (11, "2030-09-21", "Elm", "Fír", 3, 1),
    (12, "2030-09-07", "Oak", "Elm", 2, 2),
    (13, "2030-09-14", "Fír", "Elm", 4, 0),
]
ROWS = pd.DataFrame(
    [(m, day, h, a, "home", x, y) for m, day, h, a, x, y in PLAYED]
    + [(m, day, a, h, "away", y, x) for m, day, h, a, x, y in PLAYED],
    columns="match_id date team opponent side goals_for goals_against".split(),
).sort_values(["match_id", "team"], ignore_index=True)


def joined(text, *known, rows=ROWS):
    """`known` is what the events say of their match, beside its id."""
    keys = rows[["match_id", "team", *known]]
    tensor = bm.tensorize(read_table(passes(60).merge(keys, how="cross")))
    return tensor.with_matches(pd.read_csv(io.StringIO(text), dtype=str))


def lines(header, row, played=PLAYED):
    fields = (dict(zip("mdhaxy", one, strict=True)) for one in played)
    return "\n".join([header, *(row.format(**f, t=pd.Timestamp(f["d"])) for f in fields)])


def assert_results(tensor, columns=ROWS.columns, rows=ROWS):
    assert tensor.table[list(columns)].values.tolist() == rows[list(columns)].values.tolist()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("game_id,day date,home_team,away_team,home_score,away_score", "{m},{d},{h},{a},{x},{y}"),
        ("id,Date,Away,Home,AG,HG", "{m},{t:%Y/%m/%d},{a},{h},{y},{x}"),
        ("match,Datum,Heim,Gast,Ergebnis", "{m},{t:%d.%m.%Y},{h},{a},{x}:{y} (0:0)"),
        ("match,date,time,home,score,away,HT", "{m},{t:%d %b %Y},18:30,{h},{x} – {y} aet,{a},0-0"),
        ("match,date,h.id,a.id,h.title,a.title,goals.h,goals.a", "{m},{d},1,2,{h},{a},{x},{y}"),
        ("match,date,home,away,home_goals,away_goals", "{m},{d},FC {h},{a} A.F.C.,{x}.0,{y}.0"),
    ],
)
def test_a_row_for_each_match_is_joined_by_its_id(header, row):
    assert_results(joined(lines(header, row).replace("Fír", "FIR")))


@pytest.mark.parametrize("known", ["side", "date"])
@pytest.mark.parametrize("ids", ["Div", "match_id"])
def test_without_the_events_ids_the_side_or_the_date_tells_two_meetings_apart(known, ids):
    text = lines(
        f"{ids},Date,HomeTeam,AwayTeam,HTHG,HTAG,HS,AS,FTHG,FTAG",
        "x{m},{t:%d/%m/%y},{h},{a},0,0,9,8,{x},{y}",
        [*PLAYED, (14, "2030-09-28", "Oak", "Fír", "", "")],
    )
    tensor = joined(text, known)
    assert_results(tensor)
    assert "Found: goals, opponent, side, date." in tensor.source.notes[-2]
    assert "rows '4: Oak" in tensor.source.notes[-1]


def test_an_ambiguous_join_names_the_rows():
    with pytest.raises(
        bm.InputError, match=r"rows '1: Elm Fír', '3: Fír Elm'. No column names the"
    ):
        joined(lines("home,away,score", "{h},{a},{x}-{y}"))
    with pytest.raises(bm.InputError, match=r"rows '1: .*several of the networks '11 Elm'"):
        joined(lines("home,away,score", "{h},{a},{x}-{y}", PLAYED[:2]))
    with pytest.raises(bm.InputError, match="no row for the networks '13 Elm', '13 Fír'"):
        joined(lines("home,away,score", "{h},{a},{x}-{y}", PLAYED[:2]), "side")


def test_numbered_teams_have_no_side():
    tensor = joined(lines("match,team1,team2,score1,score2", "{m},{h},{a},{x},{y}"))
    assert_results(tensor, ROWS.columns.drop(["side", "date"]))
    assert tensor.source.notes[-1].endswith("Not found: side, date.")


@pytest.mark.parametrize(
    "log",
    [
        "match,Venue,Opponent,GF,GA\n11,Home,Fír,3,1\n12,Away,Oak,2 (4),2 (5)\n13,Away,Fír,0,4",
        "Venue,Opp,F,A\nH,Fír,3,1\nA,Oak,2,2\nA,Fír,0,4",
        "H/A,Opposition,Scored,Conceded\nH,fir,3,1\nA,oak,2,2\nA,fir,0,4",
        "Venue,Opp,Result\nH,Fír,W 3-1\nA,Oak,D 2-2\nA,Fír,L 4-0",
        "Venue,Opp,Res,Score\nH,Fír,W,3-1\nA,Oak,D,2-2\nA,Fír,L,0-4",
        "team,home,away,hg,ag\nElm,Elm,Fír,3,1\nElm,Oak,Elm,2,2\nElm,Fír,Elm,4,0",
    ],
)
@pytest.mark.parametrize("rows", [ROWS, ROWS.query("team == 'Elm'")], ids=["both sides", "Elm's"])
def test_a_teams_log(log, rows):
    assert_results(joined(log, "side", "opponent", rows=rows), ROWS.columns.drop("date"), rows)


@pytest.mark.parametrize("home_first", [False, True])
def test_both_sides_rows_show_whose_goals_come_first(home_first):
    ours, theirs = (ROWS[name].astype(str) for name in ("goals_for", "goals_against"))
    score = (ours + "-" + theirs).mask((ROWS["side"] == "away") & home_first, theirs + "-" + ours)
    table = ROWS.drop(columns=["goals_for", "goals_against"]).assign(score=score)
    assert_results(joined(table.to_csv(index=False)))


@pytest.mark.parametrize(
    ("log", "doubt"),
    [
        ("match,venue,score\n11,H,3-1\n12,A,2-2\n13,A,4-0", "nothing says whose come first"),
        ("match,score\n11,03-Jan\n12,02-Feb\n13,0-4", "No goals were found.*'score'"),
        ("match,score\n11,3-1\n12,2-2\n13,04-Jan", "No goals were taken.*rows '3: 13"),
        ("match,Date\n11,01/02/2030\n12,01/03/2030\n13,01/04/2030", "day or the month first"),
    ],
)
def test_what_could_be_misread_is_left_out_with_a_warning(log, doubt):
    with pytest.warns(bm.InputWarning, match=doubt):
        table = joined(log, rows=ROWS.query("team == 'Elm'")).table
    assert not {"goals_for", "goals_against", "result", "date"} & set(table)


def test_endless_goals_are_refused():
    with pytest.raises(bm.InputError, match="goals_for is missing or impossible"):
        joined(ROWS.assign(goals_for=float("inf")).to_csv(index=False))


def test_the_opponents_ids_do_not_replace_their_names():
    table = ROWS.drop(columns="opponent").assign(opponent_id=range(100, 106))
    assert_results(joined(table.to_csv(index=False)))


def test_the_match_and_the_opponent_name_a_row_too():
    assert_results(joined(ROWS.drop(columns="team").to_csv(index=False)))


def test_nested_scores_are_read_after_extra_time(tmp_path):
    matches = [
        {"date": day, "team1": home, "team2": away, "goals1": [{"name": "Ash", "minute": 7}]}
        | {"score": {"ht": [0, 0]} | ({"ft": [1, 1], "et": [x, y]} if m == 11 else {"ft": [x, y]})}
        for m, day, home, away, x, y in PLAYED
    ]
    (tmp_path / "cup.json").write_text(json.dumps({"name": "A cup", "matches": matches}))
    events = passes(60).merge(ROWS[["match_id", "team", "date"]], how="cross")
    tensor = bm.tensorize(read_table(events)).with_matches(tmp_path / "cup.json")
    assert_results(tensor, ["goals_for", "goals_against"])


def test_a_refusal_quotes_the_row_that_nearly_fits():
    old = [(n, f"199{n}-01-06", "Ash", "Yew", 0, 0) for n in range(8)]
    text = lines("date,home,away,score", "{d},{h},{a},{x}-{y}", old + PLAYED)
    with pytest.raises(bm.InputError, match="Oak Town") as refusal:
        joined(text.replace("Oak", "Oak Town"), "date")
    assert "Yew" not in str(refusal.value)
