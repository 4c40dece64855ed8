"""The fast path for a column of times that are all in the usual form of ISO 8601."""

import numpy as np
from numpy.typing import NDArray

from peakage._inputs.tables.times import Clock, Times

_FORM = b"0000-00-00T00:00:00."
_MONTH = np.timedelta64(1, "M")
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
    return from_nanoseconds(nanoseconds, known, clocks.pop()) if len(clocks) == 1 else None


def _since_1970_ns(written: NDArray[np.bytes_]) -> tuple[NDArray[np.int64], Clock] | None:
    ends = np.strings.str_len(written)
    if ends.min() < len(_FORM) - 1 or ends.max() == written.itemsize:
        return None
    letters = written.view(np.uint8).reshape(len(written), -1)
    rows = np.arange(len(written))
    clock: Clock = "utc"
    ahead_min = np.zeros(len(written), dtype=np.int64)
    if (letters[rows, ends - 1] == ord("Z")).all():
        letters[rows, ends - 1] = 0
    elif np.isin(letters[rows, ends - 6], list(b"+-")).all():
        zones = np.empty((len(written), 6), dtype=np.uint8)
        for place in range(6):
            zones[:, place] = letters[rows, ends - 6 + place]
            letters[rows, ends - 6 + place] = 0
        if _forms(zones[:, 1:]) != b"00:00" * len(zones):
            return None
        ahead_min[:] = _number(zones, 1, 2) * 60 + _number(zones, 4, 2)
        ahead_min[zones[:, 0] == ord("-")] *= -1
    else:
        clock = "local"
    if (
        _forms(letters[:, : len(_FORM) - 1]) != _FORM[:-1] * len(letters)
        or _forms(letters[:, len(_FORM) - 1]).strip(b".\0")
        or letters[:, len(_FORM) :].tobytes().translate(None, b"0123456789\0")
    ):
        return None

    # NumPy's own cast from bytes can crash the interpreter on a day that does not exist.
    year, month, day = _number(letters, 0, 4), _number(letters, 5, 2), _number(letters, 8, 2)
    hour, minute, second = (_number(letters, start, 2) for start in (11, 14, 17))
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first_day, next_first = (
        each.astype("datetime64[D]").view(np.int64) for each in (months, months + _MONTH)
    )
    in_range = (year > 1700) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    in_range &= (day <= next_first - first_day) & (hour < 24) & (minute < 60) & (second < 60)
    if not in_range.all():
        return None
    seconds = (((first_day + day - 1) * 24 + hour) * 60 + minute - ahead_min) * 60 + second
    return seconds * 10**9 + _number(letters, len(_FORM), 9), clock


def from_nanoseconds(
    since_1970: NDArray[np.int64], known: NDArray[np.bool_], clock: Clock
) -> Times:
    if not known.any():
        return Times(0, np.full(len(known), np.nan), clock)
    origin_s = int(since_1970[known].min()) // 10**9
    whole_s, rest_ns = np.divmod(since_1970, 10**9)
    return Times(origin_s, np.where(known, whole_s - origin_s + rest_ns / 1e9, np.nan), clock)


def _forms(letters: NDArray[np.uint8]) -> bytes:
    return letters.tobytes().translate(_DIGITS_AS_ZERO)


def _number(letters: NDArray[np.uint8], start: int, digits: int) -> NDArray[np.int64]:
    """The number at these places of each cell. Places past a cell's end count as zeros."""
    number = np.zeros(len(letters), dtype=np.int32)
    for place in range(start, start + digits):
        number *= 10
        number += letters[:, place] & 0x0F
    return number.astype(np.int64)
