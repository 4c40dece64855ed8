"""A virtual board on the wall clock, at the end of a serial line."""

import time
from random import Random

from peakage_emulator.board import Board
from peakage_emulator.hardware import Hardware
from peakage_emulator.harvester import Harvester
from peakage_emulator.line import Line
from peakage_emulator.timeline import Timeline

_LONGEST_WAIT_S = 1.0


class WallTimeline(Timeline):
    def __init__(self, line: Line) -> None:
        super().__init__()
        self._line = line
        self._origin_ns = time.perf_counter_ns()

    @property
    def now_us(self) -> int:  # type: ignore[override]  # only the wall moves this clock
        return (time.perf_counter_ns() - self._origin_ns) // 1000

    def send(self, data: bytes) -> None:
        self._line.write(data)

    def _reach(self, when_us: int) -> bool:
        left_s = max(when_us - self.now_us, 0) / 1e6
        # The system lets a timeout run over by a thousandth of its length.
        if data := self._line.read(
            min(left_s * 0.99 if left_s > 0.02 else left_s, _LONGEST_WAIT_S)
        ):
            self.deliver(data)
            return False
        return self.now_us >= when_us


def serve(hardware: Hardware, line: Line) -> None:
    board = Board(hardware, WallTimeline(line))
    weather = Random(hardware.seed)
    Harvester(
        board, lambda: round(weather.expovariate(1 / hardware.harvest_mean_us)), gates_power=False
    )
    board.run()
