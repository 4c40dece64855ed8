"""Units in a column's name: `power [uW]`, `power (uW)`, `power_uW` or `sentAtMs`."""

import re
from collections import defaultdict

from peakage._units import dimension_of

_UNIT_IN_BRACKETS = re.compile(r"(.*?)[\[(]([^\[\]()]*)[\])]")
_LETTER_AT_END = re.compile(r"(.{1,200})[ _.-]([A-Za-z])")
_UNIT_AT_END = (
    re.compile(r"(.+?)[ _,]+(\w{0,2}(?:Wh?|J)[/_]\S+)", re.IGNORECASE),
    re.compile(r"(.+?)(?: in |[ _/,.-]+)([^\W_]+)", re.IGNORECASE),
    re.compile(r"(.*[a-z])(Ms|Us|Ns|Sec|Secs|Seconds|Millis|Micros|Nanos)"),
)


def lettered(headers: list[str]) -> set[str]:
    """Headers that end in a letter of a series, as `isc_a` beside `isc_b` does: it is not amps."""
    letters = defaultdict(set)
    for match in filter(None, map(_LETTER_AT_END.fullmatch, headers)):
        letters[match[1]].add(match[2].lower())
    return {
        match[0]
        for match in filter(None, map(_LETTER_AT_END.fullmatch, headers))
        if len(letters[match[1]]) > 1 and letters[match[1]] <= set("abcdefgh")
    }


def name_and_unit(header: str) -> tuple[str, str | None]:
    short = header[:200].replace("（", "(").replace("）", ")")
    if match := _UNIT_IN_BRACKETS.fullmatch(short):
        return match[1], match[2].strip() or None
    if dimension_of(short) and len(short) > 1:
        return short, short
    for pattern in _UNIT_AT_END:
        match = pattern.fullmatch(short)
        # In `latency_min` and `node_d` the ending is more likely a word than a unit.
        if match and match[2].lower() not in ("min", "d", "day") and dimension_of(match[2]):
            return match[1], match[2]
    return header, None
