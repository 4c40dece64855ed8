"""TOA5, from Campbell's loggers: a title, the names, the units and each column's statistic."""

import re
from pathlib import Path

from peakage._inputs.tables.cells import Cells
from peakage._inputs.tables.delimited import under_header
from peakage._inputs.tables.layout import split
from peakage._inputs.tables.units import with_unit

_HEADER = re.compile(rb'\s*+"?TOA5"? ?([,;\t]).*\n++(.*)\n++(.*)\n++.*\n')


def read(path: Path, data: bytes) -> Cells | None:
    if not (header := _HEADER.match(data)):
        return None
    separator, *lines = (part.decode() for part in header.groups())
    names, units = (split(line, separator) for line in lines)
    units += [""] * len(names)
    return under_header(path, map(with_unit, names, units), separator, data, header.end())
