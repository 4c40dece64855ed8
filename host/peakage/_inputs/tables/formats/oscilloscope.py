"""Oscilloscopes that give the time step or the units above the samples: Rigol and Tektronix."""

import math
import re
from pathlib import Path

import numpy as np

from peakage._inputs.tables.cells import CellError, Cells, read_numbers
from peakage._inputs.tables.delimited import DelimitedCells, under_header
from peakage._inputs.tables.derived import WithColumn
from peakage._inputs.tables.layout import split
from peakage._inputs.tables.units import with_unit
from peakage._text import line_at, line_error

_HEAD_BYTES = 4000
_RIGOL = re.compile(
    rb'(?im)^("?(?:X|CH\d|MATH)"? ?([,;\t]).*\bStart\W+Increment\b.*)\n[\s,;]*+(.*)\n'
)
_TEKTRONIX = re.compile(rb"(?im)^TIME,((?:CH|MATH|REF)\d.*)\n")
# Older models write three columns of settings, and the samples to the right of them.
_SETTINGS_BESIDE = re.compile(rb'\s*+"?Record Length"?,[^,\n]*,[^,\n]*, *[-+.\d]')
_THREE_CELLS = re.compile(rb"(?m)^(?:[^,\n]*+,){3}")


def read(path: Path, data: bytes) -> Cells | None:
    if header := _RIGOL.search(data, 0, _HEAD_BYTES):
        return _rigol(path, data, header)
    units = re.search(rb'Vertical Units"?,(.*)', data[:_HEAD_BYTES])
    if not units:
        return None
    stated = split(units[1].decode(errors="replace"), ",") or [""]
    if header := _TEKTRONIX.search(data, 0, _HEAD_BYTES):
        channels = zip(split(header[1].decode(), ","), stated, strict=False)
        names = ["TIME [s]", *(f"{name} [{unit}]" for name, unit in channels if name)]
        return under_header(path, names, ",", data, header.end())
    if _SETTINGS_BESIDE.match(data):
        cells = DelimitedCells(path, _THREE_CELLS.sub(b"", data))
        if len(cells.headers) == 2:
            cells.headers = ["time [s]", f"value [{stated[0]}]"]
            return cells
    return None


def _rigol(path: Path, data: bytes, header: re.Match[bytes]) -> Cells:
    """Its second line has the units and the step. A column `X`, if any, numbers the samples."""
    separator = header[2].decode()
    names, second = (split(line.decode(), separator) for line in (header[1], header[3]))
    try:
        at = [name.lower() for name in names].index("increment")
        step_s = float(second[at].replace(",", "."))
    except (ValueError, IndexError):
        step_s = math.nan
    if not 0 < step_s < 1e9:
        raise line_error(path, line_at(data, header.start(3)), "no time step under 'Increment'")
    channels = list(map(with_unit, names[: at - 1], second))
    cells = under_header(path, channels, separator, data, header.end())
    try:
        samples = read_numbers(cells, 0) if names[0].upper() == "X" else np.arange(cells.row_count)
    except CellError as error:
        raise line_error(path, cells.line(error.row), str(error)) from None
    return WithColumn(cells, "time [s]", np.clip(samples, -1e30, 1e30) * step_s)
