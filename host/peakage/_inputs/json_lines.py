"""The cells of a JSON Lines file. Keys of nested objects are joined by dots."""

import io
import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakage._errors import InputError
from peakage._inputs.cells import MAX_COLUMNS, SHORT, DecimalMark, Numbers, Texts

_BATCH_LINES = 2000
_MAX_CELLS = 200_000_000
_BETWEEN = b"\0"  # a column is held as one string of bytes, which takes little memory
# Numbers stay as written, so that a time keeps all its digits.
_decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode

Record = dict[str, Any]


class JsonCells:
    decimal_mark: DecimalMark | None = None

    def __init__(self, path: Path, data: bytes) -> None:
        self._path, self._data = path, data
        self._batches: list[tuple[int, dict[str, bytes]]] = []
        self._rows = 0
        keys: dict[str, None] = {}
        lines = filter(_is_record, io.BytesIO(data))
        while batch := list(islice(lines, _BATCH_LINES)):
            try:
                columns = dict(self._columns(self._records(batch), ""))
            except (RecursionError, UnicodeError) as error:
                raise InputError(f"{path}: cannot read its JSON: {error}") from None
            self._batches.append((len(batch), columns))
            keys.update(dict.fromkeys(columns))
            self._rows += len(batch)
            self._check_size(len(keys), self._rows)
        if not keys:
            raise InputError(f"{path}: no rows of data")
        self.headers = list(keys)

    def __len__(self) -> int:
        return self._rows

    def line(self, row: int) -> int:
        numbered = enumerate(io.BytesIO(self._data), 1)
        return next(islice((number for number, line in numbered if _is_record(line)), row, None))

    def parsed(self, index: int) -> Numbers | None:
        column = self._column(index)
        if column.translate(None, b"0123456789+-.eE" + _BETWEEN):
            return None
        cells = column.split(_BETWEEN)
        with suppress(ValueError, OverflowError):
            return np.fromiter(map(int, cells), np.int64, len(cells))
        with suppress(ValueError):
            return np.array([float(cell or "nan") for cell in cells])
        return None

    def text(self, index: int) -> Texts:
        return np.array(self._column(index).decode().split(_BETWEEN.decode()), dtype=object)

    def ascii(self, index: int) -> NDArray[np.bytes_]:
        return np.array(self._column(index).split(_BETWEEN), dtype=SHORT)

    def head(self, index: int) -> list[str]:
        return self._batches[0][1].get(self.headers[index], b"").decode().split(_BETWEEN.decode())

    def _column(self, index: int) -> bytes:
        key = self.headers[index]
        return _BETWEEN.join(
            columns.get(key, _BETWEEN * (rows - 1)) for rows, columns in self._batches
        )

    def _check_size(self, columns: int, rows: int) -> None:
        if columns > MAX_COLUMNS or columns * rows > _MAX_CELLS:
            raise InputError(
                f"{self._path}: more than the limit of {MAX_COLUMNS:,} keys or "
                f"{_MAX_CELLS:,} values"
            )

    def _records(self, lines: list[bytes]) -> list[Record]:
        try:
            records: list[Record] = _decode((b"[" + b",".join(lines) + b"]").decode())
            if len(records) == len(lines) and set(map(type, records)) == {dict}:
                return records
        except ValueError:
            pass
        return [self._record(line, row) for row, line in enumerate(lines)]

    def _record(self, line: bytes, row: int) -> Record:
        try:
            record = _decode(line.decode())
        except json.JSONDecodeError as error:
            record, cause = None, f" ({error.msg.lower()})"
        else:
            cause = ""
        if not isinstance(record, dict):
            raise InputError(
                f"{self._path}, line {self.line(len(self) + row)}: not a JSON object{cause}; "
                "JSON Lines has one whole object on each line"
            )
        return record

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
            column = _BETWEEN.decode().join(cells).encode()
            if column.count(_BETWEEN) >= len(cells):
                column = _BETWEEN.join(cell.encode().replace(_BETWEEN, b"\\0") for cell in cells)
            yield prefix + key, column


def _is_record(line: bytes) -> bool:
    return line[0] == ord("{") or line.lstrip()[:1] not in (b"", b"#", b"/", b"`")
