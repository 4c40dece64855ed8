"""The Raspberry Pi Pico. Its interrupts are hard, so that they end a wait at once."""

from machine import Pin, Timer

from peakage_node import port

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakage_node.port import Handler


class Port(port.Port):
    def alarm(self, delay_us: int, handler: "Handler") -> None:
        self.timer.init(
            mode=Timer.ONE_SHOT, period=delay_us, tick_hz=1_000_000, callback=handler, hard=True
        )

    def watch(self, handler: "Handler") -> None:
        self.power_good.irq(handler, Pin.IRQ_RISING, hard=True)
