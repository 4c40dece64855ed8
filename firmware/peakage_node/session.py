"""A node on the bench: greet the host, run as it says, and greet it again when dismissed."""

import select
from random import getrandbits

from micropython import const

from peakage_node import wire
from peakage_node.bench import Bench, Dismissed
from peakage_node.config import CONFIG, IDLES, SOURCES, TIMEKEEPERS
from peakage_node.link import open_link
from peakage_node.policy import make_policy
from peakage_node.scheduler import Scheduler
from peakage_node.wake import Wake

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakage_node.link import Link
    from peakage_node.port import Port, Settings

_HELLO_MS = const(200)
_SESSION_FIELDS = const(6)


def serve(port: "Port", settings: "Settings") -> None:
    link = open_link(settings["link"])
    port.poll.register(link.stream, select.POLLIN)
    identity = settings["board"].encode()
    while True:
        fields, hellos = _greet(port, link, identity)
        config = dict(zip(CONFIG, fields[_SESSION_FIELDS:]))
        bench = Bench(port, link, fields[1:_SESSION_FIELDS], config)
        bench.stalled = hellos > 1  # or a wait for the host would pass for boot time
        try:
            _run(port, settings, bench, config)
        except Dismissed:
            link.write(wire.encode_text(wire.IDENTITY, identity))
        port.release()


def _greet(port: "Port", link: "Link", identity: bytes) -> "tuple[list[int], int]":
    nonce = getrandbits(30)
    hellos = 0
    lines = None
    while True:
        if lines is None:
            link.write(wire.encode(wire.HELLO, (nonce,)))
            hellos += 1
        port.bell.read()
        port.wait(_HELLO_MS)
        lines = link.lines()
        for line in lines or ():
            try:
                kind, fields = wire.decode(line)
            except ValueError:
                kind = b""
            if kind == wire.QUIT:
                link.write(wire.encode_text(wire.IDENTITY, identity))
            elif (
                kind == wire.CONFIGURE
                and len(fields) == _SESSION_FIELDS + len(CONFIG)
                and fields[0] == nonce
            ):
                return fields, hellos
            lines = None  # whoever spoke should hear a hello


def _run(port: "Port", settings: "Settings", bench: Bench, config: "dict[str, int]") -> None:
    idle = IDLES[config["idle"]]
    node = Scheduler(port, make_policy(config), bench)
    try:
        port.check(SOURCES[config["source"]], idle)
    except ValueError as error:
        _refuse(bench, str(error))
        return
    if idle == "off":
        _run_once(port, settings, bench, node, config)
    elif bench.timed:
        _run_on_timer(port, bench, node, idle == "sleep")
    else:
        _run_on_pin(port, bench, node, idle == "sleep")


def _refuse(bench: Bench, reason: str) -> None:
    bench.link.write(wire.encode_text(wire.REFUSAL, reason.encode()))


def _run_on_timer(port: "Port", bench: Bench, node: Scheduler, sleep: bool) -> None:
    recharge = Wake(port, bench.attend, bench.heartbeat_ms, sleep)
    bench.join(node, recharge)
    while True:
        waited = bench.stock(bench.sensings) | bench.stock(bench.recharges)
        due_us = node.end_us + bench.recharges.take()
        bench.stalled = waited and port.clock.now_us() > due_us
        recharge.at(due_us)
        node.operate()
        port.busy(0)


def _run_on_pin(port: "Port", bench: Bench, node: Scheduler, sleep: bool) -> None:
    from peakage_node.power_good import PowerGood

    recharge = PowerGood(port, bench.attend, bench.heartbeat_ms, sleep)
    bench.join(node, recharge)
    bench.stock(bench.sensings)
    recharge.start()
    while True:
        recharge.wait()
        node.operate()
        recharge.clear()  # energy that came during the operation was not stored
        port.busy(0)
        bench.stalled = bench.stock(bench.sensings)


def _run_once(
    port: "Port", settings: "Settings", bench: Bench, node: Scheduler, config: "dict[str, int]"
) -> None:
    """This boot is the recharge: restore, operate, save and power down."""
    from peakage_node.state import State

    if bench.timed or port.power_good():
        bench.join(node, Wake(port, bench.attend, bench.heartbeat_ms))
        bench.recharge.ticks = port.boot_ticks
    else:  # or else a reset, or chatter on the line
        from peakage_node.power_good import PowerGood

        recharge = PowerGood(port, bench.attend, bench.heartbeat_ms)
        bench.join(node, recharge)
        recharge.start()
        recharge.wait()
    if bench.timed:
        bench.recharges.index += 1
    broken = "its storage (%s) failed: " % settings["storage"]["kind"]
    try:
        state = State(port, settings, config)
    except (ValueError, OSError) as error:
        return _refuse(bench, broken + str(error))
    bench.packet = int(state.restore(node) or b"-1")
    if state.unanswered:
        name = TIMEKEEPERS[config["timekeeper"]]
        return _refuse(bench, "no %s answers on the I2C bus" % name)
    bench.stock(bench.sensings)
    node.operate()
    try:
        state.save(node, b"%d" % bench.packet)
    except OSError as error:
        return _refuse(bench, broken + str(error))
    _power_down(port, bench, node)


def _power_down(port: "Port", bench: Bench, node: Scheduler) -> None:
    delay_ms = None
    if bench.timed:
        bench.stock(bench.recharges)
        delay_ms = (node.end_us + bench.recharges.take() - port.clock.now_us() + 500) // 1000
    # Twice, as nothing will be left to send again.
    bench.report()
    bench.report()
    bench.link.flush()
    port.busy(0)
    port.power_down(delay_ms)
