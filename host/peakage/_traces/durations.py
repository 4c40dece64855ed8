"""Recharge or sensing times listed in a file."""

from pathlib import Path

import numpy as np

from peakage._errors import InputError
from peakage._model.distributions import Discrete
from peakage._tables.cells import Floats
from peakage._tables.table import Column, Table, read_table
from peakage._traces import hdf5
from peakage._units import LONGEST_S, SHORTEST_S, Dimension, unit_scale

_OUT_OF_RANGE = "a time must lie between 0 and 24 h"


def read_durations(path: Path, column: str | int | None, unit: str | None) -> Floats:
    if hdf5.is_hdf5(path):
        times_s = hdf5.charging_times(path, column, unit)
        if (bad := _out_of_range(times_s)) is not None:
            raise InputError(f"{path}, sample {bad + 1}: {_OUT_OF_RANGE}")
    else:
        table = read_table(path)
        chosen = _only_times(table) if column is None else table.column(column)
        times_s = column_in_si(table, chosen, "time", unit)
        if (bad := _out_of_range(times_s)) is not None:
            raise table.fault(bad, f"{chosen}: {_OUT_OF_RANGE}, not {times_s[bad]:g} s")
    if not len(times_s) or times_s.mean() < SHORTEST_S:
        raise InputError(f"{path}: the mean time is below 1 us, the node's unit of time")
    return times_s


def read_samples(path: Path, column: str | int | None, unit: str | None) -> Discrete:
    return Discrete(read_durations(path, column, unit))


def column_in_si(
    table: Table, column: Column, dimension: Dimension, unit: str | None, *, blank_ok: bool = False
) -> Floats:
    """A column in SI units, by its header or by the experiment's `unit` key, which must agree."""
    if unit is None and not column.dimension:
        raise table.missing_unit(column, dimension, 'the key unit = "..."')
    stated = column.unit if column.dimension else None
    if unit and stated and unit_scale(unit, dimension) != unit_scale(stated, dimension):
        raise InputError(f"{table.path}, {column}: the header says {stated}, but unit = {unit!r}")
    return table.quantities(column, dimension, unit=unit, blank_ok=blank_ok)


def _only_times(table: Table) -> Column:
    timed = [column for column in table.columns if column.dimension == "time"]
    if len(table.columns) == 1:
        return table.columns[0]
    # Beside other columns, one called "time" holds timestamps and not durations.
    lengths = [column for column in timed if column.name not in ("time", "timestamp", "t")]
    if len(lengths) != 1:
        raise table.missing_column("say which column holds the times, with the key column")
    return lengths[0]


def _out_of_range(times_s: Floats) -> int | None:
    bad = ~((times_s >= 0) & (times_s <= LONGEST_S))
    return int(np.argmax(bad)) if bad.any() else None
