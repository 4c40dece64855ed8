"""rp2040py's processor, without two of its per-instruction overheads. Cycle counts are the same."""

from typing import Any

from rp2040py.execute_batch import execute_batch
from rp2040py.rp2040 import RP2040
from rp2040py.simulator import Simulator


class FastCore(RP2040):
    _starting = False

    def __init__(self) -> None:
        super().__init__()
        # The compiled core looks these up at each access to memory, and would bind them anew.
        for name in (f"{way}_uint{bits}" for way in ("read", "write") for bits in (8, 16, 32)):
            setattr(self, name, getattr(self, name))

    def execute(self, simulator: Simulator) -> None:
        """One batch of instructions. A PIO block that it starts runs from the next batch."""
        self._starting = True
        try:
            execute_batch(simulator, 1)
        finally:
            self._starting = False

    @property
    def pio(self) -> list[Any]:
        # A batch reads this list as it starts and polls it every cycle: leave out stopped blocks.
        if self._starting:
            self._starting = False
            return [block for block in self._pio if not block.stopped]
        return self._pio

    @pio.setter
    def pio(self, blocks: list[Any]) -> None:
        self._pio = blocks
