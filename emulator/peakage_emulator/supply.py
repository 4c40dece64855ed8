"""Brown-outs: the supply fails in the middle of an operation, or of the write that follows it."""

from random import Random
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from peakage_emulator.board import Board

_USUAL_WRITE_BYTES = 64


class Supply:
    """Cuts `brownout_share` of the operations.

    How long one will last is not known as it starts. So the cut is set for a moment within the
    length of the last whole one; an operation that ends sooner is cut at a byte of its write to
    storage or, failing that, as it ends.
    """

    def __init__(self, board: "Board") -> None:
        self.bytes_left: int | None = None  # that storage will take before the supply fails
        self.failures = 0
        self._board = board
        self._busy_pin = board.hardware.settings["pins"]["busy"]
        self._luck = Random(f"brown-outs {board.hardware.seed}")
        self._doomed: object = None
        self._start_us = self._length_us = 0
        if board.hardware.brownout_share:
            board.probes[self._busy_pin] = self._busy

    def store(self, memory: bytearray, offset: int, data: bytes) -> None:
        """Write as much as there is energy for."""
        if self.bytes_left is None or self.bytes_left >= len(data):
            memory[offset : offset + len(data)] = data
            if self.bytes_left is not None:
                self.bytes_left -= len(data)
            return
        memory[offset : offset + self.bytes_left] = data[: self.bytes_left]
        self.fail()

    def cut(self) -> None:
        """Take the power from the processor and its parts. Raises through the firmware."""
        self._board.parts.rv3028.main_supply_failed()
        self._board.cut_power()

    def fail(self) -> None:
        """A brown-out: the board boots again as soon as it has power."""
        board = self._board
        self.failures += 1
        self._doomed = self.bytes_left = None
        self._start_us = -1
        try:
            self.cut()
        finally:
            board.powered = True
            board.set_level(self._busy_pin, 0)  # a harvester takes that for the operation's end

    def _busy(self, level: int) -> None:
        timeline = self._board.timeline
        if not level:
            if self._doomed:
                self.fail()
            if self._start_us >= 0:
                self._length_us = timeline.now_us - self._start_us
            return
        self._start_us = timeline.now_us
        if self._luck.random() < self._board.hardware.brownout_share:
            doomed = self._doomed = object()
            self.bytes_left = self._luck.randrange(_USUAL_WRITE_BYTES)
            due_us = timeline.now_us + self._luck.randint(0, self._length_us * 5 // 4)
            timeline.at(due_us, lambda: self.fail() if self._doomed is doomed else None)
