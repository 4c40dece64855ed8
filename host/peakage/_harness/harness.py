"""The harness without I/O: it takes bytes and a time, and gives bytes and events.

The rules:
- Nothing counts until the node has answered this run's QUIT, so an earlier run's lines are ignored.
- Each hello that starts a boot gets a configuration with a new boot number.
- An arrival is acknowledged at once, so that the verdict travels during the airtime. An erasure
  gets silence.
- The node asks for draws, and the host for lines that it missed. Either asks again if unanswered.
- A cold boot's one operation is timed by its line's arrival, so a late line gets a hole each side.
"""

import re
import secrets
from collections.abc import Callable
from dataclasses import dataclass

from peakage._errors import InputError, LinkError
from peakage._harness.ledger import Ledger
from peakage._harness.luck import Luck
from peakage._harness.plan import MOST_UPDATES, Plan, Position, microseconds, node_config
from peakage._harness.watchdog import Watchdog
from peakage_node import wire
from peakage_node.config import CONFIG
from peakage_node.wire import SENSE, TRANSMIT, decode, encode

NEVER_US = 1 << 62
LONGEST_CONSOLE_LINE = 4096
QUIT_LINE = b"\n" + encode(wire.QUIT)  # the newline ends whatever the node has half received

_BATCH = 16  # draws a line; with the node's reserve of as many, it runs `wire.HISTORY` ahead
_PROBE_US = 500_000
_ROUND_TRIP_US = 50_000  # at most: the node too takes a longer one for a stall
_UNDER_WAY = (SENSE, TRANSMIT, wire.STATUS, wire.NEED)
_CUT_LINE = re.compile(rb"@\d+ [A-Z]|\*[0-9a-f]{8}\s*$")


@dataclass(frozen=True)
class Cable:
    """How a runtime is reached."""

    heartbeat_ms: int = 500
    patience_us: int | None = 5_000_000  # of silence; None where nothing can be lost in time
    wait_us: int = 30_000_000  # for a node that speaks to show that it hears
    drives_pin: bool = False  # the runtime turns the injected recharges into edges on power-good


def version_error(error: wire.VersionError) -> LinkError:
    return LinkError(
        f"the node speaks protocol version {error}, and this peakage version {wire.VERSION}; "
        "run `peakage flash` to give it the matching firmware"
    )


class Harness:
    def __init__(self, plan: Plan, cable: Cable, start: Position | None = None) -> None:
        start = start or Position()
        self.done = False
        self.wake_us = 0 if cable.patience_us else NEVER_US
        self.echoed = False  # a REPL has sent one of our own lines back
        self.board: str | None = None
        self.console: list[bytes] = []  # lines that are not the protocol's
        self.luck = Luck(plan.scenario, plan.seed, start)
        self.ledger = Ledger(self.luck, start, injected_recharge=not plan.real_harvester)
        self._plan = plan
        self._cable = cable
        self._start = start
        self._off = plan.idle == "off"
        self._timed = not (plan.real_harvester or cable.drives_pin)
        self._config = node_config(plan, pin=not self._timed, run=secrets.randbits(30))
        self._goal = plan.updates or MOST_UPDATES
        self._end_us = NEVER_US if plan.duration_s is None else microseconds(plan.duration_s)
        self._partial = b""
        self._heard_us = self._asked_us = start.host_us
        self._nonce = -1
        self._boot_answered = self._boot_operated = self._boot_late = False
        self._released_us = 0  # when this boot was sent the last draw that it waited for
        self._ops, self._sent, self._ops_heard_us = start.ops, start.sent, 0
        self._supplied = 0
        self._unplugged = False
        self._watchdog = Watchdog(self.ledger, cable.wait_us)
        self._handlers: dict[bytes, Callable[[list[int], int], bytes]] = {
            wire.IDENTITY: self._identity,
            wire.HELLO: self._hello,
            wire.REFUSAL: self._refusal,
            wire.STATUS: self._status,
            wire.NEED: self._need,
        }
        self.wake_us = min(self.wake_us, self._end_us)

    @property
    def share_done(self) -> float:
        return min(max(self.ledger.peaks / self._goal, self._heard_us / self._end_us), 1.0)

    @property
    def ops(self) -> int:
        """The operations known to have begun."""
        return self._ops

    @property
    def unfinished_line(self) -> bytes:
        return self._partial

    def next_recharge_us(self) -> int:
        """For a runtime that drives the pin: the recharge after the latest operation."""
        return self.luck.recharge_us.at(self._ops)

    def receive(self, data: bytes, now_us: int) -> bytes:
        """Return the answer. Call with no data at `wake_us` if nothing has come before."""
        if self.done:
            return b""
        answer = b""
        lines = (self._partial + data).split(b"\n")
        self._partial = lines.pop()
        ledger = self.ledger
        for line in lines:
            try:
                kind, fields = decode(line)
            except ValueError as error:
                self._not_a_line(line, error, now_us)
                continue
            if line[0] != 64:  # "@"
                self._not_a_line(line[: line.rfind(b"@")], None, now_us)
            if self.board is None and kind in _UNDER_WAY:
                answer = QUIT_LINE  # a sleeping node listens only just after it has spoken
            elif kind in (SENSE, TRANSMIT):
                answer += self._operation(kind == TRANSMIT, fields, now_us)
            elif kind in self._handlers:
                answer += self._handlers[kind](fields, now_us)
            else:
                self.echoed = True
            if ledger.peaks >= self._goal or ledger.peaks_left_out > self._goal:
                return self.stop(now_us)
        if len(self._partial) > LONGEST_CONSOLE_LINE:
            self.console.append(self._partial[: -wire.LONGEST_LINE][:LONGEST_CONSOLE_LINE])
            self._partial = self._partial[-wire.LONGEST_LINE :]
        return answer + self._keep_time(now_us) if now_us >= self.wake_us else answer

    def stop(self, now_us: int) -> bytes:
        """End the run, and return what tells the node so."""
        if not self.done and self._nonce >= 0:
            self.ledger.settle(self._ops, now_us)
            self.ledger.note("stop", now_us)
        self.done = True
        return QUIT_LINE

    def note(self, event: str, now_us: int) -> None:
        """Log something that befell the port."""
        if self._nonce >= 0:
            self.ledger.note(event, now_us)
            self._unplugged = True

    def overdue_us(self, now_us: int) -> int:
        """For how long the node has been silent beyond what is normal; negative if it has not."""
        patience_us = self._cable.patience_us or NEVER_US
        if self._off and self._nonce >= 0:
            if self._plan.real_harvester:
                return -NEVER_US  # unpowered for as long as the weather likes
            patience_us += self.next_recharge_us() * 11 // 10
        return now_us - self._heard_us - patience_us

    def _keep_time(self, now_us: int) -> bytes:
        if now_us >= self._end_us:
            return self.stop(now_us)
        if self.board is None and self._cable.patience_us:
            self.wake_us = min(now_us + _PROBE_US, self._end_us)
            return QUIT_LINE
        self.wake_us = self._end_us
        return b""

    def _not_a_line(self, line: bytes, error: ValueError | None, now_us: int) -> None:
        if isinstance(error, wire.VersionError):
            raise version_error(error)
        if _CUT_LINE.search(line):
            if self._nonce >= 0:
                self.ledger.note("corrupt", now_us)
        elif line.strip():
            self.console.append(line[:LONGEST_CONSOLE_LINE])

    def _identity(self, fields: list[int], now_us: int) -> bytes:
        self.board = bytes(fields).decode(errors="replace")
        if self._start.board not in (None, self.board):
            raise InputError(
                f"the run began on the board {self._start.board}, and this one is {self.board}; "
                "one figure cannot mix the two"
            )
        self._heard_us = now_us
        return b""

    def _refusal(self, fields: list[int], _now_us: int) -> bytes:
        if self._nonce < 0:
            return b""
        reason = bytes(fields).decode(errors="replace")
        raise InputError(f"the node ({self.board}) cannot run this experiment: {reason}")

    def _hello(self, fields: list[int], now_us: int) -> bytes:
        if self.board is None or len(fields) != 1:
            return QUIT_LINE
        if fields[0] != self._nonce or self._boot_answered:
            self._new_boot(now_us)
            self._nonce = fields[0]
            self._heard_us = now_us
        reserve = 1 if self._off else _BATCH
        session = (self.ledger.boot, self._ops, self._sent, self._cable.heartbeat_ms, reserve)
        config = (self._config[name] for name in CONFIG)
        return encode(wire.CONFIGURE, (self._nonce, *session, *config))

    def _new_boot(self, now_us: int) -> None:
        ledger = self.ledger
        unfinished = None
        if self._off:
            ledger.powered_down(self._ops, now_us)
        else:
            unfinished = ledger.settle(self._ops, now_us)
        if self._boot_answered:
            unheard = self._unheard_ops(ledger.work_us(unfinished) if unfinished else 0, now_us)
            if unheard:
                ledger.skip(unheard, now_us)
                self._ops += unheard
                self.luck.follow(self._ops, self._sent)
        ledger.boot += 1
        if self._nonce < 0:
            ledger.hole("start", now_us)
        elif self._off:
            ledger.note("boot", now_us)
            if self._unplugged or self._boot_late or not self._boot_answered:
                ledger.stalled(now_us)  # the time off includes a wait for the host
        else:
            ledger.hole("reboot", now_us)
            self._watchdog.rebooted()
        self._boot_answered = self._boot_operated = self._boot_late = self._unplugged = False
        self._supplied = self._ops
        self._ops_heard_us = now_us

    def _unheard_ops(self, last_work_us: int, now_us: int) -> int:
        """The most operations that can have begun between the last line heard and a reboot."""
        if self._off:
            return 0 if self._boot_operated else 1
        if not self._timed:
            return 1
        start_us = self._ops_heard_us + last_work_us
        for op in range(self._ops, self._supplied):
            start_us += self.luck.recharge_us.at(op)
            if start_us > now_us:
                return op - self._ops
        return max(self._supplied - self._ops, 0)

    def _ours(self, fields: list[int], count: int, now_us: int) -> bool:
        if len(fields) != count or fields[0] != self.ledger.boot or self._nonce < 0:
            return False
        self._heard_us = now_us
        self._boot_answered = True
        return True

    def _advance(self, ops: int, sent: int, now_us: int) -> bytes:
        """Learn the node's counters, and ask for any line that they show to be missing."""
        answer = b""
        if ops > self._ops:
            self._ops, self._sent, self._ops_heard_us = ops, sent, now_us
            self._boot_operated = True
            if self.luck.follows_decisions:
                self.luck.follow(ops, sent)
                # Needed as this operation ends, so sent unasked too: one lost line stalls nothing.
                answer = self._recharges(ops) if self._timed else b""
        elif self.ledger.next_op < self._ops and now_us - self._asked_us < 20_000:
            self.ledger.catch_up(self._ops, now_us)  # the answers to the last asking are coming
            return b""
        if self.ledger.next_op < self._ops:
            self._asked_us = now_us
            for op in self.ledger.catch_up(self._ops, now_us)[:4]:
                answer += encode(wire.AGAIN, (op,))
        return answer

    def _operation(self, transmit: bool, fields: list[int], now_us: int) -> bytes:
        if not self._ours(fields, 11, now_us):
            return b""
        op, sent = fields[1], fields[2]
        luck = self.luck
        if self._off and op == self.ledger.next_op and now_us > self._released_us + _ROUND_TRIP_US:
            self._boot_late = True
            self.ledger.stalled(now_us)
        self.ledger.operation(transmit, fields, now_us)
        if luck.follows_decisions:
            luck.starts(op, now_us if self._off else fields[5], self.ledger.follows_on(op))
        answer = self._advance(op + 1, sent + transmit, now_us)
        if transmit and not (luck.erased.at(sent) or luck.ack_lost.at(sent)):
            return encode(wire.ACK, (op,)) + answer
        return answer

    def _status(self, fields: list[int], now_us: int) -> bytes:
        if not self._ours(fields, 5, now_us):
            return b""
        _, ops, sent, end_us, flags = fields
        answer = self._advance(ops, sent, now_us)
        self.ledger.ended(ops, end_us, flags, now_us)
        return answer

    def _need(self, fields: list[int], now_us: int) -> bytes:
        if not self._ours(fields, 5, now_us):
            return b""
        _, ops, sent, recharge, sensing = fields
        answer = self._advance(ops, sent, now_us)
        self._watchdog.asked(fields, now_us)
        if not self._boot_operated:
            self._released_us = now_us
        if recharge >= 0:
            answer += self._recharges(recharge)
        if sensing >= 0:
            answer += self._draws(wire.SENSINGS, sensing, self.luck.sensing_us.run)[0]
        return answer

    def _recharges(self, index: int) -> bytes:
        line, count = self._draws(wire.RECHARGES, index, self.luck.recharge_us.run)
        self._supplied = max(self._supplied, index + count)
        return line

    def _draws(
        self, kind: bytes, index: int, run: Callable[[int, int], list[int]]
    ) -> tuple[bytes, int]:
        times_us = run(index, 2 if self._off else _BATCH)
        while len(line := encode(kind, (index, *times_us))) > wire.LONGEST_LINE:
            times_us.pop()
        return (line if times_us else b""), len(times_us)
