"""On the bench: the host injects each duration and outcome, and hears of each operation."""

from micropython import const

from peakage_node import wire
from peakage_node.config import SOURCES
from peakage_node.wake import Wake
from peakage_node.wire import ACKED, HISTORY, STALLED, decode, encode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakage_node.link import Link
    from peakage_node.port import Port
    from peakage_node.scheduler import Scheduler

_RETRY_MS = const(50)


class Dismissed(Exception):
    """The host has ended the run."""


class Draws:
    """Injected times, held ahead of need. `index` numbers the first."""

    def __init__(self, index: int) -> None:
        self.index = index
        self.times_us: list[int] = []

    def add(self, fields: "list[int]") -> None:
        known = self.index + len(self.times_us) - fields[0]
        if known >= 0:  # else a line was lost, and will be asked for again
            self.times_us.extend(fields[1 + known :])

    def take(self) -> int:
        self.index += 1
        return self.times_us.pop(0)

    def wanted(self, reserve: int) -> int:
        held = len(self.times_us)
        return self.index + held if held < reserve else -1


class Bench:
    def __init__(
        self, port: "Port", link: "Link", session: "list[int]", config: "dict[str, int]"
    ) -> None:
        self.port = port
        self.link = link
        self.boot, self.ops, self.sent, self.heartbeat_ms, self.reserve = session
        self.airtime_us = config["airtime_us"]
        self.timed = SOURCES[config["source"]] == "timer"
        self.recharges = Draws(self.ops)
        self.sensings = Draws(self.ops - self.sent)
        self.packet = -1  # the number of the operation that sensed it
        self.working = False
        self.stalled = False
        self.acked_op = -1
        self.history = [b""] * HISTORY
        self.ending = Wake(port, self.attend, self.heartbeat_ms)
        self.recharge = self.ending  # until `join`

    def join(self, node: "Scheduler", recharge: Wake) -> None:
        self.node = node
        self.recharge = recharge

    def sense(self, node: "Scheduler") -> bool:
        self.packet = self.ops
        self._work(wire.SENSE, node, self.sensings.take())
        return True

    def transmit(self, node: "Scheduler") -> bool:
        op = self.ops
        self._work(wire.TRANSMIT, node, self.airtime_us)
        if self.acked_op != op:
            self._listen()
        return self.acked_op == op

    def _work(self, kind: bytes, node: "Scheduler", duration_us: int) -> None:
        # All talk happens inside the operation, where it delays nothing.
        start_us = node.start_us
        late_us = node.clock.compared_after_us(self.recharge.ticks)
        holding = node.holding
        line = encode(
            kind,
            (
                self.boot,
                self.ops,
                self.sent,
                self.packet,
                node.attempts if holding else 0,
                start_us,
                start_us - node.last_end_us,
                max(late_us, 0),
                start_us - node.birth_us if holding else -1,
                node.limit_us if holding else 0,
                node.acked * ACKED | self.stalled * STALLED,
            ),
        )
        self.link.write(line)
        self.history[self.ops % HISTORY] = line
        self.stalled = False
        self.ops += 1
        if kind == wire.TRANSMIT:
            self.sent += 1
        reserve = self.reserve
        if len(self.sensings.times_us) < reserve or (
            self.timed and len(self.recharges.times_us) < reserve
        ):
            self._ask(reserve)
        self.working = True
        self.ending.at(start_us + duration_us)
        self.working = False

    def stock(self, draws: Draws) -> bool:
        """Hold at least one of these. Return whether that took a wait."""
        waited = False
        while not draws.times_us:
            if waited:
                self.report()
                self.stalled = True
            waited = True
            self._ask(1)
            heard = True
            while heard and not draws.times_us:
                self.port.bell.read()
                self.port.wait(_RETRY_MS)
                heard = self._listen()
        return waited

    def attend(self) -> None:
        """Between naps: hear the host or, if it said nothing, show a sign of life."""
        if not self._listen():
            self.report()

    def report(self) -> None:
        node = self.node
        end_us = -1 if self.working else node.end_us
        self.port.clock.now_us()  # keeps the next decision off the clock's slow path
        flags = node.acked * ACKED | self.stalled * STALLED
        self.link.write(encode(wire.STATUS, (self.boot, self.ops, self.sent, end_us, flags)))

    def _ask(self, reserve: int) -> None:
        recharge = self.recharges.wanted(reserve) if self.timed else -1
        sensing = self.sensings.wanted(reserve)
        self.link.write(encode(wire.NEED, (self.boot, self.ops, self.sent, recharge, sensing)))

    def _listen(self) -> bool:
        lines = self.link.lines()
        if lines is None:
            return False
        for line in lines:
            try:
                kind, fields = decode(line)
            except ValueError:
                continue  # whatever it carried is asked for again, or shows in the log as lost
            if kind == wire.QUIT:
                raise Dismissed
            if not fields:
                continue
            if kind == wire.ACK:
                self.acked_op = max(self.acked_op, fields[0])
            elif kind == wire.RECHARGES:
                self.recharges.add(fields)
            elif kind == wire.SENSINGS:
                self.sensings.add(fields)
            elif kind == wire.AGAIN:
                self.link.write(self.history[fields[0] % HISTORY])
        return True
