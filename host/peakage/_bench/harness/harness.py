"""The harness without I/O: it takes bytes and a time, and gives bytes and events.

The rules:
- Nothing counts until the node has answered this run's QUIT, so an earlier run's lines are ignored.
- The first hello of each boot is answered with a configuration that has a new boot number.
- A transmission that gets through is acknowledged at once, so that the acknowledgement travels
  during the airtime. An erasure gets silence.
- The node asks for draws (injected times), and the host asks for lines that it missed. Both repeat
  a request that goes unanswered.
- After a cold boot the node has no clock history, so the host timestamps the operation. If that
  line is late, the peaks before and after it are excluded.
- All that depends on how the node is powered is asked of a `Power`.
"""

import re
import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace

from peakage._bench.harness.app import NEVER_US, AppWatch
from peakage._bench.harness.devices import DeviceWatch
from peakage._bench.harness.draws import InjectedDraws
from peakage._bench.harness.events import EventBuilder, OperationLine
from peakage._bench.harness.plan import (
    MOST_UPDATES,
    Plan,
    RunStart,
)
from peakage._bench.harness.progress import ProgressCheck
from peakage._errors import InputError
from peakage._install.cable.messages import (
    QUIT_LINE,
    Fields,
    check_revision,
    fields_of,
    text_of,
    version_error,
)
from peakage._measure.log.eventlog import LoadChange
from peakage._units import microseconds
from peakage_node import wire
from peakage_node.wire import SENSE, TRANSMIT, decode, encode, encode_named

LONGEST_CONSOLE_LINE = 4096

_BATCH = 16  # draws in a line, and in the node's reserve: together at most `wire.HISTORY`
_PROBE_US = 500_000
_ROUND_TRIP_US = 50_000  # a longer one is a stall, here and on the node
_SENT_DURING_A_RUN = (SENSE, TRANSMIT, wire.STATUS, wire.NEED, wire.WORKED, wire.COSTS)
_STORAGE_FAILED = "its storage"  # begins that refusal
_MOST_STATES_LOST = 20
_CUT_LINE = re.compile(rb"@\d+ [A-Z]|\*[0-9a-f]{8}\s*$")


@dataclass(frozen=True)
class Cable:
    """The timing of the connection to a node, which depends on the runtime."""

    heartbeat_ms: int = 500
    patience_us: int | None = 5_000_000  # the longest normal silence; None in virtual time
    wait_us: int = 30_000_000  # how long a node may repeat a request, or stay in the app
    drives_pin: bool = False  # the runtime turns the injected recharges into edges on power-good


class Harness:
    def __init__(self, plan: Plan, cable: Cable, start: RunStart | None = None) -> None:
        start = start or RunStart()
        self.done = False
        self.wake_us = 0 if cable.patience_us else NEVER_US
        self.echoed = False  # a REPL has sent one of our own lines back
        self.board: str | None = None
        self.console: list[bytes] = []  # lines that are not the protocol's
        self.on_operation: Callable[[bool], None] | None = None  # told whether it transmits
        self.draws = InjectedDraws(plan, start, cable.drives_pin)
        self.power = self.draws.power
        self.builder = EventBuilder(self.draws, start)
        self._plan = plan
        self._cable = cable
        self._start = start
        self._config = (
            replace(plan, supply=plan.supply or "switch") if plan.switch else plan
        ).node_config(self.power.source, run=secrets.randbits(30))
        self._pacing = self._config.pop("pacing", None)
        self._uplink = self._config.pop("uplink", ())
        self._longest_wait_us = plan.longest_wait_us
        timeout_ms = plan.watchdog_ms if plan.app else 0
        if plan.app or "supply" in self._config:
            app = bool(plan.app) * (1 if plan.import_s is None else wire.APP_IMPORTS_APART)
            app |= timeout_ms << wire.APP_BITS
            self._config = {"supply": 0, "operations": 1, "app": app, **self._config}
        self._config["airtime_us"] = self.draws.least_transmit_us
        self.devices = DeviceWatch(plan, self.builder) if plan.devices else None
        self.app = AppWatch(cable.wait_us, timeout_ms) if plan.app else None
        self._goal = plan.updates or MOST_UPDATES
        self._end_us = NEVER_US if plan.duration_s is None else microseconds(plan.duration_s)
        self._partial = b""
        self._heard_us = self._asked_us = start.host_us
        self._nonce = -1
        # Whether this boot has used its configuration, has operated, and sent its line late.
        self._boot_answered = self._boot_operated = self._boot_late = False
        self._released_us = 0  # when this boot was sent the last draw that it waited for
        self._ops, self._sent, self._ops_heard_us = start.ops, start.sent, 0
        self._supplied = 0  # the index after the last recharge sent to the node
        self._unplugged = False
        self._progress = ProgressCheck(self.builder, cable.wait_us, plan.scenario)
        self.wake_us = min(self.wake_us, self._end_us)

    @property
    def share_done(self) -> float:
        return min(max(self.builder.peaks / self._goal, self._heard_us / self._end_us), 1.0)

    @property
    def ops(self) -> int:
        """The operations known to have begun."""
        return self._ops

    @property
    def unfinished_line(self) -> bytes:
        return self._partial

    def next_recharge_us(self) -> int:
        """For a runtime that drives the pin: the recharge after the latest operation."""
        return self.power.recharge_us(self._ops)

    def receive(self, data: bytes, now_us: int) -> bytes:
        """Return the answer. Call with no data at `wake_us` if nothing has come before."""
        if not (self.devices and data):
            return self._receive_lines(data, now_us)
        answer = b""
        for piece in self.devices.splitter.split(data):
            if isinstance(piece, bytes):
                answer += self._receive_lines(piece, now_us)
            elif not self.done and (line := self.devices.handle(piece, now_us)):
                self.console.append(line)
        return answer + self.stop(now_us) if self.devices.hopeless else answer

    def _receive_lines(self, data: bytes, now_us: int) -> bytes:
        if self.done:
            return b""
        answer = b""
        lines = (self._partial + data).split(b"\n")
        self._partial = lines.pop()
        builder = self.builder
        for line in lines:
            try:
                kind, values = decode(line)
            except ValueError as error:
                self._undecodable(line, error, now_us)
                continue
            if line[:1] != b"@":
                self._undecodable(line[: line.rfind(b"@")], None, now_us)
            if self.board is None and kind in _SENT_DURING_A_RUN:
                answer = QUIT_LINE  # a sleeping node listens only just after it has spoken
            else:
                answer += self._handle(kind, values, now_us)
            hopeless = (
                builder.peaks_left_out > self._goal or builder.states_lost >= _MOST_STATES_LOST
            )
            if builder.peaks >= self._goal or hopeless or self.done:
                return self.stop(now_us)
        if len(self._partial) > LONGEST_CONSOLE_LINE:
            self.console.append(self._partial[: -wire.LONGEST_LINE][:LONGEST_CONSOLE_LINE])
            self._partial = self._partial[-wire.LONGEST_LINE :]
        return answer + self._on_timeout(now_us) if now_us >= self.wake_us else answer

    def stop(self, now_us: int) -> bytes:
        """End the run, and return what tells the node so."""
        if not self.done and self._nonce >= 0:
            self.builder.end_boot(self._ops, now_us)
            if self.devices:
                self.devices.flush(self._ops, now_us)
            if self.power.hears_boots:
                self._log_power(now_us)
            self.builder.note("stop", now_us)
        self.builder.flush_load()
        self.done = True
        return QUIT_LINE

    def note(self, event: str, now_us: int) -> None:
        """Log a disconnection or a reconnection of the port."""
        if self._nonce >= 0:
            self.builder.note(event, now_us)
            self._unplugged = True
            if self.app:
                self.app.lost(now_us)

    def switched(self, on: bool, now_us: int) -> None:
        """The board's supply has been told to go on or off."""
        if self.app:
            self.app.left()
        if on:
            self._partial = b""  # a line that the cut broke, or noise
        self._log_power(now_us)

    def _log_power(self, now_us: int) -> None:
        for change, host_us in self.power.take_loads(now_us):
            self.builder.load(change, host_us)
        for event, count in self.power.take_notes():
            if event == "reboot":
                self.builder.hole(event, now_us)
                self._progress.rebooted(now_us)
            else:
                self.builder.note(event, now_us, count)

    def load_changed(self, change: LoadChange, now_us: int) -> None:
        """Log what the supply of an emulated board reports."""
        if change.state == "off" and not self.done:
            self.builder.finished_unreported()
        self.builder.load(change, now_us)
        if self.app and change.state in ("off", "brownout"):
            self.app.left()
        if not self.done:
            self._progress.load_changed(change.state, now_us)

    def overdue_us(self, now_us: int) -> int:
        """For how long the node has been silent beyond what is normal; negative if it has not."""
        patience_us = self._cable.patience_us or NEVER_US
        if self.app and self.app.deadline_us != NEVER_US:
            return -NEVER_US  # the node says nothing while it is in the app
        if self._nonce >= 0:
            if (off_us := self.power.longest_off_us(self._ops)) is None:
                return -NEVER_US
            patience_us += off_us + self.power.powers_down * self._longest_wait_us * 11 // 10
        return now_us - self._heard_us - patience_us

    def _on_timeout(self, now_us: int) -> bytes:
        if now_us >= self._end_us:
            return self.stop(now_us)
        if self.board is None and self._cable.patience_us:
            self.wake_us = min(now_us + _PROBE_US, self._end_us)
            return QUIT_LINE
        self.wake_us = self._end_us
        if self.app:
            self.app.check(now_us)
            self.wake_us = min(self.wake_us, self.app.deadline_us)
        return b""

    def _undecodable(self, line: bytes, error: ValueError | None, now_us: int) -> None:
        if isinstance(error, wire.VersionError):
            raise version_error(error)
        if _CUT_LINE.search(line):
            if self._nonce >= 0:
                self.builder.note("corrupt", now_us)
        elif line.strip():
            self.console.append(line[:LONGEST_CONSOLE_LINE])

    def _handle(self, kind: bytes, values: list[int], now_us: int) -> bytes:
        fields = fields_of(kind, values)
        if kind in _SENT_DURING_A_RUN:
            if not fields or fields.boot != self.builder.boot or self._nonce < 0:
                return b""
            self._heard_us = now_us
            self._boot_answered = True
            self.power.heard(now_us)
            if self.app and kind != wire.NEED:
                self._follow_app(self.app, kind, fields, now_us)
            if kind in (wire.WORKED, wire.COSTS):
                return self._advance(fields.ops, fields.sent, now_us)
            if kind == wire.STATUS:
                return self._status(fields, now_us)
            if kind == wire.NEED:
                return self._need(fields, now_us)
            return self._operation(OperationLine(kind == TRANSMIT, fields, now_us))
        if kind == wire.HELLO:
            return self._hello(fields, now_us)
        if kind == wire.IDENTITY:
            self._identity(text_of(values), now_us)
        elif kind != wire.REFUSAL:
            self.echoed = True
        elif self._nonce >= 0:
            reason = text_of(values)
            if self.power.hears_boots and reason.startswith(_STORAGE_FAILED):
                self.console.append(reason.encode())
                self.builder.note("storage_failed", now_us)
                return self.stop(now_us)
            raise InputError(f"the node ({self.board}) cannot run this experiment: {reason}")
        return b""

    def _follow_app(self, app: AppWatch, kind: bytes, fields: Fields, now_us: int) -> None:
        app.left()
        if kind in (SENSE, TRANSMIT) and fields.op >= self._ops:
            app.called(kind == TRANSMIT, now_us)
            self.wake_us = min(self.wake_us, app.deadline_us)
        elif kind == wire.COSTS:
            app.costs(fields.import_us, fields.reading_bytes)
        elif kind == wire.WORKED:
            self.builder.worked = fields
            if self.devices:
                self.devices.returned(now_us)
            if fields.ops == self._ops:  # otherwise the line that began the call was lost
                self.draws.app_took(app.transmit, fields.took_us, fields.sent)
                app.returned(fields.result, fields.took_us)

    def _identity(self, board: str, now_us: int) -> None:
        self.board = board
        if self._start.board not in (None, self.board):
            raise InputError(
                f"the run began on the board {self._start.board}, and this one is {self.board}; "
                "one figure cannot mix the two"
            )
        self._heard_us = now_us

    def _hello(self, fields: Fields, now_us: int) -> bytes:
        if self.board is None or not fields:
            return QUIT_LINE
        extra = "supply" in self._config
        if not self._plan.wakes_at_each_recharge and (self._plan.waits or not self._plan.supply):
            check_revision(fields.nonce, self.board, least=2)
        elif extra or self.power.source == "host" or self._plan.sources:
            check_revision(fields.nonce, self.board)
        if self.app:
            self.app.lost(now_us)
        if not self.power.admits(fields.nonce, now_us):
            return b""
        if fields.nonce != self._nonce or self._boot_answered:
            self._new_boot(now_us)
            self._nonce = fields.nonce
            self._heard_us = now_us
        to_devices = self.devices.booted(now_us) if self.devices else b""
        kind, pacing = wire.CONFIGURE_EXTRA if extra else wire.CONFIGURE, b""
        if self._pacing:
            kind, pacing = wire.CONFIGURE_PACED, encode(wire.PACING, (self._nonce, *self._pacing))
        values = dict(
            nonce=self._nonce,
            boot=self.builder.boot,
            ops=self._ops,
            sent=self._sent,
            heartbeat_ms=self._cable.heartbeat_ms,
            reserve=1 if self.power.powers_down else _BATCH,
            **self._config,
        )
        line = encode(kind, (*map(values.__getitem__, wire.FIELDS[kind]), *self._uplink))
        return to_devices + pacing + line

    def _new_boot(self, now_us: int) -> None:
        builder, power = self.builder, self.power
        unfinished = None
        if power.powers_down:
            builder.powered_down(self._ops, now_us)
        else:
            unfinished = builder.end_boot(self._ops, now_us)
        # The emulator's cable loses nothing, so a brown-out there hides no operation.
        all_heard = power.reports_loads or (self._plan.brownouts > 0 and not power.powers_down)
        all_heard |= power.hears_boots
        if self._boot_answered and not all_heard:
            unheard = self._unheard_ops(builder.work_us(unfinished) if unfinished else 0, now_us)
            if unheard:
                builder.skip(unheard, now_us)
                self._ops += unheard
                self.draws.follow(self._ops, self._sent)
        builder.boot += 1
        if self._nonce < 0:
            builder.hole("start", now_us)
        elif power.reports_loads:
            builder.note("boot", now_us)
        elif power.powers_down:
            builder.note("boot", now_us)
            if self._unplugged or self._boot_late or not self._boot_answered:
                builder.stalled(now_us)  # the time off includes a wait for the host
        else:
            (builder.note if self._plan.brownouts else builder.hole)("reboot", now_us)
            self._progress.rebooted(now_us if self._cable.patience_us else None)
        self._boot_answered = self._boot_operated = self._boot_late = self._unplugged = False
        self._supplied = self._ops
        self._ops_heard_us = now_us

    def _unheard_ops(self, last_work_us: int, now_us: int) -> int:
        """The most operations that can have begun between the last line heard and a reboot."""
        if self.power.powers_down:
            return 0 if self._boot_operated else 1
        if not self.power.timed:
            return 1
        if self._plan.node.operations > 1 and not self.power.follows:  # any recharge may go unused
            return max(self._supplied - self._ops, 0)
        start_us = self._ops_heard_us + last_work_us
        for op in range(self._ops, self._supplied):
            start_us += self.power.recharge_us(op)
            if start_us > now_us:
                return op - self._ops
        return max(self._supplied - self._ops, 0)

    def _advance(self, ops: int, sent: int, now_us: int) -> bytes:
        """Learn the node's counters, and ask for any line that they show to be missing."""
        answer = b""
        if ops > self._ops:
            self._ops, self._sent, self._ops_heard_us = ops, sent, now_us
            self._boot_operated = True
            if self.power.follows:
                self.draws.follow(ops, sent)
                self._log_power(now_us)
                # Sent unasked too: the node needs it at once, and a lost request would stall it.
                answer = self._recharges(ops) if self.power.timed else b""
        elif self.builder.next_op < self._ops and now_us - self._asked_us < 20_000:
            self.builder.catch_up(self._ops, now_us)  # the last request is still being answered
            return b""
        if self.builder.next_op < self._ops:
            self._asked_us = now_us
            for op in self.builder.catch_up(self._ops, now_us)[:4]:
                answer += encode_named(wire.AGAIN, op=op)
        return answer

    def _operation(self, line: OperationLine) -> bytes:
        transmit, fields, now_us = line.transmit, line.fields, line.host_us
        op, sent = fields.op, fields.sent
        builder, power = self.builder, self.power
        if self.on_operation:
            self.on_operation(transmit)
        elif (
            power.powers_down
            and not self._boot_operated
            and op == builder.next_op
            and now_us > self._released_us + _ROUND_TRIP_US
        ):
            self._boot_late = True
            builder.stalled(now_us)
        builder.operation(line)
        if power.follows:
            stamp_us = now_us if power.powers_down else fields.start_us
            power.starts(op, stamp_us, builder.follows_on(op))
        answer = self._advance(op + 1, sent + transmit, now_us)
        answered = transmit and self.draws.acked(sent) and not power.cuts(op)
        if self.devices:
            answer = self.devices.began(op, transmit, answered, now_us) + answer
        if answered and builder.aired_op is None:
            return encode(wire.ACK, (op,)) + answer
        return answer

    def _status(self, fields: Fields, now_us: int) -> bytes:
        answer = self._advance(fields.ops, fields.sent, now_us)
        self.builder.status(fields, now_us)
        if fields.end_us >= 0:
            self.power.rested(fields.ops, bool(fields.flags & wire.ACKED), now_us)
        if self.power.timed and not self.power.powers_down:
            sensed_us = self.draws.work_us(False, max(self._ops - self._sent - 1, 0))
            due_us = max(sensed_us, self.draws.airtime_us) + self.next_recharge_us()
            self._progress.waiting(self._ops, due_us + self._longest_wait_us, now_us)
        return answer

    def _need(self, fields: Fields, now_us: int) -> bytes:
        answer = self._advance(fields.ops, fields.sent, now_us)
        self._progress.asked(fields, now_us)
        if not self._boot_operated:
            self._released_us = now_us
        if (index := fields.recharge_index) >= 0:
            answer += self._recharges(index)
        if (index := fields.sensing_index) >= 0:
            answer += self._draws_line(wire.SENSINGS, index, self.draws.sensing_us.run)[0]
        return answer

    def _recharges(self, index: int) -> bytes:
        line, count = self._draws_line(wire.RECHARGES, index, self.power.draws)
        self._supplied = max(self._supplied, index + count)
        return line

    def _draws_line(
        self, kind: bytes, index: int, run: Callable[[int, int], list[int]]
    ) -> tuple[bytes, int]:
        """A line of draws from that index on, and how many fitted in it."""
        times_us = run(index, 2 if self.power.powers_down else _BATCH)
        while len(line := encode(kind, (index, *times_us))) > wire.LONGEST_LINE:
            times_us.pop()
        return (line if times_us else b""), len(times_us)
