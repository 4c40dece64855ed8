"""The ESP32 family. Interrupt handlers are scheduled (soft), and only a level ends a sleep."""

from time import sleep_us, ticks_diff, ticks_ms

import esp32
import machine
from micropython import const

from peakage_node import port

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakage_node.port import Handler, Settings

_END_POLL_US = const(20)
_SAMPLE_US = const(250)
_POLL_MS = const(10)  # between readings of a pin that cannot end a sleep
_RTC_BYTES = const(2048)


class RtcMemory(port.Retained):
    """`RTC.memory` can only be read and written whole."""

    def __init__(self) -> None:
        self._rtc = machine.RTC()
        held = self._rtc.memory()
        super().__init__(bytearray(held + bytes(_RTC_BYTES - len(held))))

    def write(self, offset: int, data: bytes) -> None:
        super().write(offset, data)
        self._rtc.memory(self.memory)


def _ignore(_source: object) -> None:
    pass


class Port(port.Port):
    timer_id = 0  # no release up to 1.28 has virtual timers

    def __init__(self, settings: "Settings") -> None:
        super().__init__(settings)
        wake = settings["sleep"]["wake"]
        self._wake = wake if hasattr(esp32, "wake_on_" + wake) else "poll"
        self._on_alarm: Handler | None = None
        self._on_edge: Handler | None = None
        self._irq_used = False  # whether Pin.irq has been called since the boot
        self._level = 0

    def check(self, source: str, idle: str) -> None:
        super().check(source, idle)
        # Waking by GPIO makes the pin's interrupt a level one, which then fires without end.
        # Pin.irq leaves it enabled even with no handler, so such a pin is sampled instead.
        self.sampled = self._wake == "gpio" and idle == "sleep" and not self._irq_used

    def alarm(self, delay_us: int, handler: "Handler") -> None:
        self._on_alarm = handler
        super().alarm(delay_us, self._expired)

    def _expired(self, timer: object) -> None:
        handler, self._on_alarm = self._on_alarm, None
        if handler:
            handler(timer)
            self._end_poll()

    def watch(self, handler: "Handler") -> None:
        self._on_edge = handler
        self._level = self.power_good()
        if not self.sampled:
            self._irq_used = True
            super().watch(self._changed)

    def _changed(self, pin: object) -> None:
        if self._on_edge:
            self._on_edge(pin)
            if self.wake_signal.any() and not self._on_alarm:
                self._end_poll()

    def _end_poll(self) -> None:
        # A poll runs soft handlers just before it blocks for a 10 ms tick, so it would see the
        # wake signal 10 ms late. One more interrupt ends the block at once.
        super().alarm(_END_POLL_US, _ignore)

    def unwatch(self) -> None:
        self._on_edge = self._on_alarm = None
        if self._irq_used:
            super().unwatch()

    def wait(self, timeout_ms: int) -> None:
        if self._on_alarm or not (self.sampled and self._on_edge):
            super().wait(timeout_ms)
            return
        start = ticks_ms()
        self._level = self.power_good()
        while not self.pending() and ticks_diff(ticks_ms(), start) < timeout_ms:
            sleep_us(_SAMPLE_US)
            if self.power_good() != self._level:
                self._level ^= 1
                self._on_edge(None)

    def sleep(self, timeout_ms: int) -> None:
        if not self._on_edge:
            super().sleep(timeout_ms)
            return
        pin = self.power_good
        if self.pending() or pin():
            return
        if (self._wake == "ext0" or self.sampled) and self._arm():
            machine.lightsleep(timeout_ms)
            self._disarm()
        else:
            start = ticks_ms()
            while not pin() and ticks_diff(ticks_ms(), start) < timeout_ms:
                machine.lightsleep(_POLL_MS)
        if pin():
            self._on_edge(None)  # no interrupt saw this rise

    def arm_deep_wake(self) -> bool:
        return self._arm()

    def _arm(self) -> bool:
        if self._wake == "ext0":
            esp32.wake_on_ext0(self.power_good, esp32.WAKEUP_ANY_HIGH)
        elif self._wake == "gpio":
            esp32.wake_on_gpio((self.power_good,), esp32.WAKEUP_ANY_HIGH)
        return bool(self._wake != "poll")

    def _disarm(self) -> None:
        if self._wake == "ext0":
            esp32.wake_on_ext0(None, esp32.WAKEUP_ANY_HIGH)
        else:
            esp32.wake_on_gpio((), esp32.WAKEUP_ANY_HIGH)
        self.power_good.init(machine.Pin.IN)  # takes the pad back from the RTC

    def retained(self) -> port.Retained:
        return RtcMemory()
