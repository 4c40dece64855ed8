"""Stock MicroPython on an RP2040 that is emulated instruction by instruction."""

from collections.abc import Callable
from pathlib import Path
from random import Random

from peakage_emulator.hardware import Hardware
from peakage_emulator.harvester import Harvester
from peakage_emulator.line import Line
from peakage_emulator.rp2040.board import Rp2040Board
from peakage_emulator.rp2040.chip import Chip
from peakage_emulator.rp2040.image import flash_image
from peakage_emulator.rp2040.timelines import FreeTimeline, HeldTimeline
from peakage_emulator.timeline import Peer


def run(
    uf2: Path,
    files: dict[str, bytes],
    hardware: Hardware,
    peer: Peer,
    recharge_us: Callable[[], int],
    gates_power: bool,
    start_us: int = 0,
) -> None:
    """Drive `peer` on the chip's own clock, until it is done or main.py has ended."""
    board = Rp2040Board(hardware, FreeTimeline(Chip(flash_image(uf2, files), start_us), peer))
    Harvester(board, recharge_us, gates_power)
    board.run()


def serve(uf2: Path, files: dict[str, bytes], hardware: Hardware, line: Line) -> None:
    """Serve the console on `line`, for as long as the process lives."""
    board = Rp2040Board(hardware, HeldTimeline(Chip(flash_image(uf2, files)), line))
    luck = Random(hardware.seed)
    Harvester(board, lambda: round(luck.expovariate(1 / hardware.harvest_mean_us)), False)
    board.run()


def check_uf2(uf2: Path) -> None:
    """Raise the ValueError that `run` and `serve` would."""
    flash_image(uf2, {})
