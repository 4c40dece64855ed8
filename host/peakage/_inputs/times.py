"""Columns of times: numbers, Unix times, and dates with times of day. No digit is lost."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peakage._inputs.cells import CellError, Cells, Floats, Numbers, Texts, is_blank, read_numbers

Clock = Literal["elapsed", "utc", "local"]

_UNIX_RANGE_S = (1e9, 2.5e9)  # 2001 to 2049
_LOW_DIGITS = 4
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905

_MONTH = f"(?:{'|'.join(_MONTHS)})[a-z]*"
_DATE = (
    rf"(?P<a>\d{{4}}|\d\d?|{_MONTH})(?P<mark>[-/.]|\.? )(?P<b>\d\d?|{_MONTH})"
    r"(?:(?P=mark)|, )(?P<c>\d{4}|\d\d?)"
)
_TIME = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"\s?(?P<half>[ap]m)?\s?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)
_DATE_ONLY = re.compile(_DATE, re.IGNORECASE)
_TIME_ONLY = re.compile(_TIME, re.IGNORECASE)
_DATE_AND_TIME = re.compile(rf"{_DATE}(?:(?:t|_|,?\s+){_TIME})?", re.IGNORECASE)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d|\d{8}T\d{4}")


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


def is_time(cell: str) -> bool:
    """Whether `cell` is a date, a time of day, or both."""
    if _DATE_AND_TIME.fullmatch(cell) or _TIME_ONLY.fullmatch(cell):
        return True
    return bool(re.fullmatch(r"\d{8}T\d{4,6}(\.\d+)?(Z|[+-]\d+)?", cell))


def first_text(cells: Cells, index: int) -> str:
    """The first cell of a column that is not empty; "" for a column of numbers."""
    if not 0 <= index < len(cells.headers) or cells.parsed(index) is not None:
        return ""
    return next((str(cell).strip() for cell in cells.text(index) if not is_blank(cell)), "")


def read_times(cells: Cells, index: int, scale: Callable[[], float | None]) -> Times | None:
    """`scale` gives the seconds in a number's unit. None if the numbers need one and lack it."""
    first = first_text(cells, index)
    if not is_time(first):
        return _from_numbers(cells, index, scale())
    text = cells.text(index)
    dated = index
    if _TIME_ONLY.fullmatch(first):
        others = (*range(index - 1, -1, -1), index + 1)
        dated = next((at for at in others if _DATE_ONLY.fullmatch(first_text(cells, at))), -1)
        if dated < 0:
            return _from_time_of_day(text, cells.headers[index])
        text = _joined(cells.text(dated), text)
    elif _DATE_ONLY.fullmatch(first) and _TIME_ONLY.fullmatch(first_text(cells, index + 1)):
        text = _joined(text, cells.text(index + 1))
    elif _DATE_ONLY.fullmatch(first) and _TIME_ONLY.fullmatch(first_text(cells, index - 1)):
        text = _joined(text, cells.text(index - 1))
    return _from_dates(text, lambda: _day_comes_first(cells, dated))


def _from_numbers(cells: Cells, index: int, scale: float | None) -> Times | None:
    values = read_numbers(cells, index)
    known = values[~np.isnan(values)]
    if not len(known):
        return Times(0, values.astype(float), "elapsed")
    low, high = float(known.min()), float(known.max())
    unix_scales = [
        each
        for each in ([scale] if scale else [1, 1e-3, 1e-6, 1e-9])
        if _UNIX_RANGE_S[0] <= low * each and high * each < _UNIX_RANGE_S[1]
    ]
    if not (scale := scale or next(iter(unix_scales), None)):
        return None
    clock: Clock = "utc" if unix_scales else "elapsed"
    if scale > 1 or low * scale < 1e6 or high >= 2**63:
        return Times(0, values * scale if scale > 1 else values / round(1 / scale), clock)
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
    rest = values - whole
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


def _joined(dates: Texts, times: Texts) -> Texts:
    pairs = zip(dates, times, strict=True)
    joined = ["" if is_blank(time) else f"{date.strip()} {time.strip()}" for date, time in pairs]
    return np.array(joined, dtype=object)


def _from_time_of_day(text: Texts, header: str) -> Times:
    seconds = np.full(len(text), np.nan)
    for row, cell in enumerate(text):
        if is_blank(cell):
            continue
        match = _TIME_ONLY.fullmatch(cell.strip())
        if not match or match["zone"] or max(int(match["minute"]), int(match["second"] or 0)) > 59:
            raise CellError(row, f"{cell[:60]!r} is not a time of day")
        if not (match["second"] or match["half"] or "h:m" in header.lower()):
            raise CellError(row, f"{cell!r} may be hours or minutes; write it as hh:mm:ss")
        seconds[row] = _hour(match) * 3600 + int(match["minute"]) * 60
        seconds[row] += float(f"{match['second'] or 0}.{match['fraction'] or 0}")
    return Times(0, seconds, "elapsed")


def _hour(match: re.Match[str]) -> int:
    hour = int(match["hour"] or 0)
    if match["half"] and hour <= 12:
        return hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    return hour


def _from_dates(text: Texts, day_comes_first: Callable[[], bool]) -> Times:
    nanoseconds = np.zeros(len(text), dtype=np.int64)
    known = np.zeros(len(text), dtype=bool)
    zoned = np.zeros(len(text), dtype=bool)

    def take(rows: NDArray[np.intp], iso: Texts) -> None:
        written = np.strings.strip(iso.astype(np.dtypes.StringDType()))
        full = (np.strings.find(written, "-") == 4) & (np.strings.find(written, ":") == 13)
        full |= np.strings.find(written, "T") == 8
        with_zone = np.strings.endswith(written, "Z") | (np.strings.find(written, "+", 10) > 0)
        with_zone |= np.strings.find(written, "-", 10) > 0
        stamps = pd.to_datetime(iso, format="ISO8601", utc=True, errors="coerce")
        good = full & np.asarray((stamps.year > 1700) & (stamps.year < 2200))
        nanoseconds[rows[good]] = stamps[good].as_unit("ns").to_numpy(dtype=np.int64)
        known[rows[good]], zoned[rows[good]] = True, with_zone[good]

    if _ISO.match(next((cell for cell in text if cell), "")):
        take(np.arange(len(text)), text)
    rest = np.array([row for row in np.flatnonzero(~known) if not is_blank(text[row])], dtype=int)
    if len(rest):
        day_first: list[bool] = []

        def order() -> bool:
            if not day_first:
                day_first.append(day_comes_first())
            return day_first[0]

        respelt = [_as_iso(text[row].strip(), order) for row in rest]
        take(rest, np.array([iso for iso, _ in respelt], dtype=object))
        nanoseconds[rest] += np.array([days for _, days in respelt]) * 86_400 * 10**9
        if not known[rest].all():
            row = int(rest[known[rest].argmin()])
            raise CellError(
                row, f"{text[row][:60]!r} is not a date and time such as 2024-03-31 14:05:00"
            )
    if not known.any():
        return Times(0, np.full(len(text), np.nan), "local")
    utc = zoned[known.argmax()]
    if (odd := known & (zoned != utc)).any():
        raise CellError(int(odd.argmax()), "some times have a time zone and some have none")
    origin_s = int(nanoseconds[known].min()) // 10**9
    whole_s, rest_ns = np.divmod(nanoseconds, 10**9)
    offsets_s = np.where(known, whole_s - origin_s + rest_ns / 1e9, np.nan)
    return Times(origin_s, offsets_s, "utc" if utc else "local")


def _as_iso(cell: str, day_comes_first: Callable[[], bool]) -> tuple[str, int]:
    """`cell` in ISO 8601 ("" if it is no date), and the days to add: one for 24:00."""
    match = _DATE_AND_TIME.fullmatch(cell)
    if not match:
        return "", 0
    a, b, c = match["a"], match["b"], match["c"]
    if a.isdigit() and len(a) == 4:
        year, month, day = a, b, c
    elif b.isalpha() or (a.isdigit() and ("." in match["mark"] or day_comes_first())):
        day, month, year = a, b, c
        if len(year) < 4 and b.isdigit() and "." not in match["mark"]:
            return "", 0  # 24/03/12 may begin with its year
    else:
        month, day, year = a, b, c
    if month.isalpha():
        month = str(_MONTHS.index(month[:3].casefold()) + 1 if month.isascii() else 0)
    days, hour = divmod(_hour(match), 24) if match["hour"] == "24" else (0, _hour(match))
    zone = match["zone"] or ""
    return (
        f"{year if len(year) == 4 else '20' + year:0<4}-{month:0>2}-{day:0>2}T{hour:02}:"
        f"{match['minute'] or '00'}:{match['second'] or '00'}.{(match['fraction'] or '0')[:9]}"
        f"{'Z' if zone.isalpha() else zone}"
    ), days


def _day_comes_first(cells: Cells, index: int) -> bool:
    """Whether 01/02/2024 is in February, by the header or by the table's other dates."""
    if hint := re.search(r"(mm?)[-/]dd?|dd?[-/]mm?", cells.headers[index].lower()):
        return not hint[1]
    pairs = set()
    for other in range(len(cells.headers)):
        if _DATE_ONLY.match(first_text(cells, other)):
            for start in {cell.strip()[:6] for cell in cells.text(other)}:
                if match := re.match(r"(\d\d?)[-/ ](\d\d?)[-/ ]", start):
                    pairs.add((int(match[1]), int(match[2])))
    if any(max(pair) > 12 for pair in pairs):
        return any(first > 12 for first, _ in pairs)
    if len(pairs) <= 1:
        return False  # all on one day: no length of time depends on the order
    row, cell = next((row, cell) for row, cell in enumerate(cells.text(index)) if cell.strip())
    raise CellError(
        row,
        f"{cell[:60]!r} may have the day or the month first; "
        "write dates as 2024-03-31, or add (DD/MM/YYYY) or (MM/DD/YYYY) to the header",
    )
