"""What a receiver prints: the example receiver's lines, or any line with the payload in hex."""

import re
import struct
from typing import NamedTuple

ONE_SOURCE = "all"

_HEADER = struct.Struct("<BBHq")  # version, flags, packet number, age in us
# source, received, age, age_estimated, payload and, in all but the first receiver, packet
_EXAMPLE = re.compile(r"([\w:.() -]{1,64}),(\d{1,17}),(\d{1,14}),([01]),([0-9a-f]*)(?:,(\d{1,5}))?")
_BYTE = r"(?:0x)?[0-9a-f]{2}"
_HEX = re.compile(rf"(?<![0-9a-z])(?:{_BYTE}(?:[ :-]|, ?)?){{12,}}(?![0-9a-z])", re.IGNORECASE)
# Version 1, no unknown flag, and an age of under nine years.
_PLAUSIBLE = re.compile(rb"(?=\x01[\x00\x01].{8}\x00\x00)", re.DOTALL)
_SOURCES = (
    re.compile(r"(?<![\w:])((?:[0-9a-f]{2}:){5}[0-9a-f]{2})(?!\w|:\w)", re.IGNORECASE),
    re.compile(
        r"""\b(?:from|src|source|sender|node|dev|device|addr|id)["']?\s*[=: ]\s*["']?"""
        r"(\w[\w.-]{0,63})",
        re.IGNORECASE,
    ),
)
# What boot ROMs, MicroPython and the example receiver print as they start.
_RESTART = re.compile(r"rst:0x|rst cause|ESP-ROM:|MicroPython v|soft reboot|^# RECEIVER|^source,")


class Reception(NamedTuple):
    source: str
    age_us: int
    estimated: bool
    packet: int | None
    reading: str  # in hex
    receiver_us: int | None = None  # on the receiver's own clock, if it prints that


def announces_restart(line: str) -> bool:
    return bool(_RESTART.search(line))


class LineReader:
    """Finds the payload in a line. Other bytes may precede it, such as an address or a length."""

    def __init__(self) -> None:
        self._offset: int | None = None  # where it began in the last line that left no doubt

    def read(self, line: str) -> Reception | None:
        if found := _EXAMPLE.fullmatch(line):
            source, time_us, age_us, estimated, reading, packet = found.groups()
            number = None if packet is None else int(packet)
            return Reception(source, int(age_us), estimated == "1", number, reading, int(time_us))
        rest, source = line, None
        if address := _SOURCES[0].search(line):  # taken out first, since it is hex too
            rest, source = line.replace(address[0], "|"), address[1].lower()
        for run in _HEX.finditer(rest):
            if payload := self._payload(bytes.fromhex(re.sub(r"0[xX]|\W", "", run[0]))):
                _, flags, number, age_us = _HEADER.unpack_from(payload)
                source = source or _named_source(rest, payload)
                return Reception(source, age_us, bool(flags), number, payload[_HEADER.size :].hex())
        return None

    def _payload(self, data: bytes) -> bytes | None:
        offsets = [found.start() for found in _PLAUSIBLE.finditer(data)]
        if not offsets:
            return None
        if len(offsets) == 1:
            self._offset = offsets[0]
        if self._offset in offsets:
            return data[self._offset :]
        # A byte of 1 just before the header also looks like a header, with 256 times the age.
        return data[offsets[0] + (offsets[0] + 1 in offsets) :]


def _named_source(line: str, payload: bytes) -> str:
    found = _SOURCES[1].search(line)
    return found[1] if found and payload.hex() not in found[1].lower() else ONE_SOURCE
