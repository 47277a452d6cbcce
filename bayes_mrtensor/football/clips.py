"""Passes as clips of a match's video, in Sportscode's XML."""

import os
import re
import warnings
from collections.abc import Mapping
from itertools import cycle, pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import pandas as pd

from bayes_mrtensor.checks import InputError, InputWarning, listing
from bayes_mrtensor.football.reading.context import KICK_OFFS, periods
from bayes_mrtensor.io.values import numbers_or_nan
from bayes_mrtensor.io.writing import refuse_foreign, write_file

_BEFORE, _AFTER = 5.0, 5.0
_KICK_OFF = "Kick-off"
_COLOURS = ("E69F00", "56B4E9", "009E73", "F0E442", "0072B2", "D55E00", "CC79A7")
_LABELS = {"team": "Team", "player": "Player", "recipient": "Recipient"}
# Sportscode's reader is said not to undo XML's escapes in a code.
_IN_A_CODE = str.maketrans({"&": "+", "<": "‹", ">": "›"})
_NOT_XML = "[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"


def write_clips(
    examples: pd.DataFrame, path: str | os.PathLike, *, kickoffs: Mapping[int, float | str]
) -> Path:
    """Write passes as Sportscode XML for one match's video. No video program has been tried on it.

    Each pass is a clip from 5 seconds before to 5 after, on the timeline's row for its `kind`. A
    marker at each kick-off lets you check the times against the video.

    Args:
        examples: From `analysis.examples` with one `match`. Several such tables may be joined.
        path: The file to write. Only earlier clips from this package are written over.
        kickoffs: When each period starts in the video, in seconds or as "49:10". Periods 3 and 4
            are extra time.

    Returns:
        The path.

    Examples:
        >>> passes = bm.analysis.examples(fit, "Alder Rovers", "long balls", match=1)
        >>> bm.write_clips(passes, "alder.xml", kickoffs={1: 32.0, 2: "55:10"}).name
        'alder.xml'
    """
    starts = _checked(kickoffs)
    clips = _timed(examples, starts)
    root = Element("file")
    instances, rows = SubElement(root, "ALL_INSTANCES"), SubElement(root, "ROWS")
    marks = [(start, start, _KICK_OFF, {"Period": period}) for period, start in starts.items()]
    for clip in clips.to_dict("records"):
        labels = {group: clip[name] for name, group in _LABELS.items() if pd.notna(clip.get(name))}
        labels["Minute"] = match_minute(clip["period"], clip["second"])
        if pd.notna(clip.get("completed")) and clip.get("kind") != "shots":
            labels["Outcome"] = "completed" if clip["completed"] else "failed"
        code = str(clip.get("kind", "passes")).translate(_IN_A_CODE)
        marks.append((max(clip["time"] - _BEFORE, 0), clip["time"], code, labels))
    marks.sort(key=lambda mark: mark[0])
    for number, (start, time, code, labels) in enumerate(marks, 1):
        fields = {
            "ID": number,
            "start": f"{start:.2f}",
            "end": f"{time + _AFTER:.2f}",
            "code": code,
        }
        instance = _element(instances, "instance", fields)
        for group, words in labels.items():
            _element(instance, "label", {"group": group, "text": words})
    for code, colour in zip(dict.fromkeys(mark[2] for mark in marks), cycle(_COLOURS)):
        _element(
            rows,
            "row",
            {"code": code}
            | {c: 257 * v for c, v in zip("RGB", bytes.fromhex(colour), strict=True)},
        )
    indent(root)
    refuse_foreign(path := Path(path).expanduser(), _holds_our_clips, "our own file of clips")
    write_file(path, tostring(root, "utf-8", xml_declaration=True))
    return path


def _holds_our_clips(path: Path) -> bool:
    """An analyst's own timeline has the same elements, but not our layout and first colour."""
    with open(path, "rb") as stream:
        text = stream.read(2**24).replace(b"\r\n", b"\n")
    start = b"<?xml version='1.0' encoding='utf-8'?>\n<file>\n  <ALL_INSTANCES>"
    first_row = rb"<ROWS>\s*<row>\s*<code>[^<]*</code>\s*<R>59110</R>\s*<G>40863</G>"
    return text.startswith(start) and bool(re.search(first_row, text))


def match_minute(period: int, second: float) -> str:
    """The minute as a match report gives it: the 47th of the first half is "45+2"."""
    minute, length = int(second // 60) + 1, 45 if period <= 2 else 15
    return f"{KICK_OFFS[int(period)] + min(minute, length)}" + f"+{minute - length}" * (
        minute > length
    )


def seconds_in(time: Any) -> float:
    """Parse a number, or text such as "49:10" or "1:02:30.5". Anything else gives NaN."""
    if isinstance(time, str) and re.fullmatch(r"\d+(:[0-5]\d){0,2}(\.\d+)?", time.strip()):
        return sum(float(part) * 60**place for place, part in enumerate(time.split(":")[::-1]))
    is_number = isinstance(time, int | float | np.number) and not isinstance(time, bool)
    return float(time) if is_number and 0 <= time < np.inf else np.nan


def _checked(kickoffs: Any) -> dict[int, float]:
    example = "as in kickoffs={1: 32, 2: '49:10'} (--kickoff 1=0:32 --kickoff 2=49:10)"
    if not isinstance(kickoffs, Mapping):
        raise InputError(f"Give each period's start in the video, {example}.")
    starts = {}
    for period, time in kickoffs.items():
        number = periods(pd.Series([period], dtype=object))[0]
        if number not in KICK_OFFS or number in starts or np.isnan(seconds_in(time)):
            raise InputError(
                f"The kick-off {period!r}: {time!r} is not understood. Give each period from 1 to "
                f"4 once, with its start in the video, {example}."
            )
        starts[int(number)] = seconds_in(time)
    starts = dict(sorted(starts.items()))
    for (first, early), (second, late) in pairwise(starts.items()):
        if late <= early:
            raise InputError(
                f"Period {second} cannot start at {late:g} s, when period {first} starts at "
                f"{early:g} s. For a video of each half, write one file for each."
            )
    return starts


def _timed(examples: Any, starts: dict[int, float]) -> pd.DataFrame:
    """The examples, with each one's `time` in the video."""
    if not isinstance(examples, pd.DataFrame) or examples.empty:
        raise InputError("There are no passes to clip. Give a table from analysis.examples.")
    if "match_id" in examples and examples["match_id"].nunique() > 1:
        raise InputError(
            f"These passes are from the matches {listing(examples['match_id'].unique())}, and a "
            "video has one. Choose it with match= (--match)."
        )
    clips = examples.reset_index(drop=True)
    given = clips.reindex(columns=["period", "second"])
    clips = clips.assign(period=periods(given["period"]), second=numbers_or_nan(given["second"]))
    if (untimed := ~clips["period"].isin(KICK_OFFS) | ~(clips["second"] >= 0)).any():
        raise InputError(
            f"{untimed.sum():,} of these {len(clips):,} passes have no time. Clips need a column "
            "period, and seconds as well as minutes. The command and read_tensor keep those, and "
            "so does read_events with actions='all'."
        )
    if missing := sorted(set(clips["period"]) - set(starts)):
        raise InputError(
            f"There are passes in period {listing(missing)}, but no kick-off for it. Add its start "
            f"in the video to kickoffs (--kickoff {missing[0]}=MM:SS)."
        )
    clips["time"] = clips["period"].map(starts) + clips["second"]
    if (late := clips["time"] > (clips["period"] + 1).map(starts)).any():
        warnings.warn(
            f"{late.sum():,} passes would fall after the next period's kick-off. Check kickoffs.",
            InputWarning,
            stacklevel=3,
        )
    return clips


def _element(parent: Element, tag: str, fields: dict[str, Any]) -> Element:
    element = SubElement(parent, tag)
    for name, value in fields.items():
        SubElement(element, name).text = re.sub(_NOT_XML, " ", str(value))
    return element
