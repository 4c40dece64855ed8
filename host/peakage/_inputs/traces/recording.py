"""What all recordings in tables share: the keys that say how to read one, and its odd rows."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from peakage._errors import InputError, warn
from peakage._inputs.tables.cells import is_blank
from peakage._inputs.tables.delimited import FEW_ROWS
from peakage._inputs.tables.layout import is_value
from peakage._inputs.tables.options import TableOptions
from peakage._inputs.tables.table import Column, Table, read_table
from peakage._units import unit_scale

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Recording:
    """A file, and the experiment's keys of the same names."""

    file: Path
    skip_lines: int | str | None = None
    decimal: str | None = None
    device: tuple[str, ...] | None = None
    device_column: str | int | None = None
    odd_rows: str | None = None

    def table(self, time_format: str | None = None) -> Table:
        return read_table(self.file, TableOptions(self.skip_lines, self.decimal, time_format))

    def pass_over(
        self, table: Table, odd: Mask, cause: str, fate: str = "left out", share: float = FEW_ROWS
    ) -> None:
        way = 'set odd_rows = "skip" to pass over them all'
        pass_over(table, odd, cause, way, fate, 1 if self.odd_rows else share)


def pass_over(
    table: Table, odd: Mask, cause: str, way: str, fate: str = "left out", share: float = FEW_ROWS
) -> None:
    """Warn of `odd` rows, with their count. Refuses more than `share`, naming a `way` through."""
    if count := int(np.count_nonzero(odd)):
        if count == len(odd):
            raise table.fault(0, f"{cause}, and no row is usable")
        if count > share * len(odd):
            raise table.fault(
                odd.argmax(), f"{cause}; {count:,} of {len(odd):,} rows are so; {way}"
            )
        table.warn(odd.argmax(), f"{cause}; {count:,} such row(s) {fate}")


def words_in(table: Table, columns: Iterable[Column]) -> Mask:
    """The rows with text such as `unavailable` in one of these columns."""
    found = np.zeros(len(table), dtype=bool)
    for column in columns:
        codes, names = table.labels(column)
        found |= np.array([not (is_blank(name) or is_value(name)) for name in names])[codes]
    return found


def no_number(table: Table, column: Column, missing: Mask) -> str:
    """Why the first of the `missing` rows has no number."""
    if not missing.any():
        return ""
    codes, names = table.labels(column)
    cell = names[codes[missing.argmax()]][:60]
    return f"{column}: {cell!r} is not a number" if cell else f"{column} has no value"


def ends_in_a_letter(column: Column) -> bool:
    """Whether its unit rests on one small letter, as in `panel_a`, which may be part of a name."""
    unit = column.unit or ""
    return len(unit) == 1 and unit.islower() and column.header.endswith(unit)


def stated_unit(table: Table, column: Column, key: str | None, name: str = "unit") -> str | None:
    """The unit by the header, by the key called `name`, or by the lines above the header."""
    if not (column.unit and column.dimension):
        return key or table.unit_above(column)
    scale = unit_scale(key, column.dimension) if key else None
    # `panel_a` and `G(h)` only look as if they had a unit.
    if key and (scale is None or (name != "time_unit" and ends_in_a_letter(column))):
        if column.header.endswith(("]", ")")):
            warn(
                f"{table.path}, {column} is read in {key}, as {name} says, and not in {column.unit}"
            )
        return key
    if key and scale != unit_scale(column.unit, column.dimension):
        raise InputError(
            f"{table.path}, {column}: the header says {column.unit}, but {name} = {key!r}"
        )
    return column.unit
