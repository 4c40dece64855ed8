"""The cells of a JSON Lines file. Keys of nested objects are joined by dots."""

import io
import json
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakage._errors import InputError
from peakage._inputs.cells import MAX_COLUMNS, DecimalMark, Numbers, Texts

_BATCH_LINES = 20_000
_MAX_CELLS = 200_000_000
_TEXT = np.dtypes.StringDType()
# Numbers stay as written, so that a time keeps all its digits.
_decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode

Record = dict[str, Any]


class JsonCells:
    decimal_mark: DecimalMark | None = None

    def __init__(self, path: Path, data: bytes) -> None:
        self._path, self._data = path, data
        self._batches: list[tuple[int, dict[str, NDArray[Any]]]] = []
        keys: dict[str, None] = {}
        lines = filter(_is_record, io.BytesIO(data))
        while batch := list(islice(lines, _BATCH_LINES)):
            try:
                columns = dict(self._columns(self._records(batch), ""))
            except (RecursionError, UnicodeError) as error:
                raise InputError(f"{path}: cannot read its JSON: {error}") from None
            self._batches.append((len(batch), columns))
            keys.update(dict.fromkeys(columns))
            self._check_size(len(keys), len(self))
        if not keys:
            raise InputError(f"{path}: no rows of data")
        self.headers = list(keys)

    def __len__(self) -> int:
        return sum(rows for rows, _ in self._batches)

    def line(self, row: int) -> int:
        numbered = enumerate(io.BytesIO(self._data), 1)
        return next(islice((number for number, line in numbered if _is_record(line)), row, None))

    def parsed(self, index: int) -> Numbers | None:
        column = self._column(index)
        if (np.strings.find(column, "_") >= 0).any():  # Python would read 1_0 as ten
            return None
        try:
            return column.astype(np.int64)
        except (ValueError, OverflowError):
            column[column == ""] = "nan"
        try:
            return column.astype(float)
        except ValueError:
            return None

    def text(self, index: int) -> Texts:
        return self._column(index).astype(object)

    def ascii(self, index: int) -> NDArray[np.bytes_]:
        return self._column(index).astype("S32")

    def _column(self, index: int) -> NDArray[Any]:
        key = self.headers[index]
        return np.concatenate(
            [
                columns[key] if key in columns else np.zeros(rows, dtype=_TEXT)
                for rows, columns in self._batches
            ]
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

    def _columns(self, records: list[Record], prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
        keys = dict.fromkeys(chain.from_iterable(records))
        self._check_size(len(keys), len(records))
        for key in keys:
            cells = [record.get(key) for record in records]
            kinds = set(map(type, cells))
            if dict in kinds:
                nested = [cell if isinstance(cell, dict) else {} for cell in cells]
                yield from self._columns(nested, f"{prefix}{key}.")
                if kinds <= {dict, type(None)}:
                    continue
            if kinds != {str}:
                cells = ["" if cell is None else str(cell) for cell in cells]
            yield prefix + key, np.array(cells, dtype=_TEXT)


def _is_record(line: bytes) -> bool:
    return line[0] == ord("{") or line.lstrip()[:1] not in (b"", b"#")
