"""An energy harvester wired to a virtual board."""

from collections.abc import Callable

from peakage_emulator.board import Board


class Harvester:
    """Power-good falls as an operation starts, and rises one recharge after it ends.

    With `gates_power` the board has no supply in between, so each recharge is a cold boot.
    """

    def __init__(self, board: Board, recharge_us: Callable[[], int], gates_power: bool) -> None:
        pins = board.hardware.settings["pins"]
        self._board = board
        self._recharge_us = recharge_us
        self._gates_power = gates_power
        self._power_good = pins["power_good"]
        self._other_probe = board.probes.get(pins["busy"], lambda level: None)
        board.probes[pins["busy"]] = self._busy
        board.powered = not gates_power
        self._recharge()

    def _busy(self, level: int) -> None:
        if level:
            self._board.set_level(self._power_good, 0)
        else:
            self._recharge()
        try:
            self._other_probe(level)  # which may be a brown-out
        finally:
            if self._gates_power and not level:
                self._board.parts.supply.cut()

    def _recharge(self) -> None:
        timeline = self._board.timeline
        timeline.at(timeline.now_us + self._recharge_us(), self._charged)

    def _charged(self) -> None:
        self._board.powered = True
        self._board.set_level(self._power_good, 1)
