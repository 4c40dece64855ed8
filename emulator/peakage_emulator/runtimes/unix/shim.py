"""Runs under the unix MicroPython: gives it what a board has, then runs main.py.

That port has no pins or timers, and its ticks are 62 bits wide. Here timers expire, and the
energy store drives power-good, while the firmware waits; ticks are 30 bits wide and soon wrap.
"""

import json
import random
import sys

from peakage_emulator.energy.source import random_recharges
from peakage_emulator.energy.store import TimedStore

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Handler = Callable[[Any], object]

# With 64-bit words, this file and the firmware fill most of the heap. Collecting only when it is
# full would scatter live objects through the rest, until no long message from the host fits.
__import__("gc").threshold(1024)

_time = __import__("time")
_select = __import__("select")
_micropython = __import__("micropython")

_PERIOD = 1 << 30
_ORIGIN_US = _time.ticks_us() + 100_000
_NEVER_US = 1 << 60

_stdin = sys.stdin.buffer
_console = _select.poll()
_console.register(_stdin, _select.POLLIN)
_events: "dict[object, tuple[int, Callable[[], None]]]" = {}  # one event for each owner
_levels: dict[int, int] = {}


def _now_us() -> int:
    now_us: int = _time.ticks_us() - _ORIGIN_US
    return now_us


def _until_us(delay_ms: int) -> int:
    return _NEVER_US if delay_ms < 0 else _now_us() + delay_ms * 1000


def _step(until_us: int, listen: bool) -> bool:
    """Wait for one event, for `until_us` or, if listening, for input. Return if one was run."""
    owner = None
    for candidate, (due_us, _) in _events.items():
        if due_us <= until_us:
            owner, until_us = candidate, due_us
    left_us = until_us - _now_us()
    while left_us > 0:
        if listen and left_us >= 2000:
            if _console.poll(min(left_us * 99 // 100_000, 1000)):
                return False
        else:
            _time.sleep_us(min(left_us, 100_000))
        left_us = until_us - _now_us()
    if owner is not None:
        _events.pop(owner)[1]()
    return owner is not None


class Time:
    @staticmethod
    def ticks_us() -> int:
        return _now_us() % _PERIOD

    @staticmethod
    def ticks_ms() -> int:
        return _now_us() // 1000 % _PERIOD

    @staticmethod
    def ticks_diff(later: int, earlier: int) -> int:
        return (later - earlier + _PERIOD // 2) % _PERIOD - _PERIOD // 2

    @staticmethod
    def ticks_add(ticks: int, delta: int) -> int:
        return (ticks + delta) % _PERIOD

    @staticmethod
    def sleep_us(delay_us: int) -> None:
        until_us = _now_us() + delay_us
        while _step(until_us, False):
            pass

    @staticmethod
    def sleep_ms(delay_ms: int) -> None:
        Time.sleep_us(delay_ms * 1000)

    @staticmethod
    def sleep(delay_s: float) -> None:
        Time.sleep_us(round(delay_s * 1e6))


class Poll:
    def __init__(self) -> None:
        self._rings: list[Any] = []
        self._listens = False

    def register(self, stream: "Any", _events: int) -> None:
        if stream is _stdin:
            self._listens = True
        else:
            self._rings.append(stream)

    def poll(self, timeout_ms: int = -1) -> "list[Any]":
        until_us = _until_us(timeout_ms)
        while True:
            ready = [(ring, _select.POLLIN) for ring in self._rings if ring.any()]
            if self._listens:
                ready += _console.poll(0)
            if ready or _now_us() >= until_us:
                return ready
            _step(until_us, self._listens)

    ipoll = poll


class Select:
    POLLIN = _select.POLLIN
    poll = Poll


class Timer:
    ONE_SHOT = 0

    def __init__(self, _id: int) -> None:
        pass

    def init(self, *, mode: int, period: int, tick_hz: int, callback: "Handler") -> None:
        due_us = _now_us() + period * 1_000_000 // tick_hz
        _events[self] = (due_us, lambda: _micropython.schedule(callback, self))

    def deinit(self) -> None:
        _events.pop(self, None)


def _after(delay_us: int, action: "Callable[[], None]") -> None:
    _events[TimedStore] = (_now_us() + delay_us, action)


def _set_power_good(level: int) -> None:
    _levels[_pins["power_good"]] = level
    _events.pop(TimedStore, None)
    if level and Pin.handler:
        _micropython.schedule(Pin.handler, None)


class Pin:
    IN = 0
    OUT = 1
    IRQ_FALLING = 4
    IRQ_RISING = 8
    handler: "Handler | None" = None  # of power-good, the only pin that changes by itself

    def __init__(self, id: int, mode: int = IN, pull: object = None, *, value: int = 0) -> None:
        self._id = id

    def value(self, level: "int | None" = None) -> int:
        if level is not None and level != _levels.get(self._id, 0):
            _levels[self._id] = level
            if self._id == _pins["busy"]:
                _store.busy_changed(level)
        return _levels.get(self._id, 0)

    __call__ = value

    def irq(self, handler: "Handler | None", trigger: int = IRQ_RISING) -> None:
        if self._id == _pins["power_good"]:
            Pin.handler = handler


class Machine:
    Pin = Pin
    Timer = Timer

    @staticmethod
    def lightsleep(delay_ms: int = -1) -> None:
        _step(_until_us(delay_ms), False)

    @staticmethod
    def I2C(*_arguments: object, **_keywords: object) -> None:
        raise OSError("the unix MicroPython has no I2C bus")

    SoftI2C = I2C


def _prompt() -> None:
    """Imitate the REPL until Ctrl-D asks for a reset."""
    print("MicroPython (unix); Ctrl-D starts the node again\n>>> ", end="")
    while True:
        byte = _stdin.read(1)
        if byte in (b"", b"\x04"):
            sys.exit(0 if byte else 1)
        sys.stdout.buffer.write(byte)


with open("peakage.json") as _file:
    _pins = json.load(_file)["pins"]
random.seed(int(sys.argv[1]))
_store = TimedStore(random_recharges(random.random, int(sys.argv[2])), _after, _set_power_good)
_modules: "dict[str, Any]" = sys.modules
_modules.update({"time": Time, "select": Select, "machine": Machine})
if len(sys.argv) > 3:  # only for an app, since it takes much of the heap
    __import__("peakage_emulator.runtimes.unix.machine")
try:
    __import__("main")
except EOFError:
    sys.exit(1)
except (Exception, KeyboardInterrupt) as _error:
    __import__("sys").print_exception(_error)
_prompt()
