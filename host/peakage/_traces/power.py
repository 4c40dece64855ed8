"""Harvested power from a table: of power, volts and amps, volts across a load, or irradiance."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from peakage._errors import InputError, warn
from peakage._tables.cells import Floats
from peakage._tables.table import Column, Table, read_table
from peakage._traces.durations import column_in_si
from peakage._units import Dimension, si_unit

_NAMES: dict[Dimension, tuple[str, ...]] = {
    "time": ("time", "timestamp", "datetime", "t", "elapsed"),
    "power": ("power", "p"),
    "voltage": ("voltage", "volts", "v", "u"),
    "current": ("current", "amps", "i"),
    "irradiance": ("irradiance", "ghi"),
}
_HIGHEST_LIKELY_V = 60
_BRIGHTEST_W_M2 = 2500  # sunlight at the edge of a cloud comes near 2,000
_LONG_GAP = 10  # a step this many times the median is a gap


@dataclass(frozen=True)
class PowerRecording:
    """A file of harvested power, and the experiment's keys that say how to read it (SI units)."""

    file: Path
    column: str | int | None = None
    unit: str | None = None
    current_column: str | int | None = None
    time_column: str | int | None = None
    sample_rate: float | None = None
    load: float | None = None
    area: float | None = None
    panel_efficiency: float | None = None


def power_from_table(keys: PowerRecording) -> tuple[Floats, Floats]:
    """The edges of the samples in seconds, and the power in watts between them."""
    table = read_table(keys.file)
    with np.errstate(over="ignore", invalid="ignore"):
        power_w = _power_w(table, keys)
    # Where an export has several channels, the shorter ones end in empty cells.
    given = np.flatnonzero(~np.isnan(power_w))
    power_w = power_w[: given[-1] + 1 if len(given) else 1]
    table.refuse(np.isnan(power_w), "no reading")
    table.refuse(np.abs(power_w) >= 1e12, "the reading is impossibly large")
    if keys.sample_rate:
        return np.arange(len(power_w) + 1) / keys.sample_rate, power_w
    return _timed(table, _time_column(table, keys), power_w)


def _power_w(table: Table, keys: PowerRecording) -> Floats:
    def first(dimension: Dimension) -> Floats:
        column = _column(table, dimension, keys.column, "column")
        return _readings(table, column, dimension, keys.unit, expected=keys.load is not None)

    if keys.load:
        return first("voltage") ** 2 / keys.load
    if keys.area and keys.panel_efficiency:
        irradiance = first("irradiance")
        if (bright := irradiance > _BRIGHTEST_W_M2).any():
            table.warn(
                bright.argmax(),
                f"{irradiance[bright][0]:,.0f} W/m2 is brighter than sunlight, but counts; "
                "check the unit, and remove rows that mark missing data",
            )
        return irradiance * keys.area * keys.panel_efficiency

    if keys.column is not None:
        chosen = [table.column(keys.column)]
    else:
        found = (_candidates(table, each) for each in ("power", "voltage", "irradiance"))
        chosen = next(filter(None, found), [])
    if chosen and chosen[0] in _candidates(table, "irradiance"):
        raise InputError(f"{table.path}, {chosen[0]}: irradiance needs area and panel_efficiency")
    if keys.current_column is None and not (chosen and chosen[0] in _candidates(table, "voltage")):
        return first("power")
    if keys.current_column is None and not _candidates(table, "current"):
        raise InputError(
            f"{table.path}, {chosen[0]}: volts alone are not power; give load or current_column"
        )
    current = _column(table, "current", keys.current_column, "current_column")
    return np.maximum(first("voltage"), 0) * _readings(table, current, "current", None)


def _candidates(table: Table, dimension: Dimension) -> list[Column]:
    by_unit = [column for column in table.columns if column.dimension == dimension]
    return by_unit or [column for column in table.columns if column.name in _NAMES[dimension]]


def _column(table: Table, dimension: Dimension, given: str | int | None, key: str) -> Column:
    if given is not None:
        return table.column(given)
    found = table.columns if len(table.columns) == 1 else _candidates(table, dimension)
    if len(found) != 1:
        raise table.missing_column(f"say which column holds the {dimension}, with the key {key}")
    return found[0]


def _readings(
    table: Table, column: Column, dimension: Dimension, unit: str | None, *, expected: bool = False
) -> Floats:
    """A column in SI units. A missing unit is warned of, except for plausible `expected` volts."""
    if re.search(r"(?i)(?<![a-z])db[mw]?\W*$", column.header):
        raise InputError(f"{table.path}, {column}: convert decibels to a unit such as uW")
    if unit or column.unit:
        return column_in_si(table, column, dimension, unit, blank_ok=True)
    values = table.numbers(column, blank_ok=True)
    if not expected or (np.abs(values) > _HIGHEST_LIKELY_V).any():
        warn(
            f"{table.path}, {column} has no unit, and is read as {si_unit(dimension)}; "
            "give one in the header, in square brackets"
            + ("" if dimension == "current" else ', or with the key unit = "..."')
        )
    return values


def _time_column(table: Table, keys: PowerRecording) -> Column:
    if keys.time_column is not None:
        return table.column(keys.time_column)
    timed = _candidates(table, "time")
    named = [column for column in timed if column.name in _NAMES["time"]]
    if len(named or timed) == 1:
        return (named or timed)[0]
    if dated := next(filter(table.holds_dates, table.columns), None):
        return dated
    raise table.missing_column("give sample_rate, or name the column of times with time_column")


def _timed(table: Table, column: Column, power_w: Floats) -> tuple[Floats, Floats]:
    times_s = table.times(column, blank_ok=True).offsets_s
    if not np.isnan(times_s[len(power_w) :]).all():
        raise table.fault(len(power_w), "no reading")
    times_s = times_s[: len(power_w)]
    table.refuse(np.isnan(times_s), f"{column} has no value")
    table.refuse(np.abs(times_s) > 1e12, f"{column}: the time is impossibly large")
    steps_s = np.diff(times_s)
    newest_first = bool((steps_s <= 0).all())
    repeated = (steps_s == 0) & (np.diff(power_w) == 0)
    table.refuse(
        np.append(False, ~repeated & ((-steps_s if newest_first else steps_s) <= 0)),
        f"{column}: the time does not rise from the row above; "
        "sort the rows, or set sample_rate to use them without their times",
    )
    rows = np.flatnonzero(np.append(True, ~repeated))[:: -1 if newest_first else 1]
    if len(rows) < 2:
        raise InputError(f"{table.path}: one time gives no duration; set sample_rate")
    times_s, power_w = times_s[rows] - times_s[rows[0]], power_w[rows]
    steps_s = np.diff(times_s)
    usual_s = float(np.median(steps_s))

    energies_j = steps_s * np.maximum(power_w[:-1], 0)
    for what, amounts in (
        ("bring over a tenth of the energy", energies_j),
        ("take over a tenth of the time", steps_s),
    ):
        held = np.where(steps_s > _LONG_GAP * usual_s, amounts, 0)
        if held.sum() > 0.1 * amounts.sum():
            gap = int(held.argmax())
            table.warn(
                rows[gap],
                f"this reading holds for {steps_s[gap]:.4g} s, where {usual_s:.4g} s is usual; "
                f"such gaps {what}",
            )
            break
    return np.append(times_s, times_s[-1] + usual_s), power_w
