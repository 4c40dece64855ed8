"""Columns of times written as numbers, Unix times among them. No digit is lost."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from peakage._inputs.cells import CellError, Cells, Floats, Numbers, read_numbers

Clock = Literal["elapsed", "utc", "local"]

_UNIX_RANGE_S = (1e9, 2.5e9)  # 2001 to 2049
_UNIX_SCALES = (1, 1e-3, 1e-6, 1e-9)
_UNIX_SPAN_S = 1e8  # three years. After 17 minutes, a count of microseconds also passes 1e9.
_LOW_DIGITS = 4


@dataclass(frozen=True, eq=False)
class Times:
    """Each time is `origin_s + offsets_s[row]`; a float alone would blur a Unix time's end.

    `clock` is "utc" for Unix times and dates with a zone, "local" for dates without one (counted
    as if in UTC), and "elapsed" for other numbers and for times of day without a date.
    """

    origin_s: int
    offsets_s: Floats
    clock: Clock

    def since(self, origin_s: int) -> Floats:
        return self.offsets_s + (self.origin_s - origin_s)


def read_number_times(cells: Cells, index: int, scale: float | None) -> Times | None:
    """`scale` is the seconds in a number's unit. None if the numbers need one and lack it."""
    values = read_numbers(cells, index)
    known = values[~np.isnan(values)]
    if not len(known):
        return Times(0, values.astype(float), "elapsed")
    low, high = float(known.min()), float(known.max())
    typical = float(np.median(known[:: len(known) // 100 + 1]))
    scales = [scale] if scale else _UNIX_SCALES
    unix = next((s for s in scales if _UNIX_RANGE_S[0] <= typical * s < _UNIX_RANGE_S[1]), None)
    if unix and (scale or np.subtract(*np.percentile(known[:1000], [75, 25])) * unix < 1e6):
        for odd in (low, high):
            if not 0.9 * _UNIX_RANGE_S[0] <= odd * unix < 1.1 * _UNIX_RANGE_S[1]:
                raise CellError(
                    int(np.argmax(values == odd)),
                    f"{odd:.19g} is not a Unix time as the others are; was the clock not yet set?",
                )
    if not scale and unix and (high - low) * unix < _UNIX_SPAN_S:
        scale = unix
    if not scale:
        return None
    clock: Clock = "utc" if unix else "elapsed"
    if scale > 1 or low * scale < 1e6 or high >= 2**63:
        numbers = values.astype(np.float64)
        with np.errstate(over="ignore"):
            return Times(0, numbers * scale if scale > 1 else numbers / round(1 / scale), clock)
    per_second = round(1 / scale)
    origin_s = int(low * scale)
    whole, rest = _in_two_parts(cells, index, values)
    return Times(origin_s, ((whole - origin_s * per_second) + rest) / per_second, clock)


def _in_two_parts(cells: Cells, index: int, values: Numbers) -> tuple[NDArray[np.int64], Floats]:
    """Large numbers as a whole part and a small rest, the rest read again from its digits."""
    if values.dtype.kind == "i":
        return values.astype(np.int64), np.zeros(len(values))
    blank = np.isnan(values)
    whole = np.where(blank, 0, values).astype(np.int64)
    rest = np.asarray(values - whole, dtype=np.float64)
    try:
        written = np.strings.strip(cells.ascii(index))
        written[blank] = b"0"
        digits = written.view(np.uint8).reshape(len(written), -1)
        digits[digits == ord(",")] = ord(".")
        point = np.strings.find(written, b".")
        point = np.where(point < 0, np.strings.str_len(written), point)
        digits[np.arange(digits.shape[1]) < (point - _LOW_DIGITS)[:, None]] = ord("0")
        low = np.where(blank, np.nan, written.astype(float))
    except ValueError:  # thousands separators
        return whole, rest
    high = np.rint(np.where(blank, 0, values - low) / 10**_LOW_DIGITS).astype(np.int64)
    high *= 10**_LOW_DIGITS
    # They differ for a number with an exponent, whose digits are few.
    same = np.abs(high + low - values) <= 4 * np.spacing(values)
    return np.where(same, high, whole), np.where(same, low, rest)
