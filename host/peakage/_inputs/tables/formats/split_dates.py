"""Dates split over columns: a date and a time of day, or parts such as Year, Month and Day."""

import re

import numpy as np
import pandas as pd

from peakage._inputs.tables.cells import CellError, Cells, Floats, Texts, is_blank, read_numbers
from peakage._inputs.tables.dates import DATE_ONLY, TIME_ONLY, first_text, holds_date
from peakage._inputs.tables.formats.derived import WithColumn

_NAMES = {
    "year": "year|yr|yyyy",
    "month": "month|mon?",
    "day": "day|dy|dd",
    "day of year": "doy|jday|dayofyear|julianday",
    "hour": "hours?|hr|hh",
    "minute": "minutes?|min|mn|mi",
    "second": "seconds?|sec|ss",
    "hhmm": "hhmm|hourminute|[ecmph]st",  # 1405 is 14:05; NREL names it after the time zone
}
_SECONDS = {"hour": (3600, 24), "minute": (60, 60), "second": (1, 60)}  # in one, and the highest


def with_dates(cells: Cells) -> Cells:
    """The cells with a last column of whole dates, if they have only the parts."""
    parts = _parts(cells.headers)
    if "year" not in parts or not ({"month", "day"} <= set(parts) or "day of year" in parts):
        return cells
    if any(holds_date(first_text(cells, index)) for index in range(len(cells.headers))):
        return cells
    try:
        values = {part: read_numbers(cells, index).astype(float) for part, index in parts.items()}
    except CellError:
        return cells
    named = ", ".join(cells.headers[index] for index in sorted(parts.values()))
    return WithColumn(cells, f"date ({named})", _from_parts(values))


def date_and_time(cells: Cells, index: int) -> tuple[Texts, int] | None:
    """A column joined with the one that has its other half, and which of them has the dates."""
    first = first_text(cells, index)
    dated: int | None = None
    timed: int | None = None
    if TIME_ONLY.fullmatch(first):
        nearest_first = [*range(index - 1, -1, -1), *range(index + 1, len(cells.headers))]
        dated, timed = _other_half(cells, index, nearest_first, DATE_ONLY), index
    elif DATE_ONLY.fullmatch(first):
        dated, timed = index, _other_half(cells, index, [index + 1, index - 1], TIME_ONLY)
    if dated is None or timed is None:
        return None
    return _joined(cells.text(dated), cells.text(timed)), dated


def with_neighbours(cells: Cells, index: int, text: Texts) -> list[Texts]:
    """A column's `text` alone, then joined with the column after it, then with that before."""
    spellings = [text]
    if index + 1 < len(cells.headers):
        spellings.append(text + " " + cells.text(index + 1))
    if index:
        spellings.append(cells.text(index - 1) + " " + text)
    return spellings


def _other_half(cells: Cells, index: int, others: list[int], form: re.Pattern[str]) -> int | None:
    """The column that has the other half of a time: `rx date` for `rx time`, else the nearest."""

    def stem(at: int) -> str:
        return re.sub(r"[\[(].*|date|day|time|[\W_]", "", cells.headers[at].lower())

    fitting = [at for at in others if form.fullmatch(first_text(cells, at))]
    if named := [at for at in fitting if stem(at) == stem(index)]:
        return named[0]
    # A plain `date` serves any time of day; a column like `birth date` only its neighbour.
    return next((at for at in fitting if not stem(at) or abs(at - index) == 1), None)


def _joined(dates: Texts, times: Texts) -> Texts:
    pairs = zip(dates, times, strict=True)
    joined = ["" if is_blank(time) else f"{date.strip()} {time.strip()}" for date, time in pairs]
    return np.array(joined, dtype=object)


def _parts(headers: list[str]) -> dict[str, int]:
    parts: dict[str, int] = {}
    for index, header in enumerate(headers):
        name = re.sub(r"[\[(].*|[\W_]", "", header[:40].lower())
        if name == "mm":
            name = "minute" if "hour" in parts else "month"
        if part := next((part for part, form in _NAMES.items() if re.fullmatch(form, name)), None):
            parts.setdefault(part, index)
    # A column called `min` is a minute only beside an hour.
    for part, needs in (("minute", "hour"), ("second", "minute")):
        if needs not in parts:
            parts.pop(part, None)
    return parts


def _from_parts(values: dict[str, Floats]) -> np.ndarray:
    """ISO 8601 text. Parts that make no date give text that is refused when it is read."""
    if "hhmm" in values and "hour" not in values:
        values["hour"], values["minute"] = np.divmod(values["hhmm"], 100)
    by_month = "month" in values and "day" in values
    year = np.where(values["year"] < 100, values["year"] + 2000, values["year"])
    month, day = (values["month"], values["day"]) if by_month else (1, values["day of year"])
    good = (year > 1700) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 366)
    seconds = np.zeros(len(year))
    for part, (unit_s, highest) in _SECONDS.items():
        if part in values:
            good &= (values[part] >= 0) & (values[part] <= highest)
            seconds += np.where(good, values[part], 0) * unit_s
    months = np.where(good, (np.where(good, year, 0) - 1970) * 12 + month - 1, 0).astype(int)
    start = months.astype("datetime64[M]")
    days = start + np.where(good, day - 1, 0).astype(int).astype("timedelta64[D]")
    good &= days.astype("datetime64[M]" if by_month else "datetime64[Y]") == (
        start if by_month else start.astype("datetime64[Y]")
    )
    timed = "hour" in values
    stamps = days + np.rint(seconds * 1e3).astype(int).astype("timedelta64[ms]") if timed else days
    blank = pd.DataFrame(values).isna().any(axis=1).to_numpy()
    return np.where(good, stamps.astype(str), np.where(blank, "", "out of range")).astype(object)
