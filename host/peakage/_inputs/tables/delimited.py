"""The cells of a CSV, TSV or whitespace-separated file, parsed by pandas."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peakage._errors import InputError, warn
from peakage._inputs.tables.cells import (
    ASCII_CELL,
    FEW_ROWS,
    MAX_COLUMNS,
    Cells,
    Numbers,
    Texts,
    as_numbers,
    decimal_marks,
    precision_for,
)
from peakage._inputs.tables.dates import ISO
from peakage._inputs.tables.layout import Layout, filled_width, find_layout, is_comment, split
from peakage._inputs.tables.lines import bad_line, refuse_long_lines, without_lines
from peakage._text import line_at, line_error

_HEAD_LINES = 400
_HEAD_BYTES = 300_000
_EMPTY_ROW = re.compile(rb'\n[ \t,;|"]*+(?=\n)')
_MAYBE_COMMENT = re.compile(rb'\n[ \t"]*+(?:#|//|%|```)[^\n]*')
_TOTALS = re.compile(
    rb'(?i)\n[ \t,;|"]*+((?:grand )?totals?|sum|summe|gesamt|average|mean|mittelwert):?"?[ \t,;|]'
)


def under_header(
    path: Path, names: Iterable[str], separator: str, data: bytes, start: int
) -> Cells:
    """The rows from byte `start` on, with `names` in place of all that stands above them."""
    header = separator.join('"' + name.replace('"', '""') + '"' for name in names) + "\n"
    return DelimitedCells(path, b"\n" * (line_at(data, start) - 2) + header.encode() + data[start:])


class DelimitedCells(Cells):
    def __init__(self, path: Path, data: bytes) -> None:
        refuse_long_lines(path, data)
        lines = _head(data)
        self._path = path
        self._layout = layout = _checked_layout(path, [line.decode() for line in lines])
        self._width = layout.columns
        self.headers = (layout.header + [""] * self._width)[: self._width]
        self.decimal_mark = layout.decimal_mark
        self._dots_in_doubt = layout.separator == ";" and self.decimal_mark is None
        self._body, rows = _body(data, lines, layout)
        _refuse_totals(path, self._body)

        # Dates are kept as bytes and IDs as text, which saves parsing the file again for them.
        first_row = layout.rows[0][: self._width]
        self._iso_columns = [at for at, cell in enumerate(first_row) if ISO.match(cell)]
        self._id_columns = [at for at in range(self._width) if _are_ids(self.head(at))]
        types = dict.fromkeys(self._iso_columns, ASCII_CELL) | dict.fromkeys(self._id_columns, "O")
        if not (regular := self._is_regular(rows)):
            self._check_rows(may_drop=int(rows * FEW_ROWS))
        self._frame = self._read(range(self._width), dtype=types, **self._conversion)
        self.row_count = len(self._frame)
        if regular and self.row_count != rows:  # quotes join some lines
            self._check_rows()
        if self._frame.empty:
            raise InputError(f"{path}: no rows of data")

    def line(self, row: int) -> int:
        last = (self._layout.first_line + 1, [""])
        return next(islice(self._records(), row, None), last)[0]

    def parsed(self, index: int) -> Numbers | None:
        if self._dots_in_doubt:
            self._warn_of_dots()
        if index in self._id_columns:
            return as_numbers(self._read([index], **self._conversion)[index])
        return as_numbers(self._frame[index])

    def text(self, index: int) -> Texts:
        column = self._frame[index]
        if index in self._iso_columns or pd.api.types.infer_dtype(column) != "string":
            column = self._read([index], dtype=object, na_filter=False)[index]
        return column.to_numpy(dtype=object, na_value="")

    def ascii(self, index: int) -> NDArray[np.bytes_]:
        frame = self._frame
        if index not in self._iso_columns:
            frame = self._read([index], dtype=ASCII_CELL, na_filter=False)
        return np.array(frame[index], dtype=ASCII_CELL)

    def head(self, index: int) -> list[str]:
        return [row[index] for row in self._layout.rows if index < len(row)]

    def _warn_of_dots(self) -> None:
        self._dots_in_doubt = False
        numbers = [cell for row in self._layout.rows for cell in row if decimal_marks(cell)]
        dotted = [cell for cell in numbers if "." in cell]
        if dotted and all(len(decimal_marks(cell)) == 2 for cell in numbers):
            warn(
                f"{self._path}: the dot in {dotted[0]!r} is read as a decimal point; "
                'if it separates thousands, set decimal (or --decimal) to ","'
            )

    @cached_property
    def _conversion(self) -> dict[str, Any]:
        comma = self.decimal_mark == "," and self._layout.separator != ","
        precision = precision_for(self._body, chain.from_iterable(self._layout.rows))
        return {"na_values": [""], "decimal": "," if comma else ".", **precision}

    def _read(self, columns: range | list[int], **options: Any) -> pd.DataFrame:
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame: pd.DataFrame = pd.read_csv(
                    io.BytesIO(self._body),
                    sep=self._layout.separator,
                    header=0,
                    names=range(self._width),
                    usecols=list(columns),
                    index_col=False,
                    skipinitialspace=True,
                    keep_default_na=False,
                    engine="c",
                    **options,
                )
        except (ValueError, OverflowError) as error:
            self._check_rows()
            raise InputError(f"{self._path}: not a table: {str(error).strip()}") from None
        return frame

    def _is_regular(self, rows: int) -> bool:
        """Whether every line has the usual number of separators. Pandas pads short rows."""
        separator = self._layout.separator.encode()
        if self._layout.width > self._width and (
            self._body.count(separator * (self._layout.width - self._width) + b"\n") != rows
        ):
            return False
        others = bytes(byte for byte in range(256) if byte not in separator + b"\n")
        marks = self._body.translate(None, others).partition(b"\n")[2]
        row = separator * (self._layout.width - 1)
        if marks.count(separator) != rows * len(row):
            return False
        return not row or marks.count(row + b"\n") == rows

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Each row, with the line on which it begins."""
        lines = io.TextIOWrapper(io.BytesIO(self._body), encoding="utf-8", newline="\n")
        lines.readline()
        reader = csv.reader(lines, delimiter=self._layout.separator, skipinitialspace=True)
        line = 1
        try:
            for row in reader:
                if row:
                    yield line, row
                line = reader.line_num + 1
        except csv.Error:
            cause = "a quote is never closed, or a field is too long"
            raise line_error(self._path, line, cause) from None

    def _check_rows(self, may_drop: int = 0) -> None:
        """Refuse rows of the wrong length, but leave out up to `may_drop` that are cut short."""
        separator, filled = self._layout.separator, self._layout.filled
        odd: list[tuple[int, str]] = []
        for line, row in self._records():
            if len(row) < filled or (len(row) > self._width and filled_width(row) > self._width):
                text = separator.join(row)
                cause = f"{len(row)} field(s), where the table has {self._width}: {text[:60]!r}"
                odd.append((line, "a quote is never closed" if text.endswith("\n") else cause))
                if len(odd) > may_drop or len(row) >= filled or "\n" in text:
                    raise bad_line(self._path, *odd[0])
            for field in row:
                if "\n" in field and _holds_rows(field, self._layout):
                    cause = "a quote that opens here takes in the rows below it"
                    raise line_error(self._path, line, cause)
        if odd:
            warn(f"{self._path}, line {odd[0][0]}: {odd[0][1]}; {len(odd):,} such row(s) left out")
            # The body's first line is the dummy header.
            self._body = without_lines(self._body, ",".join(f"{n + 1}-{n + 1}" for n, _ in odd))


def _checked_layout(path: Path, head: list[str]) -> Layout:
    for number, line in enumerate(head, 1):  # first, since `find_layout` would be slow on them
        if len(line) > MAX_COLUMNS and not is_comment(line[:200]):
            present = [separator for separator in "\t;|," if separator in line] or [" "]
            if any(len(split(line, each)) > MAX_COLUMNS for each in present):
                raise line_error(path, number, f"more than the limit of {MAX_COLUMNS:,} columns")
    layout = find_layout(head)
    if layout is None or not layout.rows:
        raise InputError(f"{path}: no rows of data")
    if layout.header and len(layout.header) < layout.filled:
        raise line_error(
            path,
            layout.first_line + 1,
            f"{layout.filled} fields, but the header has {len(layout.header)}; "
            "quote a field that holds the separator, or leave out the header with skip_lines",
        )
    return layout


def _refuse_totals(path: Path, body: bytes) -> None:
    """Refuse a spreadsheet's `Total` in the last ten lines, unless other rows have that label."""
    start = len(body)
    for _ in range(10):
        start = max(body.rfind(b"\n", 0, start), 0)
    for found in _TOTALS.finditer(body, start):
        if body.count(found[0]) == 1:
            line = body.count(b"\n", 0, found.end())
            raise bad_line(path, line, f"a row of {found[1].decode()!r} is not data")


def _holds_rows(field: str, layout: Layout) -> bool:
    """Whether the later lines of a quoted field look like rows of the table."""
    return any(
        len(split(line, layout.separator)) >= layout.filled and re.search(r"\d", line)
        for line in field.split("\n")[1:]
    )


def _are_ids(cells: list[str]) -> bool:
    return len(set(cells)) <= len(cells) / 4 and all(map(str.isdigit, cells))


def _head(data: bytes) -> list[bytes]:
    """The first lines: enough of them to reach well past any preamble."""
    lines = []
    size = filled = 0
    for line in io.BytesIO(data):
        lines.append(line[:-1])
        if line.strip(b' \t,;|"\n') and not line.startswith(b"#"):
            size, filled = size + len(line), filled + 1
        if filled == _HEAD_LINES or (size > _HEAD_BYTES and filled > 2) or len(lines) == 100_000:
            break
    return lines


def _body(data: bytes, lines: list[bytes], layout: Layout) -> tuple[bytes, int]:
    """The file with only its data rows, and the number of lines that they fill.

    Other lines are emptied rather than removed, which keeps the line numbers. A dummy header is
    put on top, from which pandas takes the number of columns.
    """
    start = sum(len(line) + 1 for line in lines[: layout.first_line])
    body = b"\n" * (layout.first_line + 1) + memoryview(data)[start:]
    if layout.header_line is not None:
        body = body.replace(b"\n" + lines[layout.header_line] + b"\n", b"\n\n")
    if any(mark in body for mark in (b"#", b"%", b"/", b"`")):
        body = _MAYBE_COMMENT.sub(
            lambda line: b"\n" if is_comment(line[0][1:].decode()) else line[0], body
        )
    if layout.separator == " ":
        body = body.replace(b"\t", b" ")
        while b"  " in body:
            body = body.replace(b"  ", b" ")
        body = body.replace(b"\n ", b"\n").replace(b" \n", b"\n")
    body, empty = _EMPTY_ROW.subn(b"\n", body)
    rows = body.count(b"\n") - 1 - empty
    return layout.separator.join("x" * layout.columns).encode() + body, rows
