"""The plain measures, in a coach's words."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bayes_mrtensor.measures.catalogue import THIRDS


class Words(NamedTuple):
    """`title` is for a table. `more` and `less` complete "They ...". `unit` follows a `figure`."""

    title: str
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
    return f"{abs(points)} to the {'left' if points > 0 else 'right'}" if points else "0"


def _completion(title: str, where: str = "") -> Words:
    more, less = (f"complete {word} of their passes{where}" for word in ("more", "fewer"))
    return Words(f"{title}, in 100 beyond the usual", more, less, _in_100, "")


def _words(title: str, phrase: str, spec: str, unit: str = "a match", less: str = "fewer") -> Words:
    return Words(title, phrase.format("more"), phrase.format(less), f"{{:{spec}}}".format, unit)


def _sided(title: str, phrase: str, unit: str) -> Words:
    return Words(title, phrase.format("left"), phrase.format("right"), _lean, unit)


WORDS = {
    "all passes": _words("Completed passes", "make {} passes", ",.0f"),
    "completion": _completion("Completion"),
    **{
        f"completion in {third}": _completion(f"From {whose} {third}", f" from {whose} {third}")
        for whose, third in zip(("their", "the", "the"), THIRDS, strict=True)
    },
    "losses in own half": _words(
        "Passes lost in their own half",
        "lose {} passes in their own half",
        ".0f",
        "a match, long balls aside",
    ),
    "long balls": _words(
        "Long balls", "go long {} often", ".1%", "of their passes to be long balls", "less"
    ),
    "crosses": _words("Crosses", "cross {} often", ".1%", "of their passes to be crosses", "less"),
    "left or right": _sided(
        "Lean of their attacks, in 100 passes",
        "attack more on the {}",
        "in every 100 passes in the attacking half",
    ),
    "entries into the box": _words("Passes into the box", "complete {} passes into the box", ".1f"),
    "threat": _words("Threat", "create {} threat with their passes", ".2f", less="less"),
    "threat for each pass": Words(
        "Threat for 100 passes",
        "create more threat with each pass",
        "create less threat with each pass",
        lambda value: f"{100 * value:.2f}",
        "for 100 passes",
    ),
    "threat from left or right": _sided(
        "Lean of their threat, in 100",
        "create more of their threat from the {}",
        "in every 100 parts of their threat",
    ),
    "threat through the centre": _words(
        "Threat through the centre",
        "create {} of their threat through the centre",
        ".0%",
        "of it from there",
        "less",
    ),
    "shots": _words("Shots", "take {} shots", ".1f"),
    "passes that lead to a shot": _words(
        "Passes that lead to a shot",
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
    if row.kind.startswith("completion"):
        gap, so_far = (f"{100 * abs(own - row.expected):.1f}" for own in (row.events, row.so_far))
        more = "more" if row.difference > 0 else "fewer"
        return (
            f"Expect {gap} {more} in 100 to arrive than {other} ({so_far} so far), allowing for "
            "how hard the passes are."
        )
    own, so_far, usual = map(words.figure, (row.events, row.so_far, row.expected))
    own = f"a lean of {own}" if words.figure is _lean else own
    return f"Expect {own} {words.unit} ({so_far} so far), against {usual} {other}."
