"""Columns of times written as numbers, Unix times among them. No digit is lost."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from peakage._inputs.tables.cells import Cells, Floats, Numbers, read_numbers
from peakage._inputs.tables.formats.digit_dates import date_form, unix_seconds
from peakage._inputs.tables.formats.spreadsheet import refuse_cut_times
from peakage._inputs.tables.formats.unix_times import UNIX_SPAN_S, in_two_parts, unix_scale

Clock = Literal["elapsed", "utc", "local"]

DAY_S = 86_400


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


def iso_date(unix_s: float, clock: Clock) -> str | None:
    """To the second, with a Z if the zone is known. None for a time that has no date."""
    if clock == "elapsed":
        return None
    return f"{np.datetime64(round(unix_s), 's')}{'Z' * (clock == 'utc')}"


def across_midnight(seconds: Floats) -> Floats:
    """Times of day, with a day added wherever they fall by more than half a day."""
    rows = np.flatnonzero(~np.isnan(seconds))
    seconds[rows[1:]] += np.cumsum(np.diff(seconds[rows]) < -DAY_S / 2) * DAY_S
    return seconds


def read_number_times(cells: Cells, index: int, scale: float | None) -> Times | None:
    """`scale` is the seconds in a number's unit. None if the numbers need one and lack it."""
    refuse_cut_times(cells, index)
    values = read_numbers(cells, index)
    known = values[~np.isnan(values)]
    if not len(known):
        return Times(0, values.astype(float), "elapsed")
    low, high = float(known.min()), float(known.max())
    unix = unix_scale(values, known, scale)
    if unix and (high - low) * unix < UNIX_SPAN_S:
        scale = unix
    if not scale:
        return _from_digits(values, known) if date_form(known) else None
    clock: Clock = "utc" if unix else "elapsed"
    if scale > 1 or low * scale < 1e6 or high >= 2**63:
        numbers = values.astype(np.float64)
        with np.errstate(over="ignore"):
            return Times(0, numbers * scale if scale > 1 else numbers / round(1 / scale), clock)
    per_second = round(1 / scale)
    origin_s = int(low * scale)
    whole, rest = in_two_parts(cells, index, values)
    return Times(origin_s, ((whole - origin_s * per_second) + rest) / per_second, clock)


def _from_digits(values: Numbers, dates: Numbers) -> Times:
    seconds, offsets_s = unix_seconds(dates), np.full(len(values), np.nan)
    offsets_s[~np.isnan(values)] = seconds - seconds.min()
    return Times(int(seconds.min()), offsets_s, "local")
