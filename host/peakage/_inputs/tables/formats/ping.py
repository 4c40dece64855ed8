"""The output of `ping` on Linux, macOS, BSD, BusyBox and Windows: one row for each request."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from peakage._errors import InputError, warn
from peakage._inputs.tables.cells import Cells
from peakage._inputs.tables.derived import ArrayCells
from peakage._inputs.tables.lines import refuse_long_lines

MAX_REQUESTS = 10_000_000

_WRAP = 1 << 16
_SIGNS = re.compile(
    rb"(?im)^\s?PING6?[ (].*bytes|^Pinging .* bytes of data|^Reply from \S+: .*time[=<]"
    rb"|^(?:\[[\d.]+\] )?\d+ bytes from .*seq="
)
_START = re.compile(r"(?i)\s?PING(?:6|ING)?[ (].*bytes")
_COUNTS_FROM_ZERO = re.compile(r"(?i)PING6|: \d+ data bytes")
_NUMBER = re.compile(r"(?i)\b(?:icmp_[sr]eq|seq)[= ]([0-9]{1,9})\b")
_REPLY = re.compile(r"(?i)\b(?:ttl|hlim)=|\btime[=<]")
_ROUND_TRIP = re.compile(r"(?i)[=<]([0-9]{1,9}(?:\.[0-9]+)?) ?ms")
_WINDOWS = re.compile(
    r"(?i)Reply from|Request timed out|General failure|PING: transmit|Destination"
)
_SUMMARY = re.compile(r"(?i)(?:\b([0-9]{1,9}) packets transmitted|Sent = ([0-9]{1,9})),")


@dataclass
class _Session:
    """One run of `ping`. Requests are numbered as it numbers them, with wraps undone."""

    first: int | None = None  # None where the log lacks its first line
    sent: int | None = None  # by the summary
    highest: int | None = None
    lines: dict[int, int] = field(default_factory=dict)
    replies_ms: dict[int, float] = field(default_factory=dict)

    def add(self, number: int, line: int, text: str) -> None:
        if self.highest is not None:  # of the numbers with these 16 bits, take the nearest
            number = self.highest + (number - self.highest + _WRAP // 2) % _WRAP - _WRAP // 2
        self.highest = max(number, self.highest or 0)
        self.lines.setdefault(number, line)
        if _REPLY.search(text):
            time = _ROUND_TRIP.search(text)
            self.replies_ms.setdefault(number, float(time[1]) if time else np.nan)

    def requests(self) -> range:
        first = min([*self.lines, *([] if self.first is None else [self.first])], default=0)
        by_summary = first + self.sent if self.sent and self.first is not None else 0
        return range(first, max(max(self.lines, default=first - 1) + 1, by_summary))


def read(path: Path, data: bytes) -> Cells | None:
    if not _SIGNS.search(data, 0, 1000):
        return None
    refuse_long_lines(path, data)
    sessions = [each for each in _sessions(data.decode()) if each.requests()]
    total = sum(len(each.requests()) for each in sessions)
    if not 0 < total <= MAX_REQUESTS:
        raise InputError(f"{path}: {total:,} ping requests; the limits are 1 and {MAX_REQUESTS:,}")
    if len(sessions) > 1:
        warn(f"{path}: {len(sessions):,} runs of ping are joined; choose one with skip_lines")
    received, lines = np.zeros(total, dtype=int), np.ones(total, dtype=np.intp)
    numbers, round_trips_ms = np.arange(total), np.full(total, np.nan)
    start = 0
    for session in sessions:
        requests = session.requests()
        shift = start - requests.start  # from a request's number to its row
        numbers[start : start + len(requests)] -= shift
        replied = np.array(list(session.replies_ms), dtype=int) + shift
        received[replied], round_trips_ms[replied] = 1, list(session.replies_ms.values())
        lines[np.array(list(session.lines), dtype=int) + shift] = list(session.lines.values())
        start += len(requests)
    columns = {"icmp_seq": numbers, "received": received, "rtt [ms]": round_trips_ms}
    return ArrayCells(columns, np.maximum.accumulate(lines))


def _sessions(text: str) -> list[_Session]:
    sessions = [session := _Session()]
    for line, words in enumerate(text.split("\n"), 1):
        words = words[:300]
        if _START.match(words):
            sessions.append(session := _Session(first=0 if _COUNTS_FROM_ZERO.search(words) else 1))
        elif number := _NUMBER.search(words):
            session.add(int(number[1]), line, words)
        elif _WINDOWS.match(words):  # it prints one line for each request, and no numbers
            session.add(len(session.lines) + 1, line, words)
        elif summary := _SUMMARY.search(words):
            session.sent = int(summary[1] or summary[2])
            sessions.append(session := _Session())
    return sessions
