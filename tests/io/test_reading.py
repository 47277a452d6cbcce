"""The shapes that analysts' files take. Each holds the same two passes, and some other rows."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_mrtensor as bm
from tests.support.settings import COLUMNS, SEEDED
from tests.support.tables import METRICA, PASSES, assert_passes, passes, read_table

PLAIN = """match_id,team,x,y,end_x,end_y,completed
1,Atlético,20,90,60,80,1
1,Atlético,55.0,10,80,45,1
1,Atlético,5,5,9,9,0
"""
SHAPES = {
    "whoscored": (
        "x,y,endX,endY,type,outcome,teamId\n20,90,60,80,Pass,Successful,7\n"
        "55,10,80,45,Pass,Successful,7\n5,5,9,9,Pass,Unsuccessful,7\n5,5,,,Tackle,Successful,7\n"
        "5,5,9,9,Clearance,Successful,7\n5,5,9,9,BlockedPass,Successful,7\n"
        "5,5,9,9,OffsidePass,Successful,7\n5,5,9,9,CornerAwarded,Successful,7\n",
        {"pitch": "opta"},
    ),
    "statsbombpy": (
        'location,pass_end_location,pass_outcome,type\n"[24.0, 8.0]","[72.0, 16.0]",,Pass\n'
        '"[66.0, 72.0]","[96.0, 44.0]",,Pass\n"[1.0, 1.0]","[9.0, 9.0]",Out,Pass\n'
        '"[110.0, 40.0, 0.5]",,,Shot\n,,,Half End\n',
        {},
    ),
    "no outcome": (
        "x_start,y_start,x_end,y_end\n20,10,60,20\n55,90,80,55\n40,40,0,0\n40,40,100,100\n",
        {"pitch": "wyscout"},
    ),
    "ones and zeros": (
        "start_x,start_y,end_x,end_y,outcome\n24,8,72,16,1\n66,72,96,44,1\n5,5,9,9,0\n",
        {"pitch": "statsbomb"},
    ),
    "spadl": (
        "game_id,team_id,start_x,start_y,end_x,end_y,type_id,result_id\n1,7,21,61.2,63,54.4,0,1\n"
        "1,7,57.75,6.8,84,30.6,1,1\n1,7,5,5,9,9,0,0\n1,7,5,5,9,9,0,2\n1,7,95,30,105,34,11,1\n"
        "1,7,5,5,9,9,21,1\n",
        {},
    ),
    "outcome in the type": (
        "Team,Event,X,Y,X2,Y2\nA,Accurate Pass,20,10,60,20\nA,Accurate Pass,55,90,80,55\n"
        "A,Inaccurate Pass,5,5,9,9\nA,Shot,90,50,100,50\nA,Accurate Pass,5,5,-,-\n",
        {"pitch": "wyscout"},
    ),
    "metrica": (METRICA, {}),
    "anything else": (
        "von x;von y;nach x;nach y;Art;gut\n20;90;60;80;Zuspiel;ja\n55;10;80;45;Flanke;ja\n"
        "5;5;9;9;Zuspiel;nein\n5;5;9;9;Schuss;ja\n",
        {
            "pitch": (0, 100, 0, 100),
            "columns": {
                "x": "von x",
                "y": "von y",
                "end_x": "nach x",
                "end_y": "nach y",
                "type": "Art",
                "completed": "gut",
            },
            "passes": ["Zuspiel", "Flanke"],
            "completed": "ja",
        },
    ),
}


def written(write):
    buffer = io.BytesIO()
    write(pd.read_csv(io.StringIO(PLAIN)), buffer)
    return buffer.getvalue()


def workbook(table, buffer, copies=1):
    with pd.ExcelWriter(buffer) as book:
        pd.DataFrame({"About": ["notes"]}).to_excel(book, sheet_name="Read me")
        for copy in range(copies):
            table.to_excel(book, sheet_name=f"Passes {copy}", startrow=2, index=False)


def zipped(table, buffer):
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("passes.csv", PLAIN)


FORMS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-le"),
    "windows": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "old mac lines": PLAIN.replace("\n", "\r"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "case and spaces": PLAIN.replace("end_x", "End X").replace(",", " , ").replace("team", "TEAM"),
    "two spellings": PLAIN.replace("Atlético,55", "ATLE\u0301TICO ,55"),
    "title and empty rows": "Passes, by team\n\n" + PLAIN.replace("1\n1", "1\n\n,,,,,,\n1"),
    "totals": PLAIN + "Total,,80,105,149,134,2\n",
    "repeated header": PLAIN.replace("80,1\n", "80,1\n" + PLAIN.splitlines()[0] + "\n"),
    "gzip": gzip.compress(PLAIN.encode()),
    "zip": written(zipped),
    "parquet": written(lambda table, buffer: table.to_parquet(buffer)),
    "json": written(lambda table, buffer: table.to_json(buffer, orient="records")),
    "json lines": written(
        lambda table, buffer: table.to_json(buffer, orient="records", lines=True)
    ),
    "second sheet": written(workbook),
}


def spread(length, width):
    points = np.random.default_rng(0).random((400, 4)) * [length, width, length, width]
    return pd.DataFrame(points, columns=COLUMNS).to_csv(index=False)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_passes(read, shape, capsys):
    content, options = SHAPES[shape]
    assert_passes(read(content, **options))
    said = capsys.readouterr().err
    rows = content.count("\n") - 1
    assert f"Kept 2 of {rows} rows" in said
    assert (
        sum(int(line.split()[1]) for line in said.splitlines() if line.startswith("Dropped"))
        == rows - 2
    )


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_file_gives_the_same_passes(read, form):
    events = read(FORMS[form], pitch="opta")
    assert_passes(events)
    assert list(events["network"]) == ["1 Atlético"] * 2


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_frames_with_real_lists(frame):
    table = {
        "location": [[24.0, 8.0], [66.0, 72.0], None],
        "pass_end_location": [[72.0, 16.0], [96.0, 44.0], None],
    }
    assert_passes(
        bm.read_events(
            frame(table | {"pass_outcome": [None] * 3, "type": ["Pass", "Pass", "Half End"]})
        )
    )


def test_each_file_without_a_match_column_is_a_match(tmp_path):
    for name in ("final", "semi"):
        (tmp_path / f"{name}.csv").write_text(SHAPES["whoscored"][0])
    paths = sorted(tmp_path.iterdir())
    assert list(bm.read_events(paths, pitch="opta")["network"]) == ["final 7"] * 2 + ["semi 7"] * 2
    with pytest.raises(bm.InputError, match="named twice"):
        bm.read_events([paths[0], paths[0]], pitch="opta")


def test_one_network_column_gives_the_labels(read):
    assert list(bm.tensorize(read(PLAIN, pitch="opta", network="match_id")).networks) == [1]
    assert (
        list(read(PLAIN.replace("\n1,", "\n007,"), pitch="opta", network="match_id")["network"])
        == ["007"] * 2
    )


def test_reading_twice_changes_nothing(read):
    once = read(PLAIN, pitch="opta")
    twice = bm.read_events(once)
    pd.testing.assert_frame_equal(twice, once, check_dtype=False)
    assert bm.tensorize(twice).source.frame == "pitch"


def test_bounds_only_rescale(read):
    assert_passes(
        read("x,y,end_x,end_y\n10,5,0,0\n0,0,20,10\n", bounds=(0, 20, 0, 10)),
        [[0.5, 0.5, 0, 0], [0, 0, 1, 1]],
    )


def test_near_misses_are_clipped_and_counted(read, capsys):
    assert_passes(read("x,y,end_x,end_y\n101,50,-1,50\n", pitch="opta"), [[1, 0.5, 0, 0.5]])
    assert "Clipped 1 of the events" in capsys.readouterr().err


def test_set_pieces_can_be_left_out(read):
    assert_passes(read(METRICA, set_pieces=False), PASSES[1:])
    corner = SHAPES["spadl"][0].replace("30.6,1,1", "30.6,5,1")
    assert_passes(read(corner))
    assert_passes(read(corner, set_pieces=False), PASSES[:1])


def test_placeholders_on_real_passes(data, capsys):
    path = data / "world_cup_2018_passes.csv.gz"
    assert len(bm.read_events(path, pitch="wyscout")) == 48_086
    assert "Kept 12 completed passes that end exactly on a corner flag" in capsys.readouterr().err
    assert len(bm.read_events(path, pitch="wyscout", placeholders="drop")) == 48_086 - 12
    everything = bm.read_events(path, pitch="wyscout", columns={"completed": None})
    assert len(everything) == 56_455 - 507


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (PLAIN, {"pitch": None}, "fits 'wyscout', 'opta'"),
        (spread(120, 80), {}, "far outside.*fits 'statsbomb'"),
        (spread(105, 68), {}, "only a corner"),
        (spread(1, 1), {}, "only a corner"),
        (PLAIN, {"pitch": "wembley"}, "pitch must be one of"),
        (PLAIN, {"bounds": (0, 1, 0, 1)}, "not both"),
        (PLAIN, {"pitch": None, "bounds": (0, 0, 0, 1)}, "enclose an area"),
        (PLAIN.replace("end_y", "other"), {}, "no column for 'end_y'.*--column end_y="),
        (PLAIN.replace("match_id", "start_x"), {}, "could be x"),
        (PLAIN.replace("55.0", "fifty"), {}, "row 2 has 'fifty'"),
        (PLAIN.replace("45,1", "45,maybe"), {}, "'maybe'.*--completed"),
        (
            PLAIN.replace("completed", "how")
            .replace(",1\n", ",Successful\n")
            .replace(",0\n", ",Failed\n"),
            {},
            "--column completed=how",
        ),
        (PLAIN.replace("match_id", "type"), {}, "mean a pass.*--passes"),
        (PLAIN.replace("1,Atlético,55", "1,,55"), {}, r"no team \(the first is row 2\)"),
        (PLAIN.replace("45,1", "45,1,9,9"), {}, "Cannot read"),
        (PLAIN.replace(",1\n", ",0\n"), {}, "no events.*3 rows: incomplete"),
        (PLAIN, {"network": "season"}, "no column 'season'"),
        (PLAIN, {"columns": {"from": "x"}}, "is no role"),
        (PLAIN.splitlines()[0], {}, "header and no rows"),
        ("", {}, "empty"),
        (gzip.compress(PLAIN.encode())[:-9], {}, "damaged"),
        (written(lambda table, buffer: workbook(table, buffer, 2)), {}, "--sheet"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_what_is_wrong_or_ambiguous_is_named(read, content, options, message):
    with pytest.raises(bm.InputError, match=message):
        read(content, **({"pitch": "opta"} | options))


@SEEDED
@given(
    tiles=st.lists(st.tuples(*[st.integers(0, 7)] * 4), min_size=1, max_size=20),
    provider=st.sampled_from(
        [
            ("wyscout", 100, 100, True),
            ("opta", 100, 100, False),
            ("statsbomb", 120, 80, True),
            ("spadl", 105, 68, False),
            ("metrica", 1, 1, True),
        ]
    ),
    delimiter=st.sampled_from(",;\t"),
    code=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    team=st.text("Aé,;'\"=$ß", min_size=1, max_size=8),
)
def test_any_pass_in_any_system_lands_in_its_tile(
    tmp_path_factory, tiles, provider, delimiter, code, team
):
    pitch, length, width, downwards = provider
    points = (np.array(tiles) + 0.5) / 8
    if downwards:
        points[:, 1::2] = 1 - points[:, 1::2]
    table = pd.DataFrame(points * [length, width, length, width], columns=COLUMNS).assign(team=team)
    path = tmp_path_factory.mktemp("any") / "passes.csv"
    table.to_csv(
        path, index=False, sep=delimiter, decimal="," if delimiter == ";" else ".", encoding=code
    )
    events = bm.read_events(path, pitch=pitch, direction="right", quiet=True)
    np.testing.assert_array_equal(np.floor(8 * events[COLUMNS]), tiles)
    assert set(events["network"]) == {team}


def test_equal_twin_columns_are_one(read):
    text = "match,x,y,end_x,end_y,match\n1,.1,.2,.3,.4,1\n2,.1,.2,.3,.4,"
    assert list(read(text + "2")["network"]) == [1, 2]
    with pytest.raises(bm.InputError, match="two columns named 'match'"):
        read(text + "3")


def test_a_folders_files_without_passes_are_left_out_and_named(tmp_path):
    table = passes().assign(type="Pass")
    table.to_csv(tmp_path / "all.csv")
    table.assign(type="Tackle").to_csv(tmp_path / "tackles.csv")
    table.assign(type="Shot").drop(columns=["end_x", "end_y"]).to_csv(tmp_path / "shots.csv")
    table[:0].to_csv(tmp_path / "none.csv")
    account = str(read_table(tmp_path).attrs)
    assert "Kept 240 of 240 rows" in account
    for left_out in ("rows: 'none.csv'", "coordinates: 'shots.csv'", "passes: 'tackles.csv'"):
        assert f"Left out the files without {left_out}." in account
    table.drop(columns="end_x").to_csv(tmp_path / "cut.csv")
    with pytest.raises(bm.InputError, match="In cut: There is no column for 'end_x'"):
        read_table(tmp_path)


def test_nan_and_none_are_names(read):
    rows = [f".1,.2,.3,.4,{pair}" for pair in ("Nan,None", "None,Nan", "nan,NaN", "NA,")]
    events = read("\n".join(["x,y,end_x,end_y,player,recipient", *rows]))
    named = events[["player", "recipient"]].fillna("").values.tolist()
    assert named == [["Nan", "None"], ["None", "Nan"], ["", ""], ["", ""]]


def test_many_sources_share_their_notes():
    tables = [passes(40).assign(type=["Pass", "Pass", "Pass", f"Duel {n}"] * 10) for n in "ab"]
    notes = [note for note in bm.tensorize(read_table(tables)).source.notes if "for passes" in note]
    assert notes == ["Took 'Pass' for passes, and left out 'Duel a', 'Duel b'."]


def test_trips_that_name_stations_are_told_so():
    with pytest.raises(bm.InputError, match="name their stations"):
        bm.read_events(pd.DataFrame({"start_station": ["A"], "end_station": ["B"]}))


def test_a_third_team_in_a_match_is_a_doubt():
    table = passes().assign(match=1, team=["Elm", "Fir"] * 119 + ["Elm", "Fri"])
    with pytest.warns(bm.InputWarning, match="more than two teams: 'Elm', 'Fir', 'Fri'"):
        read_table(table)
