import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.io import joins

DAYS = ["2024-05-12", "2024-05-13", "2024-05-14"]


def joined(networks, table, **columns):
    ours = pd.DataFrame(columns, pd.Index(networks, name="network"))
    return joins.join_table(ours, pd.DataFrame(table)).table


@pytest.mark.parametrize(
    "dates", [DAYS, pd.to_datetime(DAYS), ["12/05/2024", "13/05/2024", "14/05/2024"]]
)
def test_several_networks_share_a_days_weather(dates):
    days = np.repeat(DAYS, 2)[::-1]
    found = joined(range(6), {"rain": ["0,5", "NA", "2"], "Date": dates}, day=days)
    np.testing.assert_array_equal(found["rain"], [2, 2, np.nan, np.nan, 0.5, 0.5])
    assert found["weekday"].iloc[0] == "2 Tuesday"


def test_a_subject_is_found_in_a_files_name():
    table = {"participant_id": ["sub-10", "sub-1", "sub-7"], "ill": ["TRUE", "false", "true"]}
    assert list(joined(["sub-1_ses-1_dti", "sub-10_ses-1_dti"], table)["ill"]) == [False, True]


def test_a_group_has_one_spelling():
    table = {"subject": [1, 2, 3], "sex": ["Male", "male.", "Male"], "": None}
    assert joined([1, 2, 3], table).to_dict("list") == {"sex": ["Male"] * 3}


def test_ids_are_compared_as_numbers_and_without_case():
    assert list(joined([7, 12], {"Subject": ["012", "007"], "age": [50, 30]})["age"]) == [30, 50]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"subject": [1], "age": [9]}, "no row for the networks 2"),
        ({"subject": [1, 2, 2], "age": [9, 8, 7]}, "rows 2, 3 have the same 'subject'"),
        ({"age": [2, 1], "height": [1, 2]}, "says which network"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(bm.InputError, match=message):
        joined([1, 2], table)
