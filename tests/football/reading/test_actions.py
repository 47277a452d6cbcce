"""Each provider's action types, as its documentation and kloppy's parsers give them."""

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.io import one_table, reading
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.sources import Table
from tests.support.settings import COLUMNS
from tests.support.tables import passes

#: For each provider, its columns, and what each row of values is.
TYPES = {
    "Wyscout v2": (
        "eventName,subEventName,accurate",
        "Pass,Hand pass,1; Pass,Launch,1; Free Kick,Throw in,1; Free Kick,Free kick cross,1",
        "Pass,Cross,0; Free Kick,Corner,0",
        "Shot,Shot,1; Free Kick,Free kick shot,1; Free Kick,Penalty,0",
        "Others on the ball,Clearance,1; Save attempt,Reflexes,1; Foul,Hand foul,; Offside,,",
    ),
    "Wyscout v3": (
        "type.primary,type.secondary,pass.accurate",
        "pass,[shot_assist],1; interception,[pass recovery],1; corner,[],1; goal_kick,[pass],1",
        "interception,[pass loss],0; throw_in,[loss],0",
        "shot,[goal],; free_kick,[free_kick_shot shot],; penalty,[penalty_goal],",
        "interception,[recovery],; shot_against,[save],; own_goal,[],; touch,[carry],",
    ),
    "Opta": (
        "type,outcomeType,qualifiers",
        "Pass,Successful,[]",
        "Pass,Unsuccessful,[]; OffsidePass,Successful,[]",
        "Goal,1,[]; SavedShot,1,[]; MissedShots,1,[]; ShotOnPost,1,[]; Miss,1,[]; Post,1,[]; "
        "Attempt Saved,1,[]",
        "BlockedPass,1,[]; CornerAwarded,1,[]; CrossNotClaimed,1,[]; Foul throw-in,0,[]; "
        "Temp_Goal,1,[]; PenaltyFaced,0,[]; ChanceMissed,0,[]; OffsideProvoked,1,[]",
    ),
    "StatsBomb": (
        "type,pass_outcome,pass_type",
        "Pass,,Corner; Pass,,Interception",
        "Pass,Incomplete,; Pass,Out,; Pass,Pass Offside,; Pass,Unknown,; Pass,Injury Clearance,",
        "Shot,,",
        "Ball Receipt*,,; Goal Keeper,,; Own Goal For,,; Own Goal Against,,; Block,,; Carry,,",
    ),
    "SPADL": (
        "type_name,result_name",
        "pass,success; cross,success; freekick_short,success; corner_crossed,success; "
        "goalkick,success; throw_in,success",
        "pass,fail; pass,offside",
        "shot,fail; shot_penalty,success; shot_freekick,fail",
        "dribble,success; take_on,success; keeper_claim,success; clearance,success",
    ),
    "Metrica": (
        "Type,Subtype,Period,Start X",
        "PASS,HEAD,1,0",
        "BALL LOST,INTERCEPTION,1,0; BALL OUT,CROSS,1,0",
        "SHOT,ON TARGET-SAVED,1,0",
        "SET PIECE,FREE KICK,1,0; BALL LOST,THEFT,1,0; RECOVERY,INTERCEPTION,1,0",
    ),
}


@pytest.mark.parametrize("provider", TYPES)
def test_passes_failed_passes_shots_and_the_rest(provider):
    header, *groups = TYPES[provider]
    cells = [
        [group, *row.strip().split(",")]
        for group, own in enumerate(groups)
        for row in own.split(";")
    ]
    table = pd.DataFrame(cells, columns=["group", *header.split(",")]).join(passes())
    table = table.drop(columns="x" if "Start X" in table else [])
    group, account = table.pop("group"), Account()
    read = one_table.understood(Table(table), reading.options_of({}), account, one_table.Settled())
    assert list(read.labelled(whole=False).index) == list(group.index[group == 0])
    assert account.dropped["incomplete passes"] == (group == 1).sum()
    labelled = read.labelled(whole=True)
    kinds = (~labelled["completed"]).astype(int) + (labelled["action"] == "shot")
    void = table.isin(["Unknown", "Injury Clearance"]).any(axis=1)
    assert kinds.to_dict() == group[(group < 3) & ~void].to_dict()


def test_a_taggers_blocked_pass_is_a_failed_one():
    table = passes(4).assign(event=["Pass", "Blocked Pass"] * 2)
    assert "2 rows: incomplete" in str(bm.read_events(table, pitch="opta", quiet=True).attrs)


def test_a_sportec_pass_ends_at_the_next_record_that_is_not_deleted(tmp_path):
    def event(second, inner, x=None):
        place = f'X-Position="{x}" Y-Position="34"' if x else ""
        time = f"2030-01-01T12:00:{second:02}.000+00:00"
        return f'<Event MatchId="G" EventId="{second}" EventTime="{time}" {place}>{inner}</Event>'

    play = '<Play Team="H" Player="H1" Evaluation="successfullyCompleted"><Pass/></Play>'
    records = [
        event(
            0, f'<KickOff GameSection="firstHalf" TeamLeft="H" TeamRight="A">{play}</KickOff>', 52.5
        ),
        event(1, "<Delete/>"),
        event(2, play, 63),
        event(3, "<Delete/>", 10),
        event(4, '<ShotAtGoal Team="H" Player="H1"><ShotWide/></ShotAtGoal>', 84),
        event(5, '<FinalWhistle GameSection="firstHalf"/>'),
    ]
    teams = "".join(
        f'<Team TeamId="{t}" TeamName="{t}" Role="{role}"><Players><Player PersonId="{t}1" '
        'ShirtNumber="1" FirstName="A" LastName="B" Shortname="B" Starting="true"/></Players>'
        "<TrainerStaff/></Team>"
        for t, role in (("H", "home"), ("A", "guest"))
    )
    (tmp_path / "a.xml").write_text(f"<PutDataRequest>{''.join(records)}</PutDataRequest>")
    (tmp_path / "b.xml").write_text(
        '<PutDataRequest><MatchInformation><General MatchId="G" Result="0:0" MatchDay="1" '
        'KickoffTime="2030-01-01T12:00:00.000+00:00"/><Environment PitchX="105" PitchY="68"/>'
        f'<Teams>{teams}</Teams><OtherGameInformation TotalTimeFirstHalf="5000" '
        'TotalTimeSecondHalf="5000"/></MatchInformation></PutDataRequest>'
    )
    events = bm.read_events(tmp_path, quiet=True)
    np.testing.assert_allclose(events[COLUMNS], [[0.5, 0.5, 0.6, 0.5], [0.6, 0.5, 0.8, 0.5]])
