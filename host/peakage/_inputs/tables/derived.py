"""Cells made from arrays, or from other cells: with a column added, or with only some rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peakage._inputs.tables.cells import (
    Cells,
    DecimalMark,
    Mask,
    Numbers,
    Rows,
    Texts,
    plain_number,
)

_HEAD_ROWS = 400


class ArrayCells(Cells):
    """Columns of numbers (NaN is an empty cell) or of text, with each row's line in the file."""

    decimal_mark: DecimalMark | None = "."

    def __init__(self, columns: Mapping[str, NDArray[Any]], lines: Rows) -> None:
        self.headers, self.row_count = list(columns), len(lines)
        self._columns, self._lines = list(columns.values()), lines

    def line(self, row: int) -> int:
        return int(self._lines[row])

    def parsed(self, index: int) -> Numbers | None:
        return self._columns[index] if self._columns[index].dtype.kind in "if" else None

    def text(self, index: int) -> Texts:
        return _as_text(self._columns[index])

    def head(self, index: int) -> list[str]:
        return list(_as_text(self._columns[index][:_HEAD_ROWS]))


class WithColumn(Cells):
    """A column under a header that is already there replaces it. Any other is put last."""

    def __init__(self, cells: Cells, header: str, values: NDArray[Any]) -> None:
        self._cells, self.row_count, self.decimal_mark = cells, cells.row_count, cells.decimal_mark
        self.headers = cells.headers + [header] * (header not in cells.headers)
        self._index = self.headers.index(header)
        self._added = ArrayCells({header: values}, np.arange(len(values)))

    def line(self, row: int) -> int:
        return self._cells.line(row)

    def parsed(self, index: int) -> Numbers | None:
        return self._added.parsed(0) if index == self._index else self._cells.parsed(index)

    def text(self, index: int) -> Texts:
        return self._added.text(0) if index == self._index else self._cells.text(index)

    def head(self, index: int) -> list[str]:
        return self._added.head(0) if index == self._index else self._cells.head(index)

    def ascii(self, index: int) -> NDArray[np.bytes_]:
        return self._added.ascii(0) if index == self._index else self._cells.ascii(index)


class WithDecimalMark(Cells):
    """Numbers are read with the mark that the user stated, whatever the file suggests."""

    decimal_mark: DecimalMark | None = "."  # as `text` rewrites them

    def __init__(self, cells: Cells, mark: DecimalMark) -> None:
        self._cells, self._mark = cells, mark
        self.headers, self.row_count = cells.headers, cells.row_count

    def line(self, row: int) -> int:
        return self._cells.line(row)

    def parsed(self, index: int) -> Numbers | None:
        try:
            return self.text(index).astype(np.int64)  # as floats, long integers would lose digits
        except (ValueError, OverflowError):
            return None

    def text(self, index: int) -> Texts:
        codes, written = pd.factorize(self._cells.text(index))
        return np.array([plain_number(cell, self._mark) for cell in written], dtype=object)[codes]

    def head(self, index: int) -> list[str]:
        return self._cells.head(index)


class ChosenRows(Cells):
    def __init__(self, cells: Cells, chosen: Mask) -> None:
        self._cells, self.headers, self.decimal_mark = cells, cells.headers, cells.decimal_mark
        self._rows = np.flatnonzero(chosen)
        self.row_count = len(self._rows)

    def line(self, row: int) -> int:
        return self._cells.line(int(self._rows[row]))

    def parsed(self, index: int) -> Numbers | None:
        values = self._cells.parsed(index)
        return None if values is None else values[self._rows]

    def text(self, index: int) -> Texts:
        return self._cells.text(index)[self._rows]

    def head(self, index: int) -> list[str]:
        head = self._cells.head(index)
        return [head[row] for row in self._rows[:_HEAD_ROWS] if row < len(head)]

    def ascii(self, index: int) -> NDArray[np.bytes_]:
        return self._cells.ascii(index)[self._rows]


def _as_text(values: NDArray[Any]) -> Texts:
    return np.where(pd.isna(values), "", values.astype(str)).astype(object)
