"""Dates written as one number, as weather services do: 202403311405 is 2024-03-31 14:05."""

import numpy as np
from numpy.typing import NDArray

from peakage._inputs.tables.cells import Numbers

_FORMS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def date_form(numbers: Numbers) -> str | None:
    """The form in which every number is a date from 1900 to 2099, if there is one."""
    digits = len(f"{numbers[0]:.0f}")
    if digits not in _FORMS or (numbers % 1).any() or np.abs(numbers).max() >= 10**digits:
        return None
    year, month, day, hour, minute, second = _parts(numbers)
    fits = (year >= 1900) & (year < 2100) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return _FORMS[digits] if (fits & (hour <= 24) & (minute < 60) & (second < 60)).all() else None


def unix_seconds(dates: Numbers) -> NDArray[np.int64]:
    """For numbers that have a `date_form`, counted as if in UTC."""
    year, month, day, hour, minute, second = _parts(dates)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    start_s = months.astype("datetime64[s]").astype(np.int64)
    return start_s + (((day - 1) * 24 + hour) * 60 + minute) * 60 + second


def _parts(dates: Numbers) -> list[NDArray[np.int64]]:
    full = dates.astype(np.int64) * 10 ** (14 - len(f"{dates[0]:.0f}"))
    return [full // 10**10, *(full // 10**place % 100 for place in (8, 6, 4, 2, 0))]
