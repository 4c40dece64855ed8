"""What a board printed, with the time that a serial monitor put before each line.

08:00:01.250 -> 187,3.3           Arduino; PlatformIO writes `>`
[08:00:01.250] Power: 187 uW      terminals, perhaps with a date
"""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from peakage._errors import InputError, warn
from peakage._inputs.tables.cells import MAX_CELLS, MAX_COLUMNS, Cells
from peakage._inputs.tables.delimited import DelimitedCells
from peakage._inputs.tables.derived import ArrayCells, WithColumn
from peakage._inputs.tables.lines import refuse_long_lines
from peakage._inputs.tables.times import across_midnight
from peakage._inputs.tables.units import with_unit
from peakage._units import dimension_of

_STAMP = (
    r"(?m)^\[?(?:(\d{4}-\d\d-\d\d)[ T])?(\d\d?):(\d\d):(\d\d(?:\.\d{1,9})?)(?: -?>|\])[ \t]*+"
    r"(?![,;])(.*)"
)
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_VALUE = re.compile(rf"(?<![\w.]){_NUMBER}")
_UNIT = re.compile(r" ?([^\s,;:=|]++)(?! ?[:=])")
_RARE = 0.1  # of the commonest kind of line; rarer kinds are messages, not readings


class _Line(NamedTuple):
    number: int
    stamp: tuple[str, ...]  # date, hour, minute and second
    text: str


def read(path: Path, data: bytes) -> Cells | None:
    stamp = re.compile(_STAMP, re.ASCII)
    head = [line for line in data[:2000].decode(errors="ignore").split("\n") if line.strip()]
    if sum(bool(stamp.match(line)) for line in head) * 2 <= len(head):
        return None
    refuse_long_lines(path, data)
    written = data.decode().split("\n")
    lines = [
        _Line(number, match.groups("")[:4], match[5].strip())
        for number, match in enumerate(map(stamp.match, written), 1)
        if match and match[5].strip()
    ]
    cells, rows, used = _readings(path, lines)
    if others := sorted({line.number for line in lines} - {line.number for line in used}):
        warn(f"{path}, line {others[0]}: not a reading; {len(others):,} such line(s) left out")
    taken = any(re.match(r"(?i)time\b", header) for header in cells.headers)
    name = "monitor time" if taken else "time"
    if all(row.stamp[0] for row in rows):
        dates = ["{}T{:0>2}:{}:{}".format(*row.stamp) for row in rows]
        return WithColumn(cells, name, np.array(dates, dtype=object))
    seconds = np.array([row.stamp[1:] for row in rows], dtype=float) @ [3600, 60, 1]
    return WithColumn(cells, f"{name} [s]", across_midnight(seconds))


def _readings(path: Path, lines: list[_Line]) -> tuple[Cells, list[_Line], list[_Line]]:
    """The cells, the line on which each row begins, and all the lines that were used."""
    numeric = [line for line in lines if _VALUE.search(line.text)]
    if not numeric:
        raise InputError(f"{path}: a serial monitor's log, but no line holds a number")
    kinds = [_VALUE.sub("\0", line.text) for line in numeric]  # alike but for their numbers
    counts = Counter(kinds)
    usual, most = counts.most_common(1)[0]
    separator = next((each for each in "\t;," if each in usual), ",")
    separators = usual.count(separator)
    headed = any(
        line.text.count(separator) == separators > 1 and not re.search(r"[:=]|\b\d", line.text)
        for line in lines[:50]
    )
    if headed or (separators and not re.search(r"[:=]|\0 ?[^\W\d]", usual)):  # no labels or units
        return _delimited(path, lines, separator, separators)
    least = max(most * _RARE, min(most, 2))
    used = [line for line, kind in zip(numeric, kinds, strict=True) if counts[kind] >= least]
    return *_labelled(path, used), used


def _delimited(
    path: Path, lines: list[_Line], separator: str, separators: int
) -> tuple[Cells, list[_Line], list[_Line]]:
    """The board printed a table, perhaps under a header."""
    fitting = [line for line in lines if line.text.count(separator) == separators]
    rows = [line for line in fitting if _VALUE.search(line.text)]
    used = [line for line in fitting if line.number < rows[0].number][-1:] + rows
    text = [""] * rows[-1].number
    for line in used:
        text[line.number - 1] = line.text
    cells = DelimitedCells(path, "\n".join([*text, ""]).encode())
    if cells.row_count != len(rows):
        raise InputError(f"{path}: what the board printed is not one table; see skip_lines")
    return cells, rows, used


def _labelled(path: Path, lines: list[_Line]) -> tuple[Cells, list[_Line]]:
    """Values named by the words before them. A row ends where a name comes again."""
    records: list[dict[str, str]] = []
    rows = []
    for line in lines:
        values = _named_values(line.text)
        if not records or values.keys() & records[-1].keys():
            records.append({})
            rows.append(line)
        records[-1].update(values)
    headers = dict.fromkeys(name for record in records for name in record)
    if len(headers) > MAX_COLUMNS or len(headers) * len(records) > MAX_CELLS:
        raise InputError(f"{path}: more than the limit of {MAX_COLUMNS:,} names of values")
    columns = {
        name: np.array([record.get(name, "") for record in records], dtype=object)
        for name in headers
    }
    return ArrayCells(columns, np.array([row.number for row in rows])), rows


def _named_values(text: str) -> dict[str, str]:
    values: dict[str, str] = {}
    start = 0
    for value in _VALUE.finditer(text):
        if value.start() < start:  # a digit of the unit before it, as in W/m^2
            continue
        name = text[start : value.start()].strip(" \t,;:=|") or "value"
        start = value.end()
        if (unit := _UNIT.match(text, start)) and dimension_of(unit[1][:20]):
            name, start = with_unit(name, unit[1]), unit.end()
        values[f"{len(values) + 1} {name}" if name in values else name] = value[0]
    return values
