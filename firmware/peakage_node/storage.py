"""Two checksummed slots, written in turn, so that a cut write leaves the record before it.

A slot holds `P`, the format's version, a sequence number, the record's length, the record, and
the CRC-32 of all that. docs/internals/formats.md gives the layout.
"""

import struct
from binascii import crc32

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    from peakage_node.port import Port, Settings

    class Medium(Protocol):
        def read(self, offset: int, count: int) -> bytes: ...

        def write(self, offset: int, data: bytes) -> None: ...


SLOT_BYTES = const(320)

_MARK = b"P\x01"
_HEAD = "<2sHH"
_HEAD_BYTES = const(6)
_CRC_BYTES = const(4)


class Fram:
    def __init__(self, i2c: "Any", address: int) -> None:
        self.i2c = i2c
        self.address = address

    def read(self, offset: int, count: int) -> bytes:
        data: bytes = self.i2c.readfrom_mem(self.address, offset, count, addrsize=16)
        return data

    def write(self, offset: int, data: bytes) -> None:
        self.i2c.writeto_mem(self.address, offset, data, addrsize=16)


class Flash:
    """A file for each slot, read and written from its start."""

    def read(self, offset: int, _count: int) -> bytes:
        try:
            with open("peakage.%d" % (offset // SLOT_BYTES), "rb") as file:
                data: bytes = file.read(SLOT_BYTES)
                return data
        except OSError:
            return b""  # never written

    def write(self, offset: int, data: bytes) -> None:
        with open("peakage.%d" % (offset // SLOT_BYTES), "wb") as file:
            file.write(data)


def open_medium(port: "Port", storage: "Settings") -> "Medium":
    if storage["kind"] == "fram":
        return Fram(port.i2c(), storage["address"])
    if storage["kind"] == "flash":
        return Flash()
    retained = port.retained()
    if retained.size < 2 * SLOT_BYTES:
        raise ValueError("this board has too little retained RAM")
    return retained


class Slots:
    """Reads the medium when created. `record` is the newest intact record, or None."""

    def __init__(self, medium: "Medium") -> None:
        self.medium = medium
        self.record: bytes | None = None
        self.offset = SLOT_BYTES  # of the newest record, which is never written over
        self.sequence = 0
        for offset in (0, SLOT_BYTES):
            # Read the header alone first, because each byte takes time on a bus.
            slot = medium.read(offset, _HEAD_BYTES)
            if len(slot) < _HEAD_BYTES:
                continue
            mark, sequence, length = struct.unpack_from(_HEAD, slot)
            end = _HEAD_BYTES + length
            if mark != _MARK or end + _CRC_BYTES > SLOT_BYTES:
                continue
            if self.record is not None and (sequence - self.sequence) & 0x8000:
                continue
            if len(slot) == _HEAD_BYTES:
                slot = medium.read(offset, end + _CRC_BYTES)
            if slot[end : end + _CRC_BYTES] == struct.pack("<I", crc32(slot[:end])):
                self.record = bytes(slot[_HEAD_BYTES:end])
                self.offset = offset
                self.sequence = sequence

    def write(self, record: bytes) -> None:
        if _HEAD_BYTES + len(record) + _CRC_BYTES > SLOT_BYTES:
            raise ValueError("record too long")
        offset = SLOT_BYTES - self.offset
        sequence = (self.sequence + 1) & 0xFFFF
        slot = struct.pack(_HEAD, _MARK, sequence, len(record)) + record
        self.medium.write(offset, slot + struct.pack("<I", crc32(slot)))
        self.record = record
        self.offset = offset
        self.sequence = sequence
