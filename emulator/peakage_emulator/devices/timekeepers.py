"""Clock chips, register by register. Each runs on a backup supply of its own."""

from datetime import datetime, timedelta
from typing import ClassVar

from peakage_emulator.timeline import Timeline

_RESET = datetime(2000, 1, 1)
_CENTURY = datetime(2100, 1, 1) - _RESET
_PM = 0x20


def _to_bcd(value: int) -> int:
    return value // 10 << 4 | value % 10


def _from_bcd(byte: int) -> int:
    return (byte >> 4) * 10 + (byte & 15)


class IdealTimekeeper:
    """The true time in microseconds, as eight little-endian bytes."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline

    def receive(self, data: bytes) -> None:
        """It has one register, which cannot be written."""

    def send(self, count: int) -> bytes:
        return self._timeline.now_us.to_bytes(8, "little")[:count]


class ClockChip:
    """BCD counters, frozen during a transfer. A new chip reports that it has lost the time."""

    counters: ClassVar[tuple[str, ...]]  # from register 0
    size: ClassVar[int]
    after_reset: ClassVar[dict[int, int]]
    twelve_hours: ClassVar[tuple[int, int]]  # register and mask
    flags: ClassVar[tuple[int, int]]  # register, and the bits that a write can only clear

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._at = 0
        self.registers = bytearray(self.size)
        self.lose_power()

    def lose_power(self) -> None:
        """Lose both the main and the backup supply."""
        self.registers[:] = bytes(self.size)
        for register, value in self.after_reset.items():
            self.registers[register] = value
        self.set(_RESET)

    def set(self, time: datetime | None) -> None:
        """With None the counters hold whatever is in their registers, and stand still."""
        self._time = time
        self._set_us = self._timeline.now_us

    def receive(self, data: bytes) -> None:
        if not data:
            return
        self._at = data[0] % self.size
        if len(data) == 1:
            return
        self._latch()
        counter_written = False
        for byte in data[1:]:
            if self._accepts(self._at):
                if self._at == self.flags[0]:
                    byte &= self.registers[self._at] | ~self.flags[1]
                self.registers[self._at] = byte
                counter_written |= self._at < len(self.counters)
            self._at = (self._at + 1) % self.size
        if counter_written:
            self.set(self._written_time())

    def send(self, count: int) -> bytes:
        self._latch()
        data = bytes(self.registers[(self._at + n) % self.size] for n in range(count))
        self._at = (self._at + count) % self.size
        return data

    def _accepts(self, register: int) -> bool:
        return True

    def _twelve(self) -> bool:
        register, mask = self.twelve_hours
        return bool(self.registers[register] & mask)

    def _latch(self) -> None:
        if self._time is None:
            return
        run = timedelta(microseconds=self._timeline.now_us - self._set_us)
        now = _RESET + (self._time - _RESET + run) % _CENTURY
        values = {
            "hundredths": now.microsecond // 10_000,
            "second": now.second,
            "minute": now.minute,
            "weekday": now.isoweekday(),
            "day": now.day,
            "month": now.month,
            "year": now.year % 100,
        }
        hour = _to_bcd(now.hour)
        if self._twelve():
            hour = _to_bcd(now.hour % 12 or 12) | _PM * (now.hour >= 12)
        for at, name in enumerate(self.counters):
            mode = self.registers[at] & self.twelve_hours[1] if at == self.twelve_hours[0] else 0
            self.registers[at] = hour | mode if name == "hour" else _to_bcd(values[name])

    def _written_time(self) -> datetime | None:
        written = dict(zip(self.counters, self.registers, strict=False))
        hour = _from_bcd(written["hour"] & 0x3F)
        if self._twelve():
            hour = _from_bcd(written["hour"] & 0x1F) % 12 + 12 * bool(written["hour"] & _PM)
        value = {name: _from_bcd(byte) for name, byte in written.items()}
        date = (2000 + value["year"], value["month"], value["day"])
        microsecond = 10_000 * value.get("hundredths", 0)
        try:
            return datetime(*date, hour, value["minute"], value["second"], microsecond)
        except ValueError:
            return None


class Ds3231(ClockChip):
    counters = ("second", "minute", "hour", "weekday", "day", "month", "year")
    size = 0x13
    after_reset: ClassVar = {0x0E: 0x1C, 0x0F: 0x88}
    twelve_hours = (0x02, 0x40)
    flags = (0x0F, 0x83)


class Rv3028(ClockChip):
    """It leaves the factory with its switch to the backup supply turned off.

    Bits 3 and 2 of 0x37 set that switch: 01 is direct, 11 by level, and the others are off.
    """

    counters = Ds3231.counters
    size = 0x40
    after_reset: ClassVar = {0x0E: 0x01, 0x35: 0xC0, 0x37: 0x10}
    twelve_hours = (0x10, 0x02)
    flags = (0x0E, 0x7F)

    def main_supply_failed(self) -> None:
        if not self.registers[0x37] & 0x04:
            self.lose_power()


class Rv1805(ClockChip):
    counters = ("hundredths", "second", "minute", "hour", "day", "month", "year", "weekday")
    size = 0x40
    after_reset: ClassVar = {0x10: 0x13, 0x1D: 0x22}
    twelve_hours = (0x10, 0x40)
    flags = (0x1D, 0x03)

    def receive(self, data: bytes) -> None:
        super().receive(data)
        # The status shows whether the RC oscillator is the one selected.
        self.registers[0x1D] = self.registers[0x1D] & 0xEF | self.registers[0x1C] >> 3 & 0x10

    def _accepts(self, register: int) -> bool:
        key, self.registers[0x1F] = self.registers[0x1F], 0  # good for one write
        if register < len(self.counters):
            return bool(self.registers[0x10] & 0x01)
        return register != 0x1C or key == 0xA1
