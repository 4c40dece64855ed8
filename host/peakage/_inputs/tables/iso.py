"""The fast path for a column of times that are all in the usual form of ISO 8601."""

import numpy as np
from numpy.typing import NDArray

from peakage._inputs.tables.cells import Integers
from peakage._inputs.tables.times import Clock, Times, first_day

_FORM = b"0000-00-00T00:00:00."
_BLOCK = 1 << 13  # cells at a time: few enough to stay in the CPU's cache
_DIGITS_AS_ZERO = bytes.maketrans(b"123456789 ", b"000000000T")


def from_plain_iso(written: NDArray[np.bytes_]) -> Times | None:
    """Read cells like 2024-03-31T14:05:00.25. None for other forms, or if only some have a zone."""
    known = written != b""
    nanoseconds = np.zeros(len(written), dtype=np.int64)
    clocks = set()
    rows = np.flatnonzero(known)
    for start in range(0, len(rows), _BLOCK):
        block = rows[start : start + _BLOCK]
        if (read := _since_1970_ns(written[block])) is None:
            return None
        nanoseconds[block], clock = read
        clocks.add(clock)
    return Times.from_ns(nanoseconds, known, clocks.pop()) if len(clocks) == 1 else None


def _since_1970_ns(written: NDArray[np.bytes_]) -> tuple[Integers, Clock] | None:
    ends = np.strings.str_len(written)
    if ends.min() < len(_FORM) - 1 or ends.max() == written.itemsize:
        return None
    letters = written.view(np.uint8).reshape(len(written), -1)
    ahead_min, clock = _take_off_zones(letters, ends)
    if (
        _forms(letters[:, : len(_FORM) - 1]) != _FORM[:-1] * len(letters)
        or _forms(letters[:, len(_FORM) - 1]).strip(b".\0")
        or letters[:, len(_FORM) :].tobytes().translate(None, b"0123456789\0")
    ):
        return None

    # NumPy's own cast from bytes can crash the interpreter on a day that does not exist.
    year, month, day = _number(letters, 0, 4), _number(letters, 5, 2), _number(letters, 8, 2)
    hour, minute, second = (_number(letters, start, 2) for start in (11, 14, 17))
    days = first_day(year, month) + day - 1
    in_range = (year > 1700) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    in_range &= (days < first_day(year, month + 1)) & (hour < 24) & (minute < 60) & (second < 60)
    if not in_range.all():
        return None
    seconds = ((days * 24 + hour) * 60 + minute - ahead_min) * 60 + second
    return seconds * 10**9 + _number(letters, len(_FORM), 9), clock


def _take_off_zones(letters: NDArray[np.uint8], ends: Integers) -> tuple[Integers | int, Clock]:
    """Erase `Z` or `+02:00`, if every cell ends so. Gives the minutes that each is ahead of UTC."""
    rows = np.arange(len(letters))
    if (letters[rows, ends - 1] == ord("Z")).all():
        letters[rows, ends - 1] = 0
        return 0, "utc"
    if np.isin(letters[rows, ends - 6], list(b"+-")).all():
        zones = np.stack([letters[rows, ends - back] for back in range(6, 0, -1)], axis=1)
        if _forms(zones[:, 1:]) == b"00:00" * len(zones):
            for back in range(1, 7):
                letters[rows, ends - back] = 0
            minutes = _number(zones, 1, 2) * 60 + _number(zones, 4, 2)
            return np.where(zones[:, 0] == ord("-"), -minutes, minutes), "utc"
    return 0, "local"


def _forms(letters: NDArray[np.uint8]) -> bytes:
    """The cells with every digit as 0, so that one comparison checks the form of them all."""
    return letters.tobytes().translate(_DIGITS_AS_ZERO)


def _number(letters: NDArray[np.uint8], start: int, digits: int) -> Integers:
    """The number at these places of each cell. Places past a cell's end count as zeros."""
    number = np.zeros(len(letters), dtype=np.int32)
    for place in range(start, start + digits):
        number *= 10
        number += letters[:, place] & 0x0F  # the value of an ASCII digit
    return number.astype(np.int64)
