"""JSON: an object a line, an array, an object that holds one, or indented objects.

Keys of nested objects are joined by dots.
"""

import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peakage._errors import InputError, warn
from peakage._inputs.tables.cells import (
    ASCII_CELL,
    MAX_CELLS,
    MAX_COLUMNS,
    Cells,
    Numbers,
    Texts,
    as_numbers,
    precision_for,
)
from peakage._inputs.tables.lines import bad_line, refuse_long_lines
from peakage._text import line_error

_LINES = re.compile(rb'(?:\s*+[#/`][^\n]*+\n)*+\s*+\{\s*+["}]')  # past comments
_BATCH_BYTES = 1 << 18
_NUL = b"\0"  # between the cells of a column, held as one string to save memory
_TOKEN = re.compile(rb'("[^"]*"\s*:)|("[^"]*")|([-+.\w]+)|[^-+.\w"]+')
_STRING = rb'"([^"\\\x00-\x1f]*+)"'
_NUMBER = rb"(-?+(?:0|[1-9][0-9]*+)(?:\.[0-9]++)?+(?:[eE][+-]?[0-9]++)?+|null|true|false)"
_WORDS = {b"null": b"", b"true": b"True", b"false": b"False"}
_MAX_UNIFORM_KEYS = 100

# Numbers stay as written, so that a time keeps all its digits.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)

Record = dict[str, Any]
_ARRAY = re.compile(rb'\s*+\[\s*+(?:\{\s*+["}]|\[\s*+[-\d{"]|[-+.\deE]++\s*+,)')
# An object that its first line does not close, or that is the whole file and holds an array.
_OBJECT = re.compile(rb'\s*+\{(?:(?:[ \t]*+".*[^}\s])?[ \t]*+\n\s*+["{]|(?=.*+\s*+\Z).*?\[\s*+\{)')
_COMMENT = re.compile(rb"(?m)^(?://|#|```).*")
_COMMENTED = re.compile(rb"(?:\s*+(?://|#|```).*+){1,50}+\s*+(?:\[|\{\s*?\n)")
_SPACE = re.compile(r"[\s,:]*")
_DEEPEST = 3  # levels of objects in which an array is looked for


_Item = tuple[int, str]  # where a record begins in the text, and the record as one JSON object


def read(path: Path, data: bytes) -> Cells | None:
    return _read_document(path, data) or (JsonCells(path, data) if _LINES.match(data) else None)


class JsonCells(Cells):
    decimal_mark = None

    def __init__(self, path: Path, data: bytes, lines: list[int] | None = None) -> None:
        """`lines` has each record's line in the file, where that is not its line in `data`."""
        refuse_long_lines(path, data)
        self._path, self._data, self._lines = path, data, lines
        self._batches: list[tuple[int, dict[str, bytes]]] = []
        self.row_count = 0
        keys: dict[str, None] = {}
        file = io.BytesIO(data)
        while batch := file.read(_BATCH_BYTES) + file.readline():
            try:
                rows, columns = self._read_uniform(batch) or self._read_any(batch)
            except (RecursionError, UnicodeError) as error:
                raise InputError(f"{path}: cannot read its JSON: {error}") from None
            if rows:
                self._batches.append((rows, columns))
            keys.update(dict.fromkeys(columns))
            self.row_count += rows
            self._check_size(len(keys), self.row_count)
        if not keys:
            raise InputError(f"{path}: no rows of data")
        self.headers = list(keys)

    def line(self, row: int) -> int:
        if self._lines:
            return self._lines[row]
        numbered = enumerate(io.BytesIO(self._data), 1)
        return next(islice((number for number, line in numbered if _is_record(line)), row, None))

    def parsed(self, index: int) -> Numbers | None:
        column = self._column(index)
        if column.translate(None, b"0123456789+-.eE" + _NUL):
            return None
        lines = io.BytesIO(b"x\n" + column.replace(_NUL, b"\n") + b"\n")
        precision = precision_for(column, self.head(index))
        with suppress(ValueError, OverflowError):
            frame = pd.read_csv(lines, skip_blank_lines=False, low_memory=False, **precision)
            return as_numbers(frame["x"])
        return None

    def text(self, index: int) -> Texts:
        return np.array(self._column(index).decode().split(_NUL.decode()), dtype=object)

    def ascii(self, index: int) -> NDArray[np.bytes_]:
        return np.array(self._column(index).split(_NUL), dtype=ASCII_CELL)

    def head(self, index: int) -> list[str]:
        return self._batches[0][1].get(self.headers[index], b"").decode().split(_NUL.decode())

    def _column(self, index: int) -> bytes:
        key = self.headers[index]
        return _NUL.join(columns.get(key, _NUL * (rows - 1)) for rows, columns in self._batches)

    def _check_size(self, columns: int, rows: int) -> None:
        if columns > MAX_COLUMNS or columns * rows > MAX_CELLS:
            raise InputError(
                f"{self._path}: more than the limit of {MAX_COLUMNS:,} keys or {MAX_CELLS:,} values"
            )

    def _read_any(self, batch: bytes) -> tuple[int, dict[str, bytes]]:
        lines = list(filter(_is_record, io.BytesIO(batch)))
        return len(lines), dict(self._columns(self._records(lines), ""))

    def _read_uniform(self, batch: bytes) -> tuple[int, dict[str, bytes]] | None:
        """The fast path: one regex reads lines that differ from the first only in values."""
        first = batch[: batch.index(b"\n") + 1]
        if b"[" in first or b"\\" in first or first.count(b":") > _MAX_UNIFORM_KEYS:
            return None
        keys = list(self._read_any(first)[1])
        parts = [
            _STRING if token[2] else _NUMBER if token[3] else re.escape(token[0])
            for token in _TOKEN.finditer(first)
        ]
        values = [part for part in parts if part in (_STRING, _NUMBER)]
        if not keys or len(keys) != len(values):
            return None
        cells, step = re.split(b"".join(parts), batch), len(keys) + 1
        if any(cells[::step]):  # some line did not match
            return None
        columns = {}
        for at, (key, value) in enumerate(zip(keys, values, strict=True), 1):
            columns[key] = _NUL.join(cells[at::step])
            for word, meaning in _WORDS.items() if value == _NUMBER else ():
                columns[key] = columns[key].replace(word, meaning)
        return len(cells) // step, columns

    def _records(self, lines: list[bytes]) -> list[Record]:
        """All at once, which is quick; or one by one, to find the line that is at fault."""
        with suppress(ValueError):
            records: list[Record] = _DECODER.decode((b"[" + b",".join(lines) + b"]").decode())
            if len(records) == len(lines) and set(map(type, records)) == {dict}:
                return records
        return [self._record(line, row) for row, line in enumerate(lines)]

    def _record(self, line: bytes, row: int) -> Record:
        cause = "not a JSON object"
        try:
            if isinstance(record := _DECODER.decode(line.decode()), dict):
                return record
        except json.JSONDecodeError as error:
            cause += f" ({error.msg.lower()})"
        raise bad_line(self._path, self.line(self.row_count + row), cause)

    def _columns(self, records: list[Record], prefix: str) -> Iterator[tuple[str, bytes]]:
        keys = dict.fromkeys(chain.from_iterable(records))
        self._check_size(len(keys), len(records))
        for key in keys:
            cells: list[Any] = [record.get(key) for record in records]
            kinds = set(map(type, cells))
            if dict in kinds:
                nested = [cell if isinstance(cell, dict) else {} for cell in cells]
                yield from self._columns(nested, f"{prefix}{key}.")
                if kinds <= {dict, type(None)}:
                    continue
            if kinds != {str}:
                cells = ["" if cell is None else str(cell) for cell in cells]
            column = _NUL.decode().join(cells).encode()
            if column.count(_NUL) >= len(cells):
                column = _NUL.join(cell.encode().replace(_NUL, b"\\0") for cell in cells)
            yield prefix + key, column


def _is_record(line: bytes) -> bool:
    return line[0] == ord("{") or line.lstrip()[:1] not in (b"", b"#", b"/", b"`")


def _read_document(path: Path, data: bytes) -> Cells | None:
    """JSON that is not one object a line is rewritten so."""
    if _COMMENTED.match(data):
        data = _COMMENT.sub(b"", data)
    if not (_ARRAY.match(data) or _OBJECT.match(data)):
        return None
    text = data.decode()
    try:
        items = _items(path, text)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON at character {error.colno}: {error.msg.lower()}"
        raise line_error(path, error.lineno, cause) from None
    except RecursionError:
        raise InputError(f"{path}: its JSON is nested too deeply") from None
    lines, line, offset = [], 1, 0
    for start, _ in items:
        line, offset = line + text.count("\n", offset, start), start
        lines.append(line)
    records = "".join(record.replace("\n", " ") + "\n" for _, record in items)
    return JsonCells(path, records.encode(), lines)


def _items(path: Path, text: str) -> list[_Item]:
    start = _skip(text, 0)
    if text[start] == "{":
        arrays: dict[str, list[_Item]] = {}
        if _skip(text, _find_arrays(text, start, "", arrays)) == len(text) and arrays:
            longest = max(arrays, key=lambda key: len(arrays[key]))
            if others := [key for key in arrays if key != longest]:
                warn(f"{path}: the longest array, {longest!r}, is read, and not {others[0]!r}")
            return arrays[longest]
    items: list[_Item] = []
    while (start := _skip(text, start)) < len(text):  # pages of a download may follow each other
        start = (_add_array if text[start] == "[" else _add_item)(text, start, items)
    return items


def _skip(text: str, at: int) -> int:
    space = _SPACE.match(text, at)
    return space.end() if space else at


def _add_array(text: str, at: int, items: list[_Item]) -> int:
    """Each of these functions reads the value at `at`, and returns where it ends."""
    at += 1
    while not text.startswith("]", at := _skip(text, at)):
        nested = text.startswith("[", at) and text.startswith("{", _skip(text, at + 1))
        at = (_add_array if nested else _add_item)(text, at, items)
    return at + 1


def _add_item(text: str, at: int, items: list[_Item]) -> int:
    value, end = _DECODER.raw_decode(text, at)
    if isinstance(value, dict):
        items.append((at, text[at:end]))
    else:
        cells = dict(enumerate(value, 1)) if isinstance(value, list) else {"value": value}
        items.append((at, json.dumps(cells)))
    return end


def _find_arrays(text: str, at: int, prefix: str, arrays: dict[str, list[_Item]]) -> int:
    at += 1
    while not text.startswith("}", at := _skip(text, at)):
        key, at = _DECODER.raw_decode(text, at)
        at = _skip(text, at)
        if text.startswith("[", at) and text.startswith(("{", "["), _skip(text, at + 1)):
            at = _add_array(text, at, arrays.setdefault(f"{prefix}{key}", []))
        elif text.startswith("{", at) and prefix.count(".") < _DEEPEST:
            at = _find_arrays(text, at, f"{prefix}{key}.", arrays)
        else:
            _, at = _DECODER.raw_decode(text, at)
    return at + 1
