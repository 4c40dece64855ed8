"""`machine.I2C`."""

import errno
from collections.abc import Iterable, Mapping
from typing import Any

from peakage_emulator.devices.i2c import I2C_BITS_PER_BYTE, Device
from peakage_emulator.mcu.chip import Chip


class I2C:
    def __init__(
        self,
        chip: Chip,
        devices: Mapping[int, Device],
        /,
        id: int | str | None,  # None for a SoftI2C, which can have any pins
        scl: object = None,
        sda: object = None,
        freq: int = 400_000,
        timeout: int = 50_000,
    ) -> None:
        if id is not None:
            chip.check_i2c(id, sda, scl)
        self._chip = chip
        self._devices = devices
        self._byte_us = I2C_BITS_PER_BYTE * 1e6 / freq if chip.i2c_takes_time else 0

    def scan(self) -> list[int]:
        return sorted(self._devices)

    def writeto(self, address: int, data: bytes, stop: bool = True) -> int:
        self._device(address).receive(bytes(data))
        if self._byte_us:
            self._take_time(len(data))
        return len(data)

    def readfrom(self, address: int, count: int, stop: bool = True) -> bytes:
        data = self._device(address).send(count)
        if self._byte_us:
            self._take_time(count)
        return data

    def readfrom_into(self, address: int, buffer: Any, stop: bool = True) -> None:
        buffer[:] = self.readfrom(address, len(buffer))

    def writevto(self, address: int, parts: Iterable[bytes], stop: bool = True) -> int:
        return self.writeto(address, b"".join(parts))

    def writeto_mem(self, address: int, register: int, data: bytes, *, addrsize: int = 8) -> None:
        self.writeto(address, register.to_bytes(addrsize // 8) + bytes(data))

    def readfrom_mem(self, address: int, register: int, count: int, *, addrsize: int = 8) -> bytes:
        self.writeto(address, register.to_bytes(addrsize // 8))
        return self.readfrom(address, count)

    def readfrom_mem_into(
        self, address: int, register: int, buffer: Any, *, addrsize: int = 8
    ) -> None:
        buffer[:] = self.readfrom_mem(address, register, len(buffer), addrsize=addrsize)

    def _device(self, address: int) -> Device:
        if address not in self._devices or not self._chip.alive:
            raise OSError(errno.ENODEV, f"ENODEV: the emulator has no I2C device at {address:#x}")
        return self._devices[address]

    def _take_time(self, count: int) -> None:
        self._chip.sleep_us(round((count + 1) * self._byte_us))
