"""The I2C bus, and the FRAM on it."""

import errno
from collections.abc import Mapping
from random import Random
from typing import Any, Protocol

from peakage_emulator.chip import Chip
from peakage_emulator.supply import Supply

_BITS_A_BYTE = 9  # with its acknowledgement


class Device(Protocol):
    def receive(self, data: bytes) -> None:
        """Take one write: the address of a register, then any bytes for it."""

    def send(self, count: int) -> bytes:
        """Give bytes from where the last transfer left off."""


class Fram:
    """An MB85RC256V: 32 KiB behind two address bytes. Each byte is stored as it arrives."""

    SIZE = 1 << 15

    def __init__(self, supply: Supply, seed: int) -> None:
        self.memory = bytearray(Random(f"FRAM {seed}").randbytes(self.SIZE))
        self._supply = supply
        self._at = 0

    def receive(self, data: bytes) -> None:
        if len(data) < 2:
            return
        at = int.from_bytes(data[:2]) % self.SIZE
        data = data[2:]
        self._at = (at + len(data)) % self.SIZE
        self._supply.store(self.memory, at, data[: self.SIZE - at])
        self._supply.store(self.memory, 0, data[self.SIZE - at :])

    def send(self, count: int) -> bytes:
        data = self.memory[self._at : self._at + count]
        self._at = (self._at + count) % self.SIZE
        return bytes(data + self.memory[: count - len(data)])


class I2C:
    """`machine.I2C`, once `chip` and `devices` are given."""

    def __init__(
        self,
        chip: Chip,
        devices: Mapping[int, Device],
        /,
        id: int | str,
        *,
        scl: object = None,
        sda: object = None,
        freq: int = 400_000,
        timeout: int = 50_000,
    ) -> None:
        chip.check_i2c(id, sda, scl)
        self._chip = chip
        self._devices = devices
        ideal = chip.board.hardware.settings["port"] == "ideal"
        self._byte_us = 0 if ideal else _BITS_A_BYTE * 1e6 / freq

    def scan(self) -> list[int]:
        return sorted(self._devices)

    def writeto(self, address: int, data: bytes, stop: bool = True) -> int:
        self._device(address).receive(bytes(data))
        self._take_time(len(data))
        return len(data)

    def readfrom(self, address: int, count: int, stop: bool = True) -> bytes:
        data = self._device(address).send(count)
        self._take_time(count)
        return data

    def writeto_mem(self, address: int, register: int, data: bytes, *, addrsize: int = 8) -> None:
        self.writeto(address, register.to_bytes(addrsize // 8) + bytes(data))

    def readfrom_mem(self, address: int, register: int, count: int, *, addrsize: int = 8) -> bytes:
        self.writeto_mem(address, register, b"", addrsize=addrsize)
        return self.readfrom(address, count)

    def readfrom_mem_into(
        self, address: int, register: int, buffer: Any, *, addrsize: int = 8
    ) -> None:
        buffer[:] = self.readfrom_mem(address, register, len(buffer), addrsize=addrsize)

    def _device(self, address: int) -> Device:
        if address not in self._devices or not self._chip.alive:
            raise OSError(errno.ENODEV, "ENODEV")
        return self._devices[address]

    def _take_time(self, count: int) -> None:
        if self._byte_us:
            self._chip.sleep_us(round((count + 1) * self._byte_us))
