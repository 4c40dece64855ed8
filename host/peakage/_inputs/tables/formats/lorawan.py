"""Raw JSON from ChirpStack and The Things Stack: the uplinks among all their events.

Downlinks and their acknowledgements have counters of their own, which must not be mixed in. Both
servers may leave out a counter of 0. Two things that lie deeper get columns of their own: the time
at which ChirpStack's server received an uplink, and the header of a peakage node's payload.
"""

import base64
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from peakage._errors import InputError, warn
from peakage._inputs.tables.cells import Cells
from peakage._inputs.tables.formats import json_document, json_lines
from peakage._inputs.tables.formats.derived import ChosenRows, WithColumn
from peakage._model.payload import Payload, read_payload

SERVER_TIME = "rxInfo[0].nsTime"

_NS_TIME = re.compile(r"'nsTime': '([^']*)'")
_PAYLOAD = re.compile(r"data|(.*\.)?uplink_message\.frm_payload")
_SIGNS = re.compile(rb'"(?:(?:end_)?device_ids|deviceInfo|devEUI|phy_?[pP]ayload|m_hdr)"\s*:')
# `mosquitto_sub -v` puts the topic before each message, and an event stream puts `data:`.
_PREFIX = re.compile(rb"(?m)^(?:(?:v3|application)/\S*+|data:) (?=\{)")
# The counter's key, then a key that only uplinks have, and what that key holds in an uplink.
_LAYOUTS = (
    (r"(.*\.)?uplink_message\.f_cnt", r"(.*\.)?uplink_message\.(?!decoded).*", ".+"),
    (r"(?i).*\.f_?hdr\.f_?cnt", r"(?i).*\.m_?hdr\.[mf]_?type", "(?i).*up"),  # f_type from 4.13
    (r"fCnt", r"rxInfo|fPort", ".+"),
)


def read(path: Path, data: bytes) -> Cells | None:
    if not _SIGNS.search(data, 0, 5000):
        return None
    if _PREFIX.search(data, 0, 5000):
        data = _PREFIX.sub(b"", data)
    cells = json_document.read(path, data) or json_lines.read(path, data)
    if cells is None:
        return None
    for counter_key, sign_key, sign in _LAYOUTS:
        counter = next((key for key in cells.headers if re.fullmatch(counter_key, key)), None)
        signs = [at for at, key in enumerate(cells.headers) if re.fullmatch(sign_key, key)]
        if counter and signs:
            cells = _uplinks(path, cells, counter, _any_match(cells, signs, sign))
            return _with_ages(_with_server_time(cells))
    return cells


def _any_match(cells: Cells, columns: list[int], form: str) -> NDArray[np.bool_]:
    found = np.zeros(len(cells), dtype=bool)
    for index in columns:
        rest = np.flatnonzero(~found)
        if len(rest):
            found[rest] = [bool(re.fullmatch(form, cell[:40])) for cell in cells.text(index)[rest]]
    return found


def _uplinks(path: Path, cells: Cells, counter: str, uplink: NDArray[np.bool_]) -> Cells:
    counters = cells.text(cells.headers.index(counter))
    if counter == "fCnt":  # ChirpStack's joins have `rxInfo` too, but neither counter nor port
        ports = [at for at, key in enumerate(cells.headers) if key == "fPort"]
        uplink &= (counters != "") | _any_match(cells, ports, ".+")
    if not uplink.any():
        raise InputError(f"{path}: none of its {len(cells):,} events is an uplink")
    cells = WithColumn(cells, counter, _or_zero(counters))
    if uplink.all():
        return cells
    warn(
        f"{path}, line {cells.line(int(uplink.argmin()))}: not an uplink; "
        f"{np.count_nonzero(~uplink):,} such event(s) left out"
    )
    return ChosenRows(cells, uplink)


def _with_server_time(cells: Cells) -> Cells:
    """ChirpStack's `time` is a gateway's wherever one states it, and that clock may jump."""
    if not {"time", "rxInfo"} <= set(cells.headers):
        return cells
    found = [_NS_TIME.search(each) for each in cells.text(cells.headers.index("rxInfo"))]
    if not any(found):
        return cells
    own = cells.text(cells.headers.index("time"))
    times = [match[1] if match else time for match, time in zip(found, own, strict=True)]
    return WithColumn(cells, SERVER_TIME, np.array(times, dtype=object))


def _with_ages(cells: Cells) -> Cells:
    """If most uplinks are from peakage nodes. The others get empty cells."""
    for index in [at for at, key in enumerate(cells.headers) if _PAYLOAD.fullmatch(key)][:1]:
        found = [_payload(each) for each in cells.text(index)]
        if found.count(None) < len(found) / 2:
            for field, header in enumerate(("age [us]", "age_estimated", "packet")):
                column = [str(int(each[field])) if each else "" for each in found]
                cells = WithColumn(cells, header, np.array(column, dtype=object))
    return cells


def _payload(text: str) -> Payload | None:
    with suppress(ValueError):
        return read_payload(base64.b64decode(text[:16], validate=True))
    return None


def _or_zero(counters: NDArray[np.object_]) -> NDArray[np.object_]:
    return np.where(counters == "", "0", counters)
