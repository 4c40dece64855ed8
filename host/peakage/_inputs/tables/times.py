"""A column of times, however the file wrote them. No digit is lost."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from peakage._inputs.tables.cells import Floats, Integers, Mask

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

    @classmethod
    def from_ns(cls, since_1970: Integers, known: Mask, clock: Clock) -> Self:
        origin_s = int(since_1970[known].min()) // 10**9 if known.any() else 0
        whole_s, rest_ns = np.divmod(since_1970, 10**9)
        return cls(origin_s, np.where(known, whole_s - origin_s + rest_ns / 1e9, np.nan), clock)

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


def span_s(times_s: Floats) -> float:
    """From the earliest to the latest. NaN if no time is known."""
    return float(np.fmax.reduce(times_s) - np.fmin.reduce(times_s))


def first_day(year: Integers, month: Integers | int) -> Integers:
    """The days from 1970 to the first of a month. Month 13 is the next year's January."""
    months = np.asarray((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    return months.astype("datetime64[D]").view(np.int64)
