"""The rules of docs/atlas.md for the words in a name. Nothing here calls the package."""

import re
from functools import cache

import numpy as np

MOST, CLEARLY = 1 / 2, 2 / 3


def _box(x, y):
    return (x > 88.5) & (abs(y - 34) < 20.16)


#: Where passes start or end, in metres: the rule, and the share for which it must hold.
PLACES = {
    "between the lines": (lambda x, y: (x > 52.5) & (x < 88.5) & (abs(y - 34) < 17), MOST),
    "own box": (lambda x, y: _box(105 - x, y), MOST),
    "box": (_box, MOST),
    "own third|deep|from the back": (lambda x, y: x < 35, MOST),
    "final third": (lambda x, y: x > 70, MOST),
    "midfield": (lambda x, y: (x > 35) & (x < 70), MOST),
    "halfway": (lambda x, y: abs(x - 52.5) < 13.125, MOST),
    "own half|back line|build[- ]up": (lambda x, y: x < 52.5, CLEARLY),
    "attacking half|attacking|attacks?": (lambda x, y: x > 52.5, CLEARLY),
    "left": (lambda x, y: y > 34, CLEARLY),
    "right": (lambda x, y: y < 34, CLEARLY),
    "centre|central|centrally": (lambda x, y: abs(y - 34) < 17, CLEARLY),
    "wings?|wide|flank|touchlines?": (lambda x, y: abs(y - 34) > 17, CLEARLY),
}
#: How they move, between the centres of their tiles.
MOVES = {
    "direct": (lambda dx, dy: np.hypot(dx, dy) >= 25, 0.8),
    "long": (lambda dx, dy: np.hypot(dx, dy) >= 25, CLEARLY),
    "short": (lambda dx, dy: np.hypot(dx, dy) < 20, CLEARLY),
    "forward": (lambda dx, dy: (dx > 0) & (dx >= abs(dy)), MOST),
    "back": (lambda dx, dy: (dx < 0) & (-dx >= abs(dy)), MOST),
    "across|sideways|side to side": (lambda dx, dy: abs(dy) > abs(dx), MOST),
    "up and down|along": (lambda dx, dy: (dx != 0) & (abs(dx) >= abs(dy)), MOST),
}
#: Words that claim nothing.
PLAIN = set(
    "go pass passes passing balls play playing combinations exchanges linking moves out in on of "
    "the their a and at around through down both widespread pitch from to into".split()
)


def _share(tiles, rule):
    """With the events of each tile spread evenly over it."""
    return (tiles * _overlap(rule, len(tiles))).sum()


@cache
def _overlap(rule, side):
    steps = (np.arange(960) + 0.5) / 960
    inside = rule(105 * steps[:, None], 68 * steps[None, :]) * np.ones((960, 960))
    return inside.reshape(side, -1, side, 960 // side).mean((1, 3))


def false_words(name, flow):
    """The words of a name that have no rule, or that a flow (x, y, end x, end y) belies."""
    flow, side, found = np.asarray(flow) / np.asarray(flow).sum(), len(flow), []
    text = re.sub(r" \(on average.*|, no\. \d+", "", name).replace("from the back", "from deep")
    text = re.sub(r"back line|side to side", lambda m: m[0].replace(" ", "_"), text)
    x, y, end_x, end_y = np.indices(flow.shape)
    for words, (rule, least) in MOVES.items():
        text, used = re.subn(rf"\b({words.replace('e to s', 'e_to_s')})\b", "", text)
        if used and flow[rule((end_x - x) * 105 / side, (end_y - y) * 68 / side)].sum() < least:
            found.append(words)
    text, crosses = re.subn(r"\bcross(es)?\b", "", text)
    if crosses and false_words("from wide in the final third to the box", flow):
        found.append("cross")
    text, visits = re.subn("in and out of their own box", "", text)
    outside = 1 - _overlap(PLACES["own box"][0], side)
    if visits and 1 - np.einsum("abcd,ab,cd", flow, outside, outside) < MOST:
        found.append("in and out")
    ends = {"from": [flow.sum((2, 3))], "to": [flow.sum((0, 1))], "into": [flow.sum((0, 1))]}
    for clause in re.split(r"(?=\b(?:from|to|into)\b)|,", text.replace("_", " ")):
        about = ends.get([*clause.split(), ""][0], ends["from"] + ends["to"])
        for words, (rule, least) in PLACES.items():
            clause, used = re.subn(rf"\b({words})\b", "", clause)
            if used and min(_share(tiles, rule) for tiles in about) < least - 0.002:
                found.append(words)
        found += sorted(set(re.findall(r"[a-z]+", clause)) - PLAIN)
    return found
