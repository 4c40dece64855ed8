"""Harvested power over time, from a table."""

from pathlib import Path

import numpy as np

from peakage._errors import InputError, warn
from peakage._inputs.config.harvest import HarvestRecharge
from peakage._inputs.tables.cells import Floats
from peakage._inputs.tables.table import Table, read_table
from peakage._inputs.tables.times import DAY_S
from peakage._inputs.traces.devices import one_device
from peakage._inputs.traces.readings import Readings, read_readings
from peakage._inputs.traces.recording import Power, ends_in_a_letter, held, no_number, pass_over
from peakage._inputs.traces.sample_times import Timeline, time_column, timeline

_BRIGHTEST_W_M2 = 2500  # sunlight at the edge of a cloud comes near 2,000
_MOST_LIKELY_W = 1.0  # a node without a battery seldom has more
_LONG_GAP = 10  # a step this many times the median is a gap
_FALLS_IN_A_TOTAL = 0.2  # a meter that is reset each day falls in fewer of its changes than this


def power_from_table(path: Path, keys: HarvestRecharge) -> Power:
    table = read_table(path, keys.skip_lines, keys.decimal, keys.time_format)
    named = [table.column(key) for key in (keys.column, keys.current_column) if key is not None]
    table, notes = one_device(table, keys, "if certain", named)
    with np.errstate(over="ignore", invalid="ignore"):
        readings = read_readings(table, keys)
    line, values = _in_time(table, readings, keys)
    edges_s = line.edges_s
    notes += line.notes
    if readings.are_energy:
        edges_s, values = _from_energy(table, readings, edges_s, values, keys.cumulative)
        notes.append("a running total of energy" if keys.cumulative else "energy a row")
    elif keys.cumulative:
        raise InputError(f"{path}: cumulative needs energy, and {readings.unit} is not")
    _warn_of_gaps(table, line, np.diff(edges_s), values, readings.are_energy)

    mean = float(np.maximum(values, 0) @ np.diff(edges_s) / edges_s[-1])
    if readings.watts_per_lux:
        notes.append(f"mean {mean / readings.watts_per_lux:,.5g} lux, {readings.lux_note}")
    unit_is_guessed = ends_in_a_letter(readings.columns[-1]) and not (
        keys.unit or keys.current_unit
    )
    if keys.area and keys.panel_efficiency:
        _warn_of_irradiance(table, line, values, in_lux=bool(readings.watts_per_lux))
        notes.append(f"mean irradiance {mean:.5g} W/m2")
        values = values * keys.area * keys.panel_efficiency
    elif mean > _MOST_LIKELY_W and unit_is_guessed:
        warn(
            f"{path}, {readings.columns[-1]}: its last letter is read as a unit, which gives a "
            f"mean of {mean:.3g} W; confirm or correct that with the key "
            f"{'current_unit' if readings.columns[1:] else 'unit'}"
        )
    column = " x ".join(each.label for each in readings.columns)
    return Power(edges_s, values, line.column, column, readings.unit, line.start, notes)


def _in_time(table: Table, readings: Readings, keys: HarvestRecharge) -> tuple[Timeline, Floats]:
    """When each reading holds, and the readings in that order, with missing ones filled in."""
    timed = None if keys.rate_hz else time_column(table, keys.time_column, keys.time_unit)
    # Where an export has several channels, the shorter ones end in empty cells.
    empty = np.isnan(readings.values) & (np.isnan(timed[1].offsets_s) if timed else True)
    if empty[-1]:
        empty &= ~table.words(readings.columns)
    values = readings.values[: len(table) - int(empty[::-1].argmin())]
    _check_missing(table, readings, values, keys)
    if timed:
        line = timeline(table, *timed, values, keys)
    else:
        edges_s = np.arange(len(values) + 1) / (keys.rate_hz or 1)
        line = Timeline(np.arange(len(values)), edges_s, edges_s[1])
    values = values[line.rows]
    if (missing := np.isnan(values)).all():
        raise InputError(f"{table.path}: no row has both a time and a reading")
    if keys.odd_rows == "zero" and not keys.cumulative:
        return line, np.where(missing, 0, values)
    return line, held(values, missing) if missing.any() else values


def _check_missing(table: Table, readings: Readings, values: Floats, keys: HarvestRecharge) -> None:
    """Makes NaN of an instrument's mark of overload, such as 9.9e37, too."""
    fate = "count as zero" if keys.odd_rows == "zero" else "hold the reading before them"
    if (missing := np.isnan(values)).any():
        row, columns = missing.argmax(), readings.columns
        empty = (each for each in columns if np.isnan(table.numbers(each, words_ok=True)[row]))
        cause = no_number(table, next(empty, columns[0]), missing)
        pass_over(table, keys, missing, f"no reading: {cause}", fate)
    overloaded = np.abs(values) >= 1e12
    pass_over(table, keys, overloaded, "the reading is impossibly large", fate)
    values[overloaded] = np.nan


def _from_energy(
    table: Table, readings: Readings, edges_s: Floats, energy: Floats, cumulative: bool | None
) -> tuple[Floats, Floats]:
    gains = np.diff(energy)
    changes = np.count_nonzero(gains)
    if cumulative is None and np.count_nonzero(gains < 0) < _FALLS_IN_A_TOTAL * changes:
        raise InputError(
            f"{table.path}, {readings.columns[0]}: it may be a running total of energy, or each "
            "row's own energy; set cumulative to true or false"
        )
    if cumulative:
        if not len(gains):
            raise InputError(f"{table.path}: one row of a running total gives no power")
        was_reset = energy[1:] < energy[:-1] / 2  # the meter then counts from zero again
        edges_s, energy = edges_s[:-1], np.where(was_reset, energy[1:], gains)
    return edges_s, energy / np.diff(edges_s)


def _warn_of_gaps(
    table: Table, line: Timeline, steps_s: Floats, power: Floats, are_energy: bool
) -> None:
    for what, amounts in (
        ("bring over a tenth of the energy", steps_s * np.maximum(power, 0)),
        ("take over a tenth of the time", steps_s),
    ):
        in_gaps = np.where(steps_s > _LONG_GAP * line.usual_s, amounts, 0)
        if in_gaps.sum() > 0.1 * amounts.sum():
            gap = int(in_gaps.argmax())
            table.warn(
                line.rows[gap],
                f"this reading {'is spread over' if are_energy else 'holds for'} "
                f"{steps_s[gap]:.4g} s, where {line.usual_s:.4g} s is usual; such gaps {what}",
            )
            return


def _warn_of_irradiance(table: Table, line: Timeline, irradiance: Floats, *, in_lux: bool) -> None:
    if line.usual_s >= DAY_S / 2:
        warn(
            f"{table.path}: a row lasts {line.usual_s / 3600:,.0f} h, which hides the nights; "
            "the node would seem to run round the clock, so use hourly data"
        )
    if (bright := irradiance > _BRIGHTEST_W_M2).any():
        table.warn(
            line.rows[bright.argmax()],
            f"{irradiance[bright][0]:,.0f} W/m2 is brighter than sunlight, but counts; "
            f"check the unit{' and the kind of light' * in_lux}, "
            "and leave out rows that mark missing data with skip_lines",
        )
