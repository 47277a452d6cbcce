"""The plain measures, in a coach's words."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bayes_mrtensor.measures.catalogue import THIRDS


class Words(NamedTuple):
    """`more` and `less` complete "They ...". `unit` follows a `figure`."""

    more: str
    less: str
    figure: Callable[[float], str]
    unit: str


def signed(number: float, spec: str = ",.0f") -> str:
    text = format(number, f"+z{spec}").replace("-", "−")
    return text if text.strip("+0.%") else text[1:]


def _in_100(value: float) -> str:
    return signed(100 * value, ".1f")


def _lean(value: float) -> str:
    points = round(100 * value)
    return f"{abs(points)} to the {'left' if points > 0 else 'right'}" if points else "level"


def _completion(where: str = "") -> Words:
    more, less = (f"complete {word} of their passes{where}" for word in ("more", "fewer"))
    return Words(more, less, _in_100, "in 100 beyond the usual for such passes")


def _more_or_fewer(pattern: str, spec: str, unit: str, fewer: str = "fewer") -> Words:
    return Words(pattern.format("more"), pattern.format(fewer), f"{{:{spec}}}".format, unit)


WORDS = {
    "all passes": _more_or_fewer("make {} passes", ",.0f", "a match"),
    "completion": _completion(),
    **{
        f"completion in {third}": _completion(
            f" from {'their' if third == THIRDS[0] else 'the'} {third}"
        )
        for third in THIRDS
    },
    "losses in own half": _more_or_fewer(
        "lose {} passes in their own half", ".0f", "a match, long balls aside"
    ),
    "long balls": _more_or_fewer(
        "go long {} often", ".1%", "of their passes to be long balls", "less"
    ),
    "crosses": _more_or_fewer("cross {} often", ".1%", "of their passes to be crosses", "less"),
    "left or right": Words(
        "attack more on the left",
        "attack more on the right",
        _lean,
        "as the gap between the wings, in 100 passes of the attacking half",
    ),
    "entries into the box": _more_or_fewer("complete {} passes into the box", ".1f", "a match"),
    "threat": _more_or_fewer("create {} threat with their passes", ".2f", "a match", "less"),
    "threat for each pass": Words(
        "create more threat with each pass",
        "create less threat with each pass",
        lambda value: f"{100 * value:.2f}",
        "for 100 passes",
    ),
    "threat from left or right": Words(
        "create more of their threat from the left",
        "create more of their threat from the right",
        _lean,
        "as the gap between the wings, in 100 parts of their threat",
    ),
    "threat through the centre": _more_or_fewer(
        "create {} of their threat through the centre", ".0%", "of it from there", "less"
    ),
    "shots": _more_or_fewer("take {} shots", ".1f", "a match"),
    "passes that lead to a shot": _more_or_fewer(
        "turn {} of their passing into shots",
        ".1%",
        "of their completed passes to lead to one",
        "less",
    ),
}


def phrase(row: Any) -> str:
    return WORDS[row.kind].more if row.difference > 0 else WORDS[row.kind].less


def figures(row: Any, other: str) -> str:
    """Of a row of `comparisons`."""
    words = WORDS[row.kind]
    own, so_far, usual = map(words.figure, (row.events, row.so_far, row.expected))
    return f"Expect {own} {words.unit} ({so_far} so far), against {usual} for {other}."
