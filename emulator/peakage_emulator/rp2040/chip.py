"""An RP2040, instruction by instruction. All that touches rp2040py's inside is here."""

from collections import deque
from collections.abc import Callable

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.execute_batch import execute_batch
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.peripherals.vreg_and_chip_reset import HAD_POR
from rp2040py.rp2040 import RP2040
from rp2040py.simulator import Simulator
from rp2040py.usb.cdc import USBCDC
from rp2040py.utils.logging import ConsoleLogger, LogLevel

_UART_BITS_PER_BYTE = 10


class Chip:
    """Starts unpowered. `run` pauses whenever there is something in `output` or `edges`."""

    def __init__(self, flash: bytearray, start_us: int = 0) -> None:
        self.output = bytearray()  # from the console, and from the UART in use
        self.edges: deque[tuple[int, int]] = deque()  # of watched pins: number, new level
        self.powered = False
        self._mcu = mcu = RP2040()
        self._simulator = Simulator(rp2040=mcu)
        self._clock = self._simulator.clock
        self._start_us = start_us
        self._limit = self._clock.create_alarm(self._pause)
        self._inputs: dict[int, bool] = {}
        self._watched: dict[int, int] = {}
        mcu.logger = ConsoleLogger(LogLevel.ERROR)
        mcu.load_bootrom(BOOTROM_B1)
        mcu.flash[:] = flash
        mcu.watchdog.on_watchdog_trigger = self._restart
        self._console = _UsbHost(mcu, self._emit)
        self._uart: _UartHost | None = None

    @property
    def now_us(self) -> int:
        return self._start_us + int(self._clock.nanos // 1000)

    @property
    def idle_us(self) -> int | None:
        """How long the chip will do nothing if left alone; None is for ever."""
        if self.powered and not self._mcu.core.waiting:
            return 0
        clock = self._clock
        return int(clock.nanos_to_next_alarm // 1000) if clock.has_scheduled_alarm else None

    def run(self, until_us: int) -> None:
        """Run for a few milliseconds of the wall clock at most."""
        left_ns = (until_us - self._start_us) * 1000 - self._clock.nanos
        if left_ns <= 0:
            return
        if not self.powered:
            self._clock.tick(left_ns)
            return
        self._limit.schedule(left_ns)
        self._simulator.stopped = False
        execute_batch(self._simulator, 1)
        self._limit.cancel()

    def power(self, on: bool) -> None:
        if on == self.powered:
            return
        self.powered = on
        mcu = self._mcu
        mcu.enter_reset()
        mcu.watchdog.reset()
        mcu.vreg_and_chip_reset.record_reset_cause(HAD_POR)
        mcu.sram[:] = bytes(len(mcu.sram))
        self._leave_reset()

    def send(self, data: bytes) -> None:
        """To the UART in use while the firmware listens there, and else to the console."""
        if self.powered and not (self._uart and self._uart.takes(data)):
            self._console.send(data)

    def use_uart(self, number: int, baud: int) -> None:
        self._uart = _UartHost(self._mcu, number, baud, self._emit)

    def drive(self, pin: int, level: int) -> None:
        if self._inputs.get(pin) != bool(level):
            self._inputs[pin] = bool(level)
            self._mcu.gpio[pin].set_input_value(bool(level))

    def watch(self, pin: int) -> None:
        self._watched[pin] = 0
        self._mcu.gpio[pin].add_listener(
            lambda state, _before: self._changed(pin, int(state == GPIOPinState.HIGH))
        )

    def _changed(self, pin: int, level: int) -> None:
        if level != self._watched[pin]:
            self._watched[pin] = level
            self.edges.append((pin, level))
            self._pause()

    def _emit(self, data: bytes | bytearray) -> None:
        self.output += data
        self._pause()

    def _pause(self) -> None:
        self._simulator.stopped = True

    def _restart(self) -> None:
        self._mcu.enter_reset(from_watchdog=True)
        self._leave_reset()

    def _leave_reset(self) -> None:
        self._console.unplug()
        for pin in self._watched:
            self._changed(pin, 0)  # rp2040py tells no listener that a reset lets go of a pin
        self._mcu.leave_reset()


class _UsbHost:
    """Answers an OUT poll only when it has bytes, as a real host does.

    rp2040py's own answers at once with an empty packet, which drowns the guest in interrupts.
    """

    def __init__(self, mcu: RP2040, emit: Callable[[bytes | bytearray], None]) -> None:
        self._usb = usb = mcu.usb_ctrl
        self._cdc = USBCDC(usb)
        self._cdc.on_serial_data = emit
        self._control_read = usb.on_endpoint_read
        usb.on_endpoint_read = self._polled
        self._waiting = bytearray()
        self._room = 0

    def send(self, data: bytes) -> None:
        self._waiting += data
        if self._waiting and self._room:
            packet = self._waiting[: self._room]
            del self._waiting[: self._room]
            self._room = 0
            self._usb.endpoint_read_done(self._cdc._out_endpoint, packet)

    def unplug(self) -> None:
        self._waiting.clear()
        self._room = 0

    def _polled(self, endpoint: int, size: int) -> None:
        if endpoint == self._cdc._out_endpoint:
            self._room = size
            self.send(b"")
        elif self._control_read:
            self._control_read(endpoint, size)


class _UartHost:
    """Sends at the baud rate, so that the chip's 32-byte queue fills no faster than a real one."""

    def __init__(self, mcu: RP2040, number: int, baud: int, emit: Callable[[bytes], None]) -> None:
        self._uart = uart = mcu.uart[number]
        self._byte_ns = 1e9 * _UART_BITS_PER_BYTE / baud
        self._waiting: deque[int] = deque()
        self._next_byte = mcu.clock.create_alarm(self._feed)
        self._interrupted = False
        uart.on_byte = lambda byte: emit(bytes([byte]))
        uart.on_baud_rate_change = self._opened

    def takes(self, data: bytes) -> bool:
        # One port stands for two cables. Ctrl-C moves it to the console, so mpremote works.
        self._interrupted |= b"\x03" in data
        if self._interrupted or not self._uart.enabled:
            return False
        if data and not self._waiting:
            self._next_byte.schedule(self._byte_ns)
        self._waiting.extend(data)
        return True

    def _opened(self, _baud: int) -> None:
        self._interrupted = False

    def _feed(self) -> None:
        byte = self._waiting.popleft()
        if self._uart.enabled:
            self._uart.feed_byte(byte)
        if self._waiting:
            self._next_byte.schedule(self._byte_ns)
