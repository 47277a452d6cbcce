import pytest

from bayes_mrtensor.io.values import CLOSE, OPEN, isolated


@pytest.mark.parametrize("name", ["Elm", "Atlético", "東京", 7])
def test_other_names_stay_as_they_are(name):
    assert isolated(name) == str(name)


@pytest.mark.parametrize(
    ("name", "inside"),
    [
        ("الأهلي", "الأهلي"),
        ("Elm\u202e", "Elm\u202e"),
        (f"Elm{CLOSE}\u202e", "Elm\u202e"),
        ("Elm\u2067", f"Elm{OPEN}{CLOSE}"),
    ],
)
def test_a_name_cannot_reach_beyond_its_isolates(name, inside):
    assert isolated(name) == OPEN + inside + CLOSE
