import pytest

import bayes_mrtensor as bm
from tests.support.tables import flows


@pytest.mark.parametrize("write", [float, str, lambda day: str(day).replace(".", ",")])
def test_excels_serial_dates(write):
    table = flows()[:4].assign(
        started_at=[write(day) for day in (45424.0, 45424.999, 45425.375, 45425.5)]
    )
    assert list(bm.read_events(table)["network"].str[5:]) == [
        "05-12",
        "05-12",
        "05-13",
        "05-13",
    ]
    assert list(bm.read_events(table, network="hour")["network"]) == [0, 23, 9, 12]


def test_replicates_by_hour_or_any_column(trips):
    assert list(bm.tensorize(bm.read_events(trips, network="hour")).networks) == list(range(24))
    events = bm.read_events(trips.assign(rider="member"), network=["weekday", "rider"])
    assert events["network"].iloc[0] == "7 Sunday member"


def test_a_date_that_reads_two_ways(trips):
    trips["started_at"] = trips["started_at"].dt.strftime("%d/%m/%Y %H:%M")
    assert bm.read_events(trips)["network"].iloc[0] == "2024-05-12"
    with pytest.raises(bm.InputError, match="day or the month first"):
        bm.read_events(trips[:90])
    assert (
        bm.read_events(trips[:90], time_format="%d/%m/%Y %H:%M")["network"].iloc[0] == "2024-05-12"
    )
