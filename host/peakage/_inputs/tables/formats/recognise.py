"""Tells a file's format by its content.

A format's `read(path, data)` gets the whole file as UTF-8 with plain line ends. It returns the
file's cells, or None if the content is not in that format. The first format to answer is used.
Most formats rewrite the file as CSV for `DelimitedCells`, which needs its last line ended too.
"""

from pathlib import Path

from peakage._inputs.tables.cells import Cells
from peakage._inputs.tables.delimited import DelimitedCells
from peakage._inputs.tables.formats import (
    campbell,
    influxdb,
    json_lines,
    lorawan,
    oscilloscope,
    ping,
    serial_monitor,
    solar,
)
from peakage._inputs.tables.units import with_si_units

_FORMATS = (
    solar.read,
    lorawan.read,
    json_lines.read,
    ping.read,
    serial_monitor.read,
    oscilloscope.read,
    influxdb.read,
    campbell.read,
)


def read_cells(path: Path, data: bytes) -> Cells:
    found = (cells for read in _FORMATS if (cells := read(path, data)) is not None)
    return with_si_units(next(found, None) or DelimitedCells(path, data))
