"""A node on the bench: the host injects each duration and outcome, and is told of each operation.

A draw is one injected duration, of a recharge or of a sensing.
"""

from micropython import const

from peakage_node import wire
from peakage_node.config import SOURCES
from peakage_node.runner import Runner
from peakage_node.wake import Wake

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from peakage_node.bench_app import TimedApp
    from peakage_node.link import Link
    from peakage_node.port import Port
    from peakage_node.runner import Recharges
    from peakage_node.scheduler import Scheduler

_RETRY_MS = const(50)


class RunEnded(Exception):
    """The host has ended the run; or the node refuses it, for the reason given as the argument."""


class Draws:
    """A queue of draws, received before they are needed. `index` is the number of the first."""

    def __init__(self, index: int) -> None:
        self.index = index
        self.times_us: list[int] = []

    def add(self, index: int, *times_us: int) -> None:
        known = self.index + len(self.times_us) - index
        if known >= 0:  # otherwise an earlier line was lost, and its draws are asked for again
            self.times_us.extend(times_us[known:])

    def take(self) -> int:
        self.index += 1
        return self.times_us.pop(0)

    def skip(self) -> None:
        self.index += 1
        del self.times_us[:1]

    def wanted(self, reserve: int) -> int:
        """The index to ask the host for, or -1 if at least `reserve` draws are queued."""
        queued = len(self.times_us)
        return self.index + queued if queued < reserve else -1


class InjectedRecharges(Wake):
    """Recharges that need no watching of power-good: a timer counts out the host's draws."""

    bench: "Bench"

    def wait(self) -> None:
        bench = self.bench
        if bench.idle_mode == "off":  # the recharge has already come: it started this boot
            self.ticks = self.port.boot_ticks
            return
        waited = bench.await_draw(bench.sensing_draws) | bench.await_draw(bench.recharge_draws)
        due_us = bench.node.end_us + bench.recharge_draws.take()
        bench.stalled = waited and self.port.clock.now_us() > due_us
        self.at(due_us)


class Bench(Runner):
    def __init__(self, port: "Port", link: "Link", config: "dict[str, int]", stalled: bool) -> None:
        super().__init__(port, config, self)
        self.link = link
        self.stalled = stalled
        self.boot, self.ops, self.sent = config["boot"], config["ops"], config["sent"]
        self.timed = SOURCES[config["source"]] == "timer"
        self.recharge_draws = Draws(self.ops)
        self.sensing_draws = Draws(self.ops - self.sent)
        self.packet = -1  # the number of the operation that sensed the packet held
        self.working = self.follows = False
        self.acked_op = -1
        self.history = [b""] * wire.HISTORY
        self.work_timer = Wake(port, self.service, config["heartbeat_ms"])
        self.app: TimedApp | None = None
        if config.get("app"):
            from peakage_node import bench_app

            self.app = bench_app.TimedApp(self)

    def start(self) -> None:
        """Run until RunEnded is raised."""
        port, idle_mode = self.port, self.idle_mode
        try:
            if not self.gated:  # a gated node never sleeps
                port.check(SOURCES[self.config["source"]], idle_mode)
            if self.raises_done and "done" not in port.settings["pins"]:
                raise ValueError("its supply needs pins.done, and it was flashed without one")
        except ValueError as error:
            raise RunEnded(str(error))
        waiting = (port, self.service, self.config["heartbeat_ms"], idle_mode == "sleep")
        self.recharges: Recharges
        if (self.supply_known or self.pacer) and not self.timed:
            self.recharges = supply = self.open_supply(self.service, self.config["heartbeat_ms"])
            if idle_mode != "off":
                self.await_draw(self.sensing_draws)
            supply.start()
        # A boot with power-good high is a recharge. With it low, it was a reset or line noise.
        elif self.timed or (idle_mode == "off" and port.power_good()):
            self.recharges = injected = InjectedRecharges(*waiting)
            injected.bench = self
        else:
            from peakage_node.power_good import PowerGood

            self.recharges = power_good = PowerGood(*waiting)
            if idle_mode != "off":
                self.await_draw(self.sensing_draws)
            power_good.start()
        self.run(self.paced(self.recharges))

    def paced(self, recharges: "Any") -> "Any":
        """Injected recharges know nothing of pacing."""
        if not (self.pacer and self.timed):
            return recharges
        from peakage_node.bench_paced import PacedRecharges

        return PacedRecharges(self, self.pacer, recharges)

    def idle(self) -> None:
        if self.app:
            self.app.report()
        if not self.timed:
            self.stalled = self.await_draw(self.sensing_draws)

    def prepare(self) -> None:
        self.idle()
        self.follows = True
        if self.timed:
            if self.idle_mode != "off":  # otherwise saving has taken this operation's draw
                self.recharge_draws.skip()
            asked_us = self.port.clock.now_us()
            waited = self.await_draw(self.sensing_draws)
            self.stalled = waited and self.port.clock.now_us() > asked_us

    def sense(self, node: "Scheduler") -> bool:
        self.packet = self.ops
        drawn_us = self.sensing_draws.take()
        return self._work(wire.SENSE, node, 0 if self.app else drawn_us)

    def transmit(self, node: "Scheduler") -> bool:
        op = self.ops
        done = self._work(wire.TRANSMIT, node, self.config["airtime_us"])
        if self.acked_op != op:
            self._receive()
        return done and self.acked_op == op

    def consult(self, policy: "Callable[[Scheduler], bool]", node: "Scheduler") -> bool:
        try:
            return policy(node)
        except (Exception, SystemExit) as error:
            raise RunEnded("policy.file raised %r" % error)

    def _work(self, kind: bytes, node: "Scheduler", duration_us: int) -> bool:
        """Take at least that long. Return False if the user's app failed to do the operation."""
        # Lines are sent during the operation's injected duration, so sending adds no delay.
        start_us = node.start_us
        holding = node.holding
        fields = (  # as `wire.FIELDS` names them; a dictionary at each operation costs too much
            self.boot,
            self.ops,
            self.sent,
            self.packet,
            node.attempts if holding else 0,
            start_us,
            start_us - node.last_end_us,
            max(node.clock.compared_after_us(self.recharges.ticks), 0),
            start_us - node.birth_us if holding else -1,
            node.limit_us if holding else 0,
            self._flags() | self.follows * wire.FOLLOWS,
        )
        line = wire.encode(kind, fields)
        self.link.write(line)
        self.history[self.ops % wire.HISTORY] = line
        self.stalled = self.follows = False
        self.ops += 1
        if kind == wire.TRANSMIT:
            self.sent += 1
        self._request_draws(self.config["reserve"])
        self.working = True
        done = not self.app or self.app.call(kind)
        self.work_timer.at(start_us + duration_us)
        self.working = False
        return done

    def await_draw(self, draws: Draws) -> bool:
        """Wait until the queue holds a draw. Return whether it was empty."""
        waited = False
        while not draws.times_us:
            if waited:  # the first request went unanswered
                self._send_status()
                self.stalled = True
            waited = True
            self._request_draws(1)
            received = True
            while received and not draws.times_us:
                self.port.wake_signal.read()
                self.port.wait(_RETRY_MS)
                received = self._receive()
        return waited

    def service(self) -> None:
        """While waiting: handle the host's lines or, if there are none, send a heartbeat."""
        if not self._receive():
            self._send_status()

    def _flags(self) -> int:
        return self.node.acked * wire.ACKED | self.stalled * wire.STALLED

    def send(self, kind: bytes, copies: int = 1, **fields: int) -> None:
        line = wire.encode_named(kind, boot=self.boot, ops=self.ops, sent=self.sent, **fields)
        self.link.write(line * copies)

    def _send_status(self, copies: int = 1) -> None:
        self.port.clock.now_us()  # after a recent reading, the next decision allocates nothing
        end_us = -1 if self.working else self.node.end_us
        self.send(wire.STATUS, copies, end_us=end_us, flags=self._flags())

    def _request_draws(self, reserve: int) -> None:
        """Ask the host to refill each queue that holds fewer than `reserve` draws."""
        recharge = self.recharge_draws.wanted(reserve) if self.timed else -1
        sensing = self.sensing_draws.wanted(reserve)
        if recharge >= 0 or sensing >= 0:
            self.send(wire.NEED, recharge_index=recharge, sensing_index=sensing)

    def _receive(self) -> bool:
        """Handle the host's lines. Return whether any byte came."""
        lines = self.link.lines()
        for line in lines or ():
            try:
                kind, values = wire.decode(line)
            except ValueError:
                continue  # whatever it carried is asked for again, or shows in the log as lost
            if kind == wire.QUIT:
                raise RunEnded
            op = values[0] if len(values) == 1 else -1
            if kind == wire.ACK:
                self.acked_op = max(self.acked_op, op)
            elif kind == wire.AGAIN and op >= 0:
                self.link.write(self.history[op % wire.HISTORY])
            elif kind == wire.RECHARGES and values:
                self.recharge_draws.add(*values)
            elif kind == wire.SENSINGS and values:
                self.sensing_draws.add(*values)
        return lines is not None
