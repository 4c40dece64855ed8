"""Raw JSON from ChirpStack and The Things Stack: the uplinks among all their events.

Downlinks and their acknowledgements have counters of their own, which must not be mixed in. Both
servers may leave out a counter of 0. Two things that lie deeper get columns of their own: the time
at which ChirpStack's server received an uplink, and the header of a peakage node's payload.
"""

import re
from pathlib import Path

import numpy as np

from peakage._errors import InputError, warn
from peakage._inputs import lorawan
from peakage._inputs.tables.cells import Cells, Mask
from peakage._inputs.tables.derived import ChosenRows, WithColumn
from peakage._inputs.tables.formats import json_lines

_NS_TIME = re.compile(rf"'{lorawan.NS_TIME}': '([^']*)'")  # a list's cell is as Python prints it


def read(path: Path, data: bytes) -> Cells | None:
    if not lorawan.SIGNS.search(data, 0, 5000):
        return None
    if lorawan.PREFIX.search(data, 0, 5000):
        data = lorawan.PREFIX.sub(b"", data)
    if (cells := json_lines.read(path, data)) is None:
        return None
    for counter_key, sign_key, sign in lorawan.COUNTERS:
        counters, signs = _columns(cells, counter_key), _columns(cells, sign_key)
        if counters and signs:
            cells = _uplinks(path, cells, counters[0], _any_match(cells, signs, sign))
            return _with_ages(_with_server_time(cells))
    return cells


def _columns(cells: Cells, key: str | re.Pattern[str]) -> list[int]:
    return [at for at, header in enumerate(cells.headers) if re.fullmatch(key, header)]


def _any_match(cells: Cells, columns: list[int], form: str) -> Mask:
    found = np.zeros(cells.row_count, dtype=bool)
    for index in columns:
        if len(rest := np.flatnonzero(~found)):
            found[rest] = [bool(re.fullmatch(form, cell[:40])) for cell in cells.text(index)[rest]]
    return found


def _uplinks(path: Path, cells: Cells, counter: int, uplink: Mask) -> Cells:
    key, counters = cells.headers[counter], cells.text(counter)
    if key == "fCnt":  # ChirpStack's joins have `rxInfo` too, but neither counter nor port
        uplink &= (counters != "") | _any_match(cells, _columns(cells, "fPort"), ".+")
    if not uplink.any():
        raise InputError(f"{path}: none of its {cells.row_count:,} events is an uplink")
    cells = WithColumn(cells, key, np.where(counters == "", "0", counters))
    if uplink.all():
        return cells
    warn(
        f"{path}, line {cells.line(int(uplink.argmin()))}: not an uplink; "
        f"{np.count_nonzero(~uplink):,} such event(s) left out"
    )
    return ChosenRows(cells, uplink)


def _with_server_time(cells: Cells) -> Cells:
    keys = lorawan.CHIRPSTACK.gateways, lorawan.CHIRPSTACK.time
    if not set(keys) <= set(cells.headers):
        return cells
    gateways, own = (cells.text(cells.headers.index(key)) for key in keys)
    if not any(found := list(map(_NS_TIME.search, gateways))):
        return cells
    times = [match[1] if match else time for match, time in zip(found, own, strict=True)]
    return WithColumn(cells, lorawan.NS_TIME_HEADER, np.array(times, dtype=object))


def _with_ages(cells: Cells) -> Cells:
    """If most uplinks are from peakage nodes. The others get empty cells."""
    for index in _columns(cells, lorawan.PAYLOAD)[:1]:
        found = [lorawan.payload_in(each[:16]) for each in cells.text(index)]  # the header alone
        if found.count(None) < len(found) / 2:
            for field, header in enumerate(("age [us]", "age_estimated", "packet")):
                column = [str(int(each[field])) if each else "" for each in found]
                cells = WithColumn(cells, header, np.array(column, dtype=object))
    return cells
