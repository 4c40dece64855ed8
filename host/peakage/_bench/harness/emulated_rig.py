"""An emulated board behind a load switch, reached through pyserial as a real one is."""

from dataclasses import replace
from pathlib import Path

from peakage._bench.harness import runtimes
from peakage._bench.harness.plan import Plan
from peakage._errors import InputError
from peakage._install.cable.ports import BAUD, WAIT_S, Port
from peakage._units import microseconds
from peakage_emulator.devices.custom import ModelError
from peakage_emulator.hardware import Hardware
from peakage_emulator.mcu.board import Board
from peakage_emulator.runtimes.adapter import Adapter, LoadSwitch
from peakage_emulator.runtimes.virtual import VirtualBoard
from peakage_emulator.timeline import Peer, VirtualTimeline

_LONGEST_READ_S = 10.0


def on_a_switch(parts: Hardware, plan: Plan) -> Hardware:
    """The same bench node with the user's files, and with a UART if its link was USB."""
    parts = runtimes.on_capacitor(runtimes.with_sources(parts, plan), plan)
    settings = parts.settings
    if settings["link"]["kind"] == "usb":
        link = {"kind": "uart", "id": int(settings["port"] != "rp2"), "baud": BAUD}
        settings = {**settings, "link": link}
    # It keeps the circuit's times; the host simulates the rest. A reset takes as long as a boot.
    flash_times = parts.flash_times
    return replace(parts, settings=settings, circuit=None, wake_us=None, switched_flash=flash_times)


class EmulatedPort(Port):
    """With `image`, a MicroPython and the files on its flash, the board is the emulated RP2040."""

    def __init__(
        self,
        parts: Hardware,
        image: tuple[Path, dict[str, bytes]] | None,
        switch_line: str,
        start_us: int = 0,
    ) -> None:
        def board(peer: Peer) -> Board:
            if image:
                return runtimes.chip_board(parts, *image, peer, start_us)
            return VirtualBoard(parts, VirtualTimeline(peer, start_us))

        try:
            self.adapter = Adapter(board, LoadSwitch(switch_line), start_us)
        except ModelError as error:
            raise InputError(str(error)) from None
        super().__init__("emulated://adapter", switch_line=switch_line)

    def __exit__(self, *exception: object) -> None:
        super().__exit__(*exception)
        self.adapter.unplug()

    def now_us(self) -> int:
        return self.adapter.now_us

    def sleep(self, time_s: float) -> None:
        self.adapter.wait(microseconds(time_s))

    def read(self, timeout_s: float = WAIT_S) -> bytes:
        self.adapter.timeout = min(timeout_s, _LONGEST_READ_S)
        return self.adapter.read(1 << 16)

    def _open(self) -> None:
        self._serial = self.adapter  # type: ignore[assignment]
        self._open_with_lines(by_hand=False)
