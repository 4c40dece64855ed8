"""Turns a receiver's output into rows of a log. It takes bytes and a time, and does no I/O.

A *listening period* is a stretch in which nothing can have been missed. A new one begins when the
receiver restarts, when the port comes back, and when this computer has been held up or asleep. No
peak is measured across two periods, since the delivery that ended it may be missing.
"""

from dataclasses import dataclass, field

from peakage._errors import warn
from peakage._field.lines import LineReader, Reception, announces_restart
from peakage._runs.manifest import EMULATED
from peakage._wording import printable

VERSION = 1
COLUMNS = "source,received [us],age [us],age_estimated,packet,listening_period,payload"
HEADER = f"# peakage listen, version {VERSION}\n{COLUMNS}\n".encode()
MOST_SOURCES = 1000

_LONGEST_LINE = 4096
_STALL_US = 2_000_000  # between two reads of the port, which come ten times a second
_CLOCK_ERROR = 0.05  # the most that the receiver's clock may gain on this computer's


@dataclass
class Source:
    """One source so far, for the live display. The final figures come from the log."""

    last: Reception
    received_us: int
    period: int
    peaks: int = 0
    total_us: int = 0


@dataclass
class Logger:
    period: int = 0
    last_us: int = 0  # the latest time in the log; rows never go back before it
    sources: dict[str, Source] = field(default_factory=dict)
    other_lines: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._reader = LineReader()
        self._packets = 0  # counted here, for a receiver that does not print their numbers
        self._polled_us: int | None = None
        self.interrupted()

    def interrupted(self) -> None:
        """Note that output may have been missed, so that the next line may lack its start."""
        self._partial: bytes | None = None  # None until a line is known to begin
        self._restarted()

    def receive(self, data: bytes, now_us: int) -> bytes:
        """Return the new rows. Call it after every read, even of nothing."""
        polled_us, self._polled_us = self._polled_us, now_us
        if polled_us is not None and now_us - polled_us > _STALL_US:
            self.interrupted()
            return b""  # it has waited in a buffer for an unknown time
        if self._partial is None:
            _, newline, rest = data.partition(b"\n")
            if data and not newline:
                return b""
            self._partial, data = b"", rest
        *lines, partial = (self._partial + data).replace(b"\r", b"\n").split(b"\n")
        self._partial = partial if len(partial) < _LONGEST_LINE else None
        texts = (printable(line[:_LONGEST_LINE].decode(errors="replace").strip()) for line in lines)
        return "".join(self._line(text, now_us) for text in texts if text).encode()

    def _restarted(self) -> None:
        self._period_open = False
        self._stamped: tuple[int, int] | None = None  # the last line's time: receiver's, host's

    def _line(self, line: str, now_us: int) -> str:
        reception = self._reader.read(line)
        if reception is None or not self._has_room(reception.source):
            self.other_lines.append(line)
            if announces_restart(line):
                self._restarted()
            return ""
        self.last_us = self._time_us(reception, now_us)
        if not self._period_open:
            self.period, self._period_open = self.period + 1, True
        self._count(reception)
        self._packets += 1
        source, age_us, estimated, packet, reading, _ = reception
        number = f"n{self._packets}" if packet is None else packet
        source = source.lstrip("- ") or "-"  # a spreadsheet would take a leading "-" for a formula
        return f"{source},{self.last_us},{age_us},{estimated:d},{number},{self.period},{reading}\n"

    def _has_room(self, source: str) -> bool:
        if source in self.sources or len(self.sources) < MOST_SOURCES:
            return True
        warn(f"more than {MOST_SOURCES:,} sources; the lines of further ones go to console.txt")
        return False

    def _time_us(self, reception: Reception, now_us: int) -> int:
        """By the receiver's clock where it prints one, since that has no delay of the cable's."""
        if reception.receiver_us is None:
            return max(now_us, self.last_us + 1)
        before, self._stamped = self._stamped, (reception.receiver_us, now_us)
        if before:
            step_us, host_step_us = reception.receiver_us - before[0], now_us - before[1]
            possible = step_us <= host_step_us * (1 + _CLOCK_ERROR) + _STALL_US
            if step_us >= 0 and (possible or reception.source.endswith(EMULATED)):
                return self.last_us + step_us
        self._period_open = False  # the receiver has restarted, or a line was damaged
        return max(now_us, self.last_us + 1)

    def _count(self, reception: Reception) -> None:
        heard = self.sources.setdefault(reception.source, Source(reception, self.last_us, -1))
        if heard.period == self.period:
            if reception.packet is not None and reception.packet == heard.last.packet:
                return  # a copy, sent because its acknowledgement was lost
            heard.peaks += 1
            heard.total_us += self.last_us - heard.received_us + heard.last.age_us
        heard.last, heard.received_us, heard.period = reception, self.last_us, self.period
