"""TOA5, from Campbell's loggers: a title, the names, the units and each column's statistic."""

import re
from pathlib import Path

from peakage._inputs.tables.cells import Cells
from peakage._inputs.tables.delimited import DelimitedCells
from peakage._inputs.tables.formats.derived import as_line
from peakage._inputs.tables.formats.units_above import with_unit
from peakage._inputs.tables.layout import split

_HEADER = re.compile(rb'(\s*+"?TOA5"? ?([,;\t]).*\n++)(.*)\n++(.*)\n++.*\n')


def read(path: Path, data: bytes) -> Cells | None:
    if not (header := _HEADER.match(data)):
        return None
    separator = header[2].decode()
    names, units = (split(line.decode(), separator) for line in (header[3], header[4]))
    units += [""] * len(names)
    line = as_line(map(with_unit, names, units), separator)
    return DelimitedCells(path, b"\n" * (header[0].count(b"\n") - 1) + line + data[header.end() :])
