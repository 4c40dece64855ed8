"""What a device on the I2C bus must do, and the FRAM."""

from random import Random
from typing import Protocol

from peakage_emulator.energy.supply import Supply

I2C_BITS_PER_BYTE = 9  # with its acknowledgement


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
        if data:
            self._supply.write(self.memory, at, data[: self.SIZE - at])
            self._supply.write(self.memory, 0, data[self.SIZE - at :])

    def send(self, count: int) -> bytes:
        data = self.memory[self._at : self._at + count]
        self._at = (self._at + count) % self.SIZE
        return bytes(data + self.memory[: count - len(data)])
