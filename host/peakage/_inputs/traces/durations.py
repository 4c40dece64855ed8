"""Recharge or sensing times listed in a file."""

import numpy as np

from peakage._errors import InputError
from peakage._inputs.tables.cells import Floats, Mask
from peakage._inputs.tables.table import Column, Table, read_table
from peakage._inputs.traces import hdf5
from peakage._inputs.traces.devices import one_device
from peakage._inputs.traces.file_keys import FileKeys, TimesFile
from peakage._inputs.traces.recording import CLOCK_NAMES, no_number, pass_over, stated_unit
from peakage._model.inputs import TimesInput
from peakage._units import LONGEST_S, SHORTEST_S, unit_scale

_OUT_OF_RANGE = "a time must lie between 0 and 24 h"


def read_durations(keys: TimesFile) -> tuple[Floats, TimesInput]:
    path = keys.file
    if hdf5.is_hdf5(path):
        hdf5.refuse_keys(path, keys, FileKeys.model_fields)
        times_s, column = hdf5.charging_times(path, keys.column, keys.unit)
        if (bad := _out_of_range(times_s)).any():
            raise InputError(f"{path}, sample {bad.argmax() + 1}: {_OUT_OF_RANGE}")
        unit, notes = "s", list[str]()
    else:
        times_s, column, unit, notes = _from_table(keys)
    if not len(times_s) or (mean_s := float(times_s.mean())) < SHORTEST_S:
        raise InputError(f"{path}: the mean time is below 1 us, the node's unit of time")
    return times_s, TimesInput(
        file=str(path), rows=len(times_s), column=column, unit=unit, mean_s=mean_s, notes=notes
    )


def _from_table(keys: TimesFile) -> tuple[Floats, str, str, list[str]]:
    table = read_table(keys.file, keys.skip_lines, keys.decimal)
    column = _only_times(table) if keys.column is None else table.column(keys.column)
    table, notes = one_device(table, keys, "never", [column])
    if not (unit := stated_unit(table, column, keys.unit)):
        raise table.missing_unit(column, "time", 'the key unit = "..."')
    if not (scale := unit_scale(unit, "time")):
        raise InputError(f"{table.path}, {column}: {unit!r} is not a unit of time")
    with np.errstate(over="ignore"):
        times_s = table.numbers(column, words_ok=True) * scale
    missing = np.isnan(times_s)
    pass_over(table, keys, missing, no_number(table, column, missing))
    if (bad := _out_of_range(times_s) & ~missing).any():
        cause = f"{column}: {_OUT_OF_RANGE}, not {times_s[bad][0]:g} s"
        pass_over(table, keys, bad, cause, share=0)
    times_s = times_s[~(missing | bad)]
    if len(times_s) >= 20 and (np.diff(times_s) > 0).all():
        table.warn(0, f"{column} rises on every row, as time stamps do, but is read as durations")
    return times_s, column.label, unit, notes


def _only_times(table: Table) -> Column:
    if len(table.columns) == 1:
        return table.columns[0]
    timed = [column for column in table.columns if column.dimension == "time"]
    lengths = [column for column in timed if column.name not in CLOCK_NAMES]
    if len(lengths) != 1:
        raise table.missing_column("say which column holds the times, with the key column")
    return lengths[0]


def _out_of_range(times_s: Floats) -> Mask:
    return ~((times_s >= 0) & (times_s <= LONGEST_S))
