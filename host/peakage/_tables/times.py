"""Columns of times written as numbers, Unix times among them. No digit is lost."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from peakage._tables.cells import CellError, Cells, Floats, Numbers, read_numbers

Clock = Literal["elapsed", "utc", "local"]

DAY_S = 86_400

_UNIX_RANGE_S = (1e9, 2.5e9)  # 2001 to 2049
_UNIX_SCALES = (1, 1e-3, 1e-6, 1e-9)
_UNIX_SPAN_S = 1e8  # three years; a wider spread is more likely microseconds since boot
_LOW_DIGITS = 4
_MINUTES_AND_SECONDS = re.compile(r"\d\d:\d\d[.,]\d")


@dataclass(frozen=True, eq=False)
class Times:
    """Each time is `origin_s + offsets_s[row]`; one float cannot hold a Unix time in ns.

    `clock` is "utc" for Unix times and dates with a zone, "local" for dates without one (counted
    as if in UTC), and "elapsed" for other numbers and for times of day without a date.
    """

    origin_s: int
    offsets_s: Floats
    clock: Clock

    def since(self, origin_s: int) -> Floats:
        return self.offsets_s + (self.origin_s - origin_s)


def across_midnight(seconds: Floats) -> Floats:
    """Times of day, with a day added wherever they fall by more than half a day."""
    rows = np.flatnonzero(~np.isnan(seconds))
    seconds[rows[1:]] += np.cumsum(np.diff(seconds[rows]) < -DAY_S / 2) * DAY_S
    return seconds


def read_number_times(cells: Cells, index: int, scale: float | None) -> Times | None:
    """`scale` is the seconds in a number's unit. None if the numbers need one and lack it."""
    if cut := next(filter(_MINUTES_AND_SECONDS.fullmatch, cells.head(index)[:1]), None):
        raise CellError(
            0,
            f"{cut!r} has lost its date and hour, as when a spreadsheet saves a time; "
            "save it as yyyy-mm-dd hh:mm:ss.000, or in a recording, give sample_period",
        )
    values = read_numbers(cells, index)
    known = values[~np.isnan(values)]
    if not len(known):
        return Times(0, values.astype(float), "elapsed")
    low, high = float(known.min()), float(known.max())
    unix = _unix_scale(values, known, scale)
    if unix and (high - low) * unix < _UNIX_SPAN_S:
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


def _unix_scale(values: Numbers, known: Numbers, scale: float | None) -> float | None:
    """The unit, in seconds, in which most numbers are Unix times. Refuses damaged ones."""
    sample = np.sort(known[:: len(known) // 100 + 1]).astype(np.float64)
    typical = float(sample[len(sample) // 2])
    earliest, latest = _UNIX_RANGE_S
    scales = [scale] if scale else _UNIX_SCALES
    unix = next((each for each in scales if earliest <= typical * each < latest), None)
    if not unix or np.mean(np.abs(sample - typical) * unix < _UNIX_SPAN_S) <= 0.5:
        return None

    def fault(value: float, cause: str) -> CellError:
        return CellError(int(np.argmax(values == value)), f"{value:.19g} {cause}")

    for odd in (known.min(), known.max()):
        if not 0.9 * earliest <= float(odd) * unix < 1.1 * latest:
            raise fault(odd, "is not a Unix time as the others are; was the clock not yet set?")
    if not scale and not (sample % round(1e4 / unix)).any():
        raise fault(
            known[0],
            "has lost its last digits, as when a spreadsheet saves 1.68751E+12; "
            "use the original file, or if the digits are right, set time_unit (or --unit)",
        )
    if not scale and unix == 1 and _are_dates(sample):
        raise fault(
            known[0],
            "may be a date written in digits, or a Unix time; "
            'set time_format (or --time-format) to "%Y%m%d%H", say, or time_unit (--unit) to "s"',
        )
    return unix


def _are_dates(numbers: Floats) -> bool:
    """Whether they all read as 2024033114 (to the hour), or all as 2403311405 (to the minute)."""

    def fit(to_the_hour: Floats) -> bool:
        month, day, hour = (to_the_hour // place % 100 for place in (10_000, 100, 1))
        return bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (hour <= 24)).all())

    if numbers.min() < 1.9e9 or (numbers % 1).any():  # as Unix times, these are from 2030 on
        return False
    return fit(numbers) or (fit(numbers // 100) and bool((numbers % 100 < 60).all()))


def _in_two_parts(cells: Cells, index: int, values: Numbers) -> tuple[NDArray[np.int64], Floats]:
    """Split large numbers into an integer and a small rest, keeping every written digit."""
    if values.dtype.kind == "i":
        return values.astype(np.int64), np.zeros(len(values))
    blank = np.isnan(values)
    whole = np.where(blank, 0, values).astype(np.int64)
    rest = np.asarray(values - whole, dtype=np.float64)
    # Fast path: if over 1,000 floats all round to few decimals, the file had only those decimals.
    places = 10.0 ** np.floor(-np.log10(4 * np.spacing(np.nanmax(values))))
    short = np.rint(rest * places) / places
    if places >= 10 and (~blank).sum() > 1000 and (whole + short == values)[~blank].all():
        return whole, short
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
    # This split is wrong for a number with an exponent, which has few digits to lose anyway.
    same = np.abs(high + low - values) <= 4 * np.spacing(values)
    return np.where(same, high, whole), np.where(same, low, rest)
