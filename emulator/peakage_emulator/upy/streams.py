"""What the firmware can read and poll: MicroPython's streams and its `select`."""

from collections.abc import Iterator
from typing import Self

from peakage_emulator.mcu.chip import Chip
from peakage_emulator.timeline import NEVER_US

POLLIN = 1


class Stream:
    """Reads without blocking, as a UART does."""

    waiting: bytearray

    def any(self) -> int:
        return len(self.waiting)

    def read(self, size: int | None = None) -> bytes | None:
        waiting = self.waiting
        if not waiting:
            return None
        if size is None:
            data = bytes(waiting)
            waiting.clear()
        else:
            data = bytes(waiting[:size])
            del waiting[:size]
        return data


class RingIO(Stream):
    def __init__(self, size: int) -> None:
        self.waiting = bytearray()
        self._size = size

    def write(self, data: bytes) -> int:
        fitting = data[: self._size - len(self.waiting)]
        self.waiting += fitting
        return len(fitting)


class ConsoleInput(Stream):
    """`sys.stdin.buffer`, whose `read` blocks until it has every byte asked for."""

    def __init__(self, chip: Chip, waiting: bytearray) -> None:
        self.waiting = waiting
        self._timeline = chip.timeline

    def read(self, size: int | None = None) -> bytes | None:
        self._timeline.wait(None, lambda: size is not None and len(self.waiting) >= size)
        return super().read(size)


class Poll:
    """As on a board, an interrupt runs its handler but does not end the wait."""

    def __init__(self, chip: Chip) -> None:
        self._chip = chip
        self._streams: list[Stream] = []
        self._buffers: list[bytearray] = []

    def register(self, stream: Stream, _events: int = POLLIN) -> None:
        if stream not in self._streams:
            self._streams.append(stream)
            self._buffers.append(stream.waiting)

    def poll(self, timeout_ms: int = -1) -> list[tuple[Stream, int]]:
        self.ipoll(timeout_ms)
        return [(stream, POLLIN) for stream in self._streams if stream.waiting]

    def ipoll(self, timeout_ms: int = -1) -> Self:
        """As in MicroPython, the result is the object itself, which yields what is ready."""
        buffers = self._buffers
        if timeout_ms and not any(buffers):
            timeline = self._chip.timeline
            until_us = NEVER_US if timeout_ms < 0 else self._chip.after(timeout_ms * 1000)
            timeline.step(until_us)
            while not any(buffers) and timeline.now_us < until_us:
                timeline.step(until_us)
        return self

    def __iter__(self) -> Iterator[tuple[Stream, int]]:
        return iter(self.poll(0))
