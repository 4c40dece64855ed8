"""Anyone's log of deliveries, as generation and reception times on one clock for each source."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peakage._errors import InputError, warn
from peakage._inputs.tables.cells import Floats
from peakage._inputs.tables.delimited import FEW_ROWS
from peakage._inputs.tables.table import Column, Labels, Table
from peakage._inputs.tables.times import Clock, Times, iso_date
from peakage._inputs.traces.devices import sessions
from peakage._inputs.traces.erasures import marked_lost
from peakage._inputs.traces.listen_log import Remarks, read_remarks
from peakage._inputs.traces.log_columns import LogColumns
from peakage._inputs.traces.recording import pass_over, words_in
from peakage._measure.deliveries import Deliveries, clock_fault
from peakage._measure.listening import Listening
from peakage._measure.packets import Packets
from peakage._units import unit_scale
from peakage._wording import long_duration

MAX_SOURCES = 100_000

Span = tuple[float, float]

_SKIP = "--skip-lines leaves lines out"
_LONGEST_S = 1e12
_TEN_YEARS_S = 3.2e8
_LIKELY_OFFSET_S = 600
_CLOCKS_APART_S = 5  # a gateway's uplink may take this long to reach the server
_HALF_US = 5e-7
_SIX_DIGITS_S = 10_000
_LONG_NAME = 16  # letters; a packet's name of this length never comes round again
_NOISE = re.compile("^[\x00-\x1f\x7f\xfe\xff\ufffd]+")
_CLOCKS = {
    "utc": "Unix times or dates with a time zone",
    "local": "dates without a time zone",
    "elapsed": "times without a date",
}


@dataclass(frozen=True)
class DeliveryLog:
    """Its times count from `origin_s`, which is a Unix time unless the clock is "elapsed"."""

    sources: dict[str, Deliveries]
    listening: Listening
    origin_s: int
    clock: Clock
    remarks: Remarks  # if `listen` wrote it

    def date(self, time_s: float) -> str | None:
        return iso_date(self.origin_s + time_s, self.clock)


def read_deliveries(
    table: Table, columns: LogColumns, unit: str | None, zone: str | None = None
) -> DeliveryLog:
    """`unit` is for numbers that have none, and `zone` for such dates."""
    _check_unit(table, columns, unit)
    remarks = read_remarks(table.path, table.remarks)
    with np.errstate(over="ignore", invalid="ignore"):
        try:
            generated_s, received = _times(table, columns, unit, zone)
        except InputError:
            table = _without_words(table, columns)
            generated_s, received = _times(table, columns, unit, zone)
    received_s = received.offsets_s
    _check_other_clock(table, columns, received)
    if not (unit or columns.generated):
        _refuse_rounded(table, received)
    odd = ~np.isnan(received_s) & np.isnan(generated_s)
    pass_over(table, odd, f"{columns.generated or columns.age} has no value", _SKIP)
    voids_s = _since(received, remarks.void_us)
    for start_s, end_s in voids_s:
        odd |= (received_s > start_s + _HALF_US) & (received_s < end_s + _HALF_US)
    if odd.any():
        table, generated_s, received_s = table.only(~odd), generated_s[~odd], received_s[~odd]
    arrived = ~np.isnan(received_s)
    if not arrived.any():
        raise InputError(f"{table.path}: no row has a time of reception")
    too_large = np.fmax(np.abs(generated_s), np.abs(received_s)) > _LONGEST_S
    table.refuse(too_large, "the time is impossibly large; check its unit")
    if fault := clock_fault(generated_s, received_s):
        raise table.fault(fault[0], f"{fault[1]}; {_SKIP}")
    _warn_of_rows_marked_lost(table, columns, arrived)
    if columns.fixed_age_s is None:
        _warn_of_ages(table, columns, unit, generated_s, received_s)
    if not arrived.all():
        warn(
            f"{table.path}: {np.count_nonzero(~arrived):,} row(s) have no time of reception, and "
            f"are taken as lost packets; the first is on line {table.line(int(arrived.argmin()))}"
        )

    period = _filled_labels(table, columns.period, arrived) if columns.period else None
    stated_s = dict(
        zip(
            map(str, remarks.periods_us), _since(received, remarks.periods_us.values()), strict=True
        )
    )
    if remarks.joined_us:
        spans_s = [*stated_s.values(), *_since(received, remarks.joined_us)]
        period, stated_s = _periods_by_time(received_s, spans_s)
    return DeliveryLog(
        _sources(table, columns, generated_s, received_s, period.codes if period else None),
        _listening(received_s, period, stated_s, voids_s),
        received.origin_s,
        received.clock,
        remarks,
    )


def _sources(
    table: Table,
    columns: LogColumns,
    generated_s: Floats,
    received_s: Floats,
    period: NDArray[np.intp] | None,
) -> dict[str, Deliveries]:
    arrived = ~np.isnan(received_s)
    estimated = table.booleans(columns.estimated) if columns.estimated else None
    packets = _packets(table, columns.packet, arrived) if columns.packet else None
    groups = _rows_by_source(table, columns.source, arrived)
    sources = {
        name: Deliveries(
            generated_s[rows],
            received_s[rows],
            from_ages=not (columns.generated and columns.received),
            estimated=None if estimated is None else estimated[rows],
            packets=packets and _counted(packets.of(rows)),
            period=None if period is None else period[rows],
        )
        for name, rows in groups.items()
    }
    for name, rows in groups.items():
        if (fall := sources[name].clock_restart()) is not None:
            table.warn(
                rows[fall],
                f"the times of source {name!r} jump back; "
                "rows are sorted by time, so the figures are wrong if a clock restarted, wrapped "
                "or left summer time here: take one side with --skip-lines",
            )
            break
    return sources


def _packets(table: Table, column: Column, arrived: NDArray[np.bool_]) -> Packets:
    """A name that is no whole number has the number -1."""
    codes, names = _filled_labels(table, column, arrived)
    wholes = (name.removesuffix(".0") for name in names)
    numbers = np.array([int(n) if n.isdecimal() and len(n) < 19 else -1 for n in wholes])
    unique = all(len(name) >= _LONG_NAME for name in names if name)
    session = sessions(table)
    return Packets(codes, numbers[codes], session if session.any() else None, unique)


def _counted(packets: Packets) -> Packets:
    counted = packets.numbers is not None and packets.numbers.min() >= 0
    return packets if counted else packets._replace(numbers=None)


def _since(times: Times, spans_us: Iterable[tuple[int, int]]) -> list[Span]:
    origin_us = times.origin_s * 10**6
    return [((start - origin_us) / 1e6, (end - origin_us) / 1e6) for start, end in spans_us]


def _periods_by_time(received_s: Floats, spans_s: list[Span]) -> tuple[Labels, dict[str, Span]]:
    """For logs that were joined into one file, each of which numbers its periods from 1."""
    whole = Listening.of(*np.transpose(spans_s))
    stated_s = {
        str(at): span for at, span in enumerate(zip(whole.starts_s, whole.ends_s, strict=True))
    }
    codes = np.searchsorted(whole.starts_s[1:], received_s + _HALF_US)
    return Labels(codes, list(stated_s)), stated_s


def _listening(
    received_s: Floats, period: Labels | None, stated_s: dict[str, Span], voids_s: list[Span]
) -> Listening:
    """Each period lasts as long as is stated, and at least from its first row to its last."""
    spans_s = dict(stated_s)
    if period is None:
        spans_s[""] = float(np.nanmin(received_s)), float(np.nanmax(received_s))
    else:
        rows_s = pd.Series(received_s).groupby(period.codes).agg(["min", "max"]).dropna()
        for code, first_s, last_s in rows_s.itertuples():
            name = period.names[code].removesuffix(".0")
            start_s, end_s = spans_s.get(name, (first_s, last_s))
            spans_s[name] = start_s, max(end_s, last_s)
    starts_s, ends_s = np.transpose(list(spans_s.values()))
    for first_s, last_s in voids_s:
        for times_s in (starts_s, ends_s):
            times_s[(times_s > first_s) & (times_s < last_s + _HALF_US / 2)] = first_s
    return Listening.of(starts_s, ends_s)


def _refuse_rounded(table: Table, received: Times) -> None:
    """A spreadsheet keeps six digits of a long Unix time, whatever unit its header gives."""
    times_s = received.offsets_s
    if received.clock == "utc" and not ((received.origin_s + times_s) % _SIX_DIGITS_S).any():
        table.refuse(
            pd.Index(times_s).duplicated(),
            "the times have lost their last digits, as when a spreadsheet saves 1.75003E+15; use "
            "the original file",
        )


def _check_other_clock(table: Table, columns: LogColumns, received: Times) -> None:
    with suppress(InputError):
        if other := columns.other_clock and table.times(columns.other_clock):
            apart_s = np.abs(other.since(received.origin_s) - received.offsets_s)
            if (wrong := apart_s > _CLOCKS_APART_S).any():
                table.warn(
                    wrong.argmax(),
                    f"{columns.other_clock}, a gateway's clock, is up to "
                    f"{long_duration(np.nanmax(apart_s))} from the server's; {columns.received} "
                    "is used",
                )


def _without_words(table: Table, columns: LogColumns) -> Table:
    """Leave out a few rows with a word in place of a time. With more, the table stays as it is."""
    words = words_in(table, filter(None, (columns.generated, columns.received, columns.age)))
    if not 0 < words.mean() <= FEW_ROWS:
        return table
    pass_over(table, words, "text in place of a time", _SKIP)
    return table.only(~words)


def _warn_of_rows_marked_lost(
    table: Table, columns: LogColumns, arrived: NDArray[np.bool_]
) -> None:
    for column in table.columns:
        lost = None if column == columns.received else marked_lost(table, column)
        if lost is not None and (both := lost & arrived).any():
            table.warn(
                both.argmax(),
                f"{column} marks {both.sum():,} row(s) as lost, but they have a reception time "
                "and are counted; if they never arrived, leave them out with --skip-lines",
            )


def _warn_of_ages(
    table: Table, columns: LogColumns, unit: str | None, generated_s: Floats, received_s: Floats
) -> None:
    """Warn of ages at reception that are possible, but suggest a wrong column or clock."""
    ages_s = received_s - generated_s
    least_s = np.nanmin(ages_s)
    steady = np.count_nonzero(ages_s < 1.1 * least_s) > np.count_nonzero(ages_s >= 1.1 * least_s)
    stated = columns.unused_age
    if stated and (unit or stated.dimension == "time"):
        with suppress(InputError):
            stated_s = table.quantities(stated, "time", unit=unit)
            if np.count_nonzero(np.abs(stated_s - ages_s) > stated_s / 10) > len(table) / 2:
                warn(
                    f"{table.path}: {stated} is not used, and disagrees with {columns.received} "
                    f"minus {columns.generated}; choose with --generated or --age"
                )
    if np.count_nonzero(ages_s == 0) > len(table) / 2:
        warn(
            f"{table.path}: most packets have an age of zero on reception; if the times were "
            "rounded, as a spreadsheet does on saving, the figures are as coarse as they are"
        )
    elif columns.age is None and least_s > _LIKELY_OFFSET_S and steady:
        warn(
            f"{table.path}: every packet is at least {least_s:,.0f} s old on reception; if the "
            "times come from different clocks or time zones, every figure includes the offset"
        )
    elif len(table) >= 20 and _span_s(received_s) > 100 * _span_s(generated_s):
        warn(
            f"{table.path}: generation times span {_span_s(generated_s):.3g} s, and reception "
            f"times {_span_s(received_s):.3g} s; check the columns used, and their units"
        )


def _span_s(times_s: Floats) -> float:
    return float(np.nanmax(times_s) - np.nanmin(times_s))


def _check_unit(table: Table, columns: LogColumns, unit: str | None) -> None:
    if unit is None:
        return
    if (scale := unit_scale(unit, "time")) is None:
        raise InputError(f"--unit {unit!r} is not a unit of time, such as s, ms, us or ns")
    timed = [each for each in (columns.generated, columns.received, columns.age) if each]
    stated = {unit_scale(each.unit or "", "time") for each in timed}
    if not stated & {None, scale}:
        raise InputError(
            f"{table.path}, {timed[0]}: the header says {timed[0].unit}, but --unit says {unit}"
        )


def _times(
    table: Table, columns: LogColumns, unit: str | None, zone: str | None
) -> tuple[Floats, Times]:
    """The times of generation count from the origin of those of reception."""
    if columns.generated and columns.received:
        generated = _column_times(table, columns.generated, unit, zone)
        received = _column_times(table, columns.received, unit, zone)
        _check_one_clock(table, {columns.generated: generated, columns.received: received})
        return generated.since(received.origin_s), received
    column = columns.received or columns.generated
    assert column
    if columns.age:
        times, ages_s = _times_and_ages(table, column, columns.age, unit, zone)
    else:
        times = _column_times(table, column, unit, zone)
        ages_s = np.full(len(table), columns.fixed_age_s)
    if columns.received:
        return times.offsets_s - ages_s, times
    # Rounding to 1 ns keeps equal instants equal: as floats, 0.1 + 0.2 is not 0.3.
    received_s = np.round(times.offsets_s + ages_s, 9)
    return np.round(times.offsets_s, 9), replace(times, offsets_s=received_s)


def _times_and_ages(
    table: Table, column: Column, age: Column, unit: str | None, zone: str | None
) -> tuple[Times, Floats]:
    if not (unit or age.dimension):
        raise table.missing_unit(age, "time", "--unit")
    ages_s = table.quantities(age, "time", unit=unit)
    times = _column_times(table, column, unit, zone)
    if unit and not age.dimension and times.clock == "elapsed" and not column.dimension:
        unix = table.times(column)
        if unix and unix.clock == "utc":
            times = unix
            warn(
                f"{table.path}: {column} is read as Unix times, and only {age} in {unit}; "
                "if that is wrong, give the unit in its header"
            )
    table.refuse(np.isnan(times.offsets_s) & ~np.isnan(ages_s), f"{column} has no value")
    return times, ages_s


def _column_times(table: Table, column: Column, unit: str | None, zone: str | None) -> Times:
    times = table.times(column, unit=unit)
    if times is None:
        raise table.missing_unit(column, "time", "--unit")
    if times.origin_s > _LONGEST_S:
        raise InputError(f"{table.path}, {column}: absurd times; check their unit")
    if times.clock != "elapsed" and np.nanmax(times.offsets_s, initial=0) > _TEN_YEARS_S:
        row = np.nanargmax(np.abs(times.offsets_s - np.nanmedian(times.offsets_s)))
        raise table.fault(
            row, f"{column}: clock fault: years away from the other times; was it not yet set?"
        )
    return _in_utc(table, times, zone) if zone and times.clock == "local" else times


def _in_utc(table: Table, times: Times, zone: str) -> Times:
    seconds = np.floor(np.nan_to_num(times.offsets_s)).astype(np.int64) + times.origin_s
    local = pd.DatetimeIndex(seconds.astype("datetime64[s]"))
    try:
        zoned = local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    except (KeyError, ValueError, IndexError, OSError):
        raise InputError(
            f"--time-zone {zone!r} is not a time zone, such as UTC, +02:00 or Europe/Paris"
        ) from None
    table.refuse(
        np.asarray(zoned.isna()), f"a clock change in {zone} skips or repeats this time; {_SKIP}"
    )
    ahead_s = (local - zoned.tz_convert(None)).total_seconds().to_numpy()
    return Times(times.origin_s, times.offsets_s - ahead_s, "utc")


def _check_one_clock(table: Table, times: dict[Column, Times]) -> None:
    (first, one), (second, other) = times.items()
    if one.clock == other.clock or any(np.isnan(each.offsets_s).all() for each in (one, other)):
        return
    clocks = one.clock, other.clock
    raise InputError(
        f"{table.path}: {first} holds {_CLOCKS[one.clock]}, and {second} {_CLOCKS[other.clock]}; "
        "an age needs both on one clock, in one time zone"
        + ("; give that of the dates with --time-zone" if "elapsed" not in clocks else "")
    )


def _rows_by_source(
    table: Table, column: Column | None, arrived: NDArray[np.bool_]
) -> dict[str, NDArray[np.intp]]:
    rows = np.flatnonzero(arrived)
    if column is None:
        return {"all": rows}
    codes, names = _source_names(table, column, arrived)
    codes = codes[rows].astype(np.min_scalar_type(len(names)))  # small ints sort in linear time
    ends = np.cumsum(np.bincount(codes, minlength=len(names)))
    groups = dict(zip(names, np.split(rows[np.argsort(codes, kind="stable")], ends), strict=False))
    return {name: groups[name] for name in sorted(filter(None, names), key=_numbers_first)}


def _filled_labels(table: Table, column: Column, arrived: NDArray[np.bool_]) -> Labels:
    codes, names = labels = table.labels(column)
    if "" in names:
        table.refuse(arrived & (codes == names.index("")), f"{column} has no value; {_SKIP}")
    return labels


def _source_names(table: Table, column: Column, arrived: NDArray[np.bool_]) -> Labels:
    codes, names = labels = table.labels(column)
    if "" in names:
        way = 'pass --source "" if all rows are one source'
        pass_over(table, arrived & (codes == names.index("")), f"{column} has no value", way)
    if len(names) > MAX_SOURCES:
        raise InputError(
            f"{table.path}, {column}: {len(names):,} sources, and the limit is {MAX_SOURCES:,}; "
            'name another column with --source, or none with --source ""'
        )
    codes, names = labels = _without_noise(table, column, labels)
    named = list(filter(None, names))
    spellings = Counter(map(_spelling, named))
    if alike := [name for name in named if spellings[_spelling(name)] > 1]:
        twin = next(name for name in alike[1:] if _spelling(name) == _spelling(alike[0]))
        warn(f"{table.path}, {column}: {alike[0]!r} and {twin!r} are taken as two sources")
    return labels


def _without_noise(table: Table, column: Column, labels: Labels) -> Labels:
    """An idle serial line puts bytes such as 0xFF before a line, and so before a source's name."""
    known = set(labels.names)
    cleaned = [_NOISE.sub("", name) for name in labels.names]
    names = [
        new if new and new in known else old for old, new in zip(labels.names, cleaned, strict=True)
    ]
    if names == list(labels.names):
        return labels
    warn(f"{table.path}, {column}: stray bytes before some names are ignored")
    codes, merged = pd.factorize(np.array(names, dtype=object))
    return Labels(codes[labels.codes], merged.tolist())


def _spelling(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().removesuffix(".0").rstrip(".").lstrip("0")


def _numbers_first(name: str) -> tuple[bool, int, str]:
    return not name.isdigit(), len(name) if name.isdigit() else 0, name
