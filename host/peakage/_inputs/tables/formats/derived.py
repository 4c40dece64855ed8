"""What formats build their cells from: arrays, a new header, an added column, or some rows."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peakage._inputs.tables.cells import ASCII_CELL, Cells, DecimalMark, Numbers, Texts

_HEAD_ROWS = 400


class ArrayCells:
    """Columns of numbers (NaN is an empty cell) or of text, with each row's line in the file."""

    decimal_mark: DecimalMark | None = "."

    def __init__(self, columns: Mapping[str, NDArray[Any]], lines: NDArray[np.intp]) -> None:
        self.headers = list(columns)
        self._columns, self._lines = list(columns.values()), lines

    def __len__(self) -> int:
        return len(self._lines)

    def line(self, row: int) -> int:
        return int(self._lines[row])

    def parsed(self, index: int) -> Numbers | None:
        return self._columns[index] if self._columns[index].dtype.kind in "if" else None

    def text(self, index: int) -> Texts:
        return _as_text(self._columns[index])

    def head(self, index: int) -> list[str]:
        return list(_as_text(self._columns[index][:_HEAD_ROWS]))

    def ascii(self, index: int) -> NDArray[np.bytes_]:
        return as_ascii(self.text(index))


class SameCells:
    """Passes every call on to other cells. A subclass overrides what it changes."""

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self.headers, self.decimal_mark = cells.headers, cells.decimal_mark

    def __len__(self) -> int:
        return len(self._cells)

    def line(self, row: int) -> int:
        return self._cells.line(row)

    def parsed(self, index: int) -> Numbers | None:
        cells, index = self._owner(index)
        return cells.parsed(index)

    def text(self, index: int) -> Texts:
        cells, index = self._owner(index)
        return cells.text(index)

    def head(self, index: int) -> list[str]:
        cells, index = self._owner(index)
        return cells.head(index)

    def ascii(self, index: int) -> NDArray[np.bytes_]:
        cells, index = self._owner(index)
        return cells.ascii(index)

    def _owner(self, index: int) -> tuple[Cells, int]:
        return self._cells, index


class WithColumn(SameCells):
    """A column under a header that is already there replaces it. Any other is put last."""

    def __init__(self, cells: Cells, header: str, values: NDArray[Any]) -> None:
        super().__init__(cells)
        if header not in self.headers:
            self.headers = [*self.headers, header]
        self._index = self.headers.index(header)
        self._added = ArrayCells({header: values}, np.arange(len(values)))

    def _owner(self, index: int) -> tuple[Cells, int]:
        return (self._added, 0) if index == self._index else (self._cells, index)


class ChosenRows(SameCells):
    def __init__(self, cells: Cells, chosen: NDArray[np.bool_]) -> None:
        super().__init__(cells)
        self._rows = np.flatnonzero(chosen)

    def __len__(self) -> int:
        return len(self._rows)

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


def as_line(cells: Iterable[str], separator: str) -> bytes:
    """One row of a table, for a format that rewrites its header."""
    return (separator.join('"' + cell.replace('"', '""') + '"' for cell in cells) + "\n").encode()


def as_ascii(text: Texts) -> NDArray[np.bytes_]:
    return np.array([cell.encode() for cell in text], dtype=ASCII_CELL)


def _as_text(values: NDArray[Any]) -> Texts:
    return np.where(pd.isna(values), "", values.astype(str)).astype(object)
