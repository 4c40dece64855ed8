"""InfluxDB's annotated CSV: tables, each under lines such as `#group` and `#datatype`."""

import re
from pathlib import Path

from peakage._inputs.tables.cells import Cells
from peakage._inputs.tables.delimited import DelimitedCells
from peakage._text import line_at, line_error

_ANNOTATION = rb'"?#(?i:group|datatype|default)"? ?[,;\t].*'
_START = re.compile(rb"(?m)^" + _ANNOTATION)
_ABOVE_HEADER = re.compile(rb"(?m)^((?:" + _ANNOTATION + rb"\n(?:[ \t,;]*+\n)*+)++)(.*)")


def read(path: Path, data: bytes) -> Cells | None:
    if not _START.search(data, 0, 1000):
        return None
    tables = list(_ABOVE_HEADER.finditer(data))
    for table in tables[1:]:
        if table[2] != tables[0][2]:
            line = line_at(data, table.start())
            raise line_error(
                path,
                line,
                "a table with other columns begins; choose one by setting skip_lines "
                f'(or --skip-lines) to "{line}-" or to {line - 1}',
            )
    return DelimitedCells(path, _START.sub(b"", data))
