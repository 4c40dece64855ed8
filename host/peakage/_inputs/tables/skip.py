"""Leaves out the lines that the user names."""

import re

import numpy as np

from peakage._errors import InputError

_RANGE = re.compile(r"\s*([0-9]{1,12})\s*(?:(-)\s*([0-9]{1,12})?\s*)?")


def how_to_skip(line: int) -> str:
    """The end of a message about a faulty line."""
    return f'to leave the line out, set skip_lines (or --skip-lines) to "{line}-{line}"'


def without_lines(data: bytes, skip_lines: int | str) -> bytes:
    """The lines are emptied rather than removed, which keeps the numbers of the others."""
    ends = np.append(-1, np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")))
    parts, start = [], 0
    for first, last in _ranges(str(skip_lines), len(ends) - 1):
        parts += [data[start : ends[first - 1] + 1], b"\n" * (last - first + 1)]
        start = ends[last] + 1
    return b"".join([*parts, data[start:]])


def _ranges(text: str, lines: int) -> list[tuple[int, int]]:
    """The first and last line of each range, cut to the file and not overlapping."""
    text = f"1-{text}" if text.strip().isdigit() else text
    asked = []
    for part in text.split(","):
        match = _RANGE.fullmatch(part)
        if not match or (match[3] and int(match[3]) < int(match[1]) > 1):
            raise InputError(
                f"cannot skip the lines {text!r}: give the number of lines at the top, "
                'or ranges such as "5-7, 900-"'
            )
        asked.append((int(match[1]), int(match[3] or (lines if match[2] else match[1]))))
    ranges, done = [], 0
    for first, last in sorted(asked):
        first, last = max(first, done + 1), min(last, lines)
        if first <= last:
            ranges.append((first, last))
            done = last
    return ranges
