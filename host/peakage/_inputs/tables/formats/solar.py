"""Solar data as its publishers give it, read by pvlib: EPW, TMY3, NSRDB, PVGIS and CAMS.

Columns keep the publisher's names and order. Irradiance is in W/m2, and `datetime` is added.
"""

import io
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from peakage._errors import InputError, warn
from peakage._inputs.tables.cells import Cells
from peakage._inputs.tables.derived import ArrayCells
from peakage._text import line_at

_HEAD_BYTES = 8000
_FIRST_ROW = re.compile(rb"\n(?=\d{4}[-,\d]|\d\d?/)")
_EMPTY_ROW = re.compile(rb"(?m)^[ \t,;]*+\n")
_CHANGED = re.compile(rb'(?m)^"?(?:DESIGN CONDITIONS|# Title: CAMS|Latitude \(decimal degrees\))')
_IRRADIANCE = re.compile(
    r"(?i)(?:clear ?sky )?(?:ghi|dni|dhi|bhi|bni)(?: no corr)?|etrn?|toa|(?:G[bdr]?|IR)\([hin]\)"
)
_MISSING = (9999, -9900, -9999)  # as EPW, TMY3 and NSRDB mark it
_ON_A_SLOPE = ["Gb(i)", "Gd(i)", "Gr(i)"]  # direct, diffuse and reflected


class _Publisher(NamedTuple):
    name: str
    signature: bytes
    read: Callable[[Any, bytes], Any]  # takes `pvlib.iotools`


def _text(data: bytes) -> io.StringIO:
    return io.StringIO(data.decode())


def _pvgis(iotools: Any, data: bytes) -> Any:
    form = "json" if data.startswith(b"{") else "csv"
    if re.search(rb'(?m)^month,year|"tmy_hourly"', data):
        return iotools.read_pvgis_tmy(io.BytesIO(data), form, map_variables=False)
    return iotools.read_pvgis_hourly(_text(data), form, map_variables=False)


_PUBLISHERS = (
    _Publisher(
        "EPW",
        rb"LOCATION,.*\nDESIGN CONDITIONS,",
        lambda iotools, data: iotools.read_epw(_text(data)),
    ),
    _Publisher(
        "TMY3",
        rb"\d+,.*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),",
        lambda iotools, data: iotools.read_tmy3(_text(data), map_variables=False),
    ),
    _Publisher(
        "NSRDB",
        rb"Source,Location ID,.*\n.*\nYear,Month,Day,",
        lambda iotools, data: iotools.read_nsrdb_psm4(_text(data), map_variables=False),
    ),
    _Publisher(
        "PVGIS",
        rb'Latitude \(decimal degrees\):|\{\s*"inputs":\s*\{\s*"location":(?s:.*?)"meteo_data"',
        _pvgis,
    ),
    _Publisher(
        "CAMS",  # pvlib would search for ever in a file that lacks the line of column names
        rb"(?=(?:#.*\n)*?# Title: CAMS)(?:#.*\n)*?# Observation period;",
        lambda iotools, data: iotools.read_cams(_text(data), label="left", map_variables=False),
    ),
)


def read(path: Path, data: bytes) -> Cells | None:
    head = _EMPTY_ROW.sub(b"", data[:_HEAD_BYTES]).lstrip()
    publisher = next((each for each in _PUBLISHERS if re.match(each.signature, head)), None)
    if publisher is None:
        if _CHANGED.search(head):
            warn(f"{path}: solar data, but not laid out as it was published; trying a plain table")
        return None
    try:
        from pvlib import iotools
    except ImportError:
        warn(
            f"{path}: reading {publisher.name} needs pvlib: pip install 'peakage[solar]'; "
            "trying a plain table"
        )
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            columns = _columns(publisher.read(iotools, _without_empty_rows(data, publisher))[0])
    except Exception as error:  # pvlib checks nothing, so damage can raise anything
        cause = str(error).partition("\n")[0][:100]
        warn(f"{path}: pvlib cannot read it as {publisher.name} ({cause}); trying a plain table")
        return None
    rows = np.arange(len(columns["datetime"]))
    if not len(rows):
        raise InputError(f"{path}: no rows of data")
    first = _FIRST_ROW.search(data)
    return ArrayCells(columns, rows + line_at(data, first.end()) if first else rows * 0 + 1)


def _without_empty_rows(data: bytes, publisher: _Publisher) -> bytes:
    """pvlib would stop at one. In PVGIS's header and footer they belong to the layout."""
    if publisher.name == "PVGIS":
        return re.sub(rb"(?m)^(time.*|\d{8}:.*)\n[\s,]++(?=\d{8}:)", rb"\1\n", data.lstrip())
    return _EMPTY_ROW.sub(b"", data)


def _columns(frame: pd.DataFrame) -> dict[str, Any]:
    if "G(i)" not in frame and set(_ON_A_SLOPE) <= set(frame):
        frame["G(i)"] = frame[_ON_A_SLOPE].sum(axis=1, skipna=False)
    columns = {}
    for name, values in frame.items():
        header = f"{name} [W/m2]" if _IRRADIANCE.fullmatch(str(name)) else str(name)
        if header.endswith(("[W/m2]", "(W/m^2)")):
            values = values.mask(values.isin(_MISSING))
        columns["P [W]" if name == "P" else header] = values.to_numpy()
    local = pd.DatetimeIndex(frame.index).tz_localize(None).to_numpy(dtype="datetime64[s]")
    return columns | {"datetime": local.astype(str).astype(object)}
