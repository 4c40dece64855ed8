"""What a virtual board carries beside its chip: the flash and the parts on its I2C bus."""

import io
from types import SimpleNamespace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from peakage_emulator.board import Board


class Parts:
    def __init__(self, board: "Board") -> None:
        self._board = board

    def attach(self, modules: dict[str, SimpleNamespace]) -> None:
        """Give one boot's modules their way to these parts."""

    def open(self, name: str, mode: str = "r") -> io.StringIO:
        if name not in self._board.files:
            raise OSError(2, "ENOENT")
        return io.StringIO(self._board.files[name])
