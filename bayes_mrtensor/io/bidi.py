"""Keeping a right-to-left name from reordering the words and numbers around it."""

import re
import unicodedata
from typing import Any

#: Unicode's "first strong isolate" and "pop directional isolate".
OPEN, CLOSE = "\u2068", "\u2069"
_OPENERS = "\u2066\u2067" + OPEN
_REORDERING = {"R", "AL", "AN", "RLE", "RLO", "LRE", "LRO", "PDF", "RLI", "LRI", "FSI", "PDI"}


def isolated(name: Any) -> str:
    """The name between isolates, if it needs them. Its own cannot end those early, or stay open."""
    text = str(name)
    if text.isascii() or _REORDERING.isdisjoint(map(unicodedata.bidirectional, text)):
        return text
    kept, depth = [], 0
    for piece in re.split(f"([{_OPENERS}{CLOSE}])", text):
        if piece and (piece != CLOSE or depth):
            depth += (piece in _OPENERS) - (piece == CLOSE)
            kept.append(OPEN if piece in _OPENERS else piece)
    return OPEN + "".join(kept) + CLOSE * (depth + 1)
