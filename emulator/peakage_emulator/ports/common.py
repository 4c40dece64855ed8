"""What the real ports share: hard and soft interrupts, masking, and a sleep that stops things."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar

from peakage_emulator import machine
from peakage_emulator.chip import Chip
from peakage_emulator.streams import POLLIN, Poll, Stream
from peakage_emulator.timeline import NEVER_US

if TYPE_CHECKING:
    from peakage_emulator.board import Board

Handler = Callable[[Any], object]
BOTH_EDGES = machine.IRQ_FALLING | machine.IRQ_RISING


class Hang(RuntimeError):
    """The real chip would stop here for good, and say nothing."""


class Hard:
    """A handler that runs in the interrupt itself, and so needs no place in the queue."""

    def __init__(self, handler: Handler) -> None:
        self.handler = handler

    def __call__(self, source: object) -> object:
        return self.handler(source)


class RealChip(Chip):
    tick_us: ClassVar[int]  # a poll finds what a soft handler did only at the next of these
    usb_outlasts_sleep = False

    def __init__(self, board: "Board") -> None:
        super().__init__(board)
        self.asleep = False
        self.raised = 0  # interrupts that have reached the processor, handled or not
        self.soft_handled = 0
        self._masked = False
        self._held: dict[object, Handler] = {}  # one pending flag for each source

    def adapt(self, modules: dict[str, SimpleNamespace]) -> None:
        modules["select"].poll = lambda: RealPoll(self)
        modules["time"].time_ns = lambda: self.wall_us() * 1000
        modules["time"].time = lambda: self.wall_us() // 1_000_000
        modules["machine"].disable_irq = lambda: self._mask(True)
        modules["machine"].enable_irq = self._mask

    def wall_us(self) -> int:
        return self.timeline.now_us

    def interrupt(self, handler: Handler, source: object) -> bool:
        self.raised += 1
        if self.asleep or self._masked:
            self._held[source] = handler
        elif isinstance(handler, Hard):
            self.timeline.at(
                self.timeline.now_us + self.latency_us, lambda: self._handle(handler, source)
            )
        else:
            return super().interrupt(lambda _: self._handle(handler, source), source)
        return True

    def _handle(self, handler: Handler, source: object) -> None:
        if self.alive:
            self.interrupts += isinstance(handler, Hard)
            self.soft_handled += not isinstance(handler, Hard)
            handler(source)

    def _mask(self, masked: bool) -> bool:
        before, self._masked = self._masked, masked
        self._release()
        return before

    def _release(self) -> None:
        while self._held and not self._masked:
            source, handler = self._held.popitem()
            if isinstance(handler, Hard):
                self._handle(handler, source)
            else:
                self.interrupt(handler, source)

    def doze(self, delay_us: int | None, woken: Callable[[], object]) -> None:
        """A light sleep, in which the link is deaf and handlers wait."""
        timeline = self.timeline
        start_us = timeline.now_us
        until_us = NEVER_US if delay_us is None else start_us + delay_us
        on_usb = self.board.hardware.settings["link"]["kind"] == "usb"
        self.asleep = True
        self.hears = on_usb and self.usb_outlasts_sleep
        try:
            while timeline.now_us < until_us and not woken():
                timeline.step(until_us)
            self.slept(timeline.now_us - start_us)
            timeline.run_until(timeline.now_us + self.latency_us)
        finally:
            self.asleep = False
        # What the node prints still shows, as the user has no other window on an emulated app.
        self.hears = not on_usb or self.usb_outlasts_sleep
        self._release()

    def slept(self, duration_us: int) -> None:
        """Stop the clocks that a light sleep stops."""

    def pending(self, kind: type = object) -> bool:
        """Whether an interrupt from that kind of source waits to be handled."""
        return any(isinstance(source, kind) for source in self._held)


class RealPoll(Poll):
    """Runs soft handlers after it has looked at its streams, and before it blocks."""

    _chip: RealChip

    def poll(self, timeout_ms: int = -1) -> list[tuple[Stream, int]]:
        chip, timeline = self._chip, self._chip.timeline
        if timeout_ms and not any(self._buffers):
            until_us = NEVER_US
            if timeout_ms > 0:
                until_us = self._tick_after(timeout_ms * 1000 - chip.uptime_us() % 1000)
            while not any(self._buffers) and timeline.now_us < until_us:
                soft_handled = chip.soft_handled
                timeline.step(until_us)
                if chip.soft_handled != soft_handled:
                    raised, tick_us = chip.raised, self._tick_after(1)
                    while chip.raised == raised and timeline.now_us < tick_us:
                        timeline.step(tick_us)
        return [(stream, POLLIN) for stream in self._streams if stream.waiting]

    ipoll = poll

    def _tick_after(self, delay_us: int) -> int:
        chip = self._chip
        return chip.after(delay_us + -(chip.uptime_us() + delay_us) % chip.tick_us)


class HardPin(machine.Pin):
    def irq(
        self, handler: Handler | None = None, trigger: int = BOTH_EDGES, hard: bool = False
    ) -> None:
        super().irq(Hard(handler) if handler and hard else handler, trigger)


class HardTimer(machine.Timer):
    def __init__(self, id: int = -1) -> None:
        if id != -1:
            raise ValueError("Timer doesn't exist")
        super().__init__()

    def init(self, *, callback: Handler, hard: bool = False, **timing: Any) -> None:
        super().init(callback=Hard(callback) if hard else callback, **timing)


def install(chip: Chip, modules: dict[str, SimpleNamespace], *classes: type[Any]) -> None:
    """Put these peripherals in `machine`, in place of the ideal ones."""
    for peripheral in classes:
        setattr(modules["machine"], peripheral.__name__, machine.bind(chip, peripheral))
