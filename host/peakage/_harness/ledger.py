"""Turns the node's operation lines, which may come late, twice or never, into the log's events.

An operation is logged once its end is known, which the next line tells. Each operation number is
logged exactly once, in order: as itself, or within a `missing` event.

A node that powers down cannot be asked again. If it never told how its operation ended, either the
power failed or the cable did; the state that the next boot restores says which.
"""

from peakage._harness.luck import Luck
from peakage._harness.plan import Position
from peakage_node.wire import ACKED, HISTORY, STALLED

Event = tuple[str | int, ...]  # in the order of the log's columns
Line = tuple[bool, list[int], int]  # whether it is a transmission, its fields, when it came


class Ledger:
    def __init__(self, luck: Luck, start: Position, *, injected_recharge: bool) -> None:
        self.events: list[Event] = []
        self.boot = start.boots
        self.next_op = start.ops
        self.peaks = start.peaks  # that the analysis will keep
        self.peaks_left_out = 0
        self.acks_missed_in_a_row = self.cut_in_a_row = 0
        self._luck = luck
        self._injected_recharge = injected_recharge
        self._open: Line | None = None
        self._held: list[Event] | None = None  # events behind an open operation of an earlier boot
        self._early: dict[int, Line] = {}
        self._asked: set[int] = set()
        self._hole_op = start.ops
        self._last_packet = -1
        self._ack_missed = False

    def note(self, name: str, now_us: int, count: int = 1) -> None:
        events = self.events if self._held is None else self._held
        events.append((name, now_us, self.boot, self.next_op, count))

    def hole(self, name: str, now_us: int, count: int = 1) -> None:
        self.note(name, now_us, count)
        self._hole_op = self.next_op

    def stalled(self, now_us: int) -> None:
        if self._hole_op != self.next_op:  # one hole in a place is enough
            self.hole("stall", now_us)

    def follows_on(self, op: int) -> bool:
        """Whether this operation is the latest, and no hole lies before it."""
        return self._hole_op < op == self.next_op - 1

    def operation(self, transmit: bool, fields: list[int], now_us: int) -> None:
        op = fields[1]
        if op == self.next_op and not self._asked:
            self._admit((transmit, fields, now_us))
        elif op >= self.next_op and op not in self._early:
            self._early[op] = (transmit, fields, now_us)
            if op in self._asked:
                self._asked.remove(op)
                self.note("resent", now_us)
        else:
            self.note("repeated", now_us)

    def ended(self, ops: int, end_us: int, flags: int, now_us: int) -> None:
        if ops == self.next_op and end_us >= 0:
            if self._held is None:  # else the node may not have restored its state yet
                self._close(end_us, flags)
            if flags & STALLED:
                self.stalled(now_us)

    def catch_up(self, ops: int, now_us: int, history: int = HISTORY) -> list[int]:
        """Given that `ops` have begun, log what can be, and return the lines to ask for again."""
        while self.next_op < ops:
            if self.next_op in self._early:
                self._admit(self._early.pop(self.next_op))
                continue
            beyond_recall = min([ops - history, *self._early]) - self.next_op
            if beyond_recall <= 0:
                break
            self.skip(beyond_recall, now_us)
        self._asked = {op for op in range(self.next_op, ops) if op not in self._early}
        return sorted(self._asked)

    def settle(self, ops: int, now_us: int) -> Line | None:
        """Expect no more from this boot. Return the operation that was left unfinished."""
        self.catch_up(ops, now_us, history=0)
        unfinished = self._open
        self._close(-1, 0)
        return unfinished

    def powered_down(self, ops: int, now_us: int) -> None:
        """Expect no more from this boot, but let the next tell how its operation ended."""
        self.catch_up(ops, now_us, history=0)
        if self._open and self._held is None:
            self._held = []

    def skip(self, count: int, now_us: int) -> None:
        self._close(-1, 0)
        self.note("missing", now_us, count)
        self.next_op += count
        self._hole_op = self.next_op

    def work_us(self, line: Line) -> int:
        transmit, fields, _ = line
        return (
            self._luck.airtime_us if transmit else self._luck.sensing_us.at(fields[1] - fields[2])
        )

    def _admit(self, line: Line) -> None:
        fields = line[1]
        flags = fields[10]
        end_us = fields[5] - fields[6]
        if self._held is not None and not self._was_saved(end_us):
            end_us = -1
        self._close(end_us, flags)
        if flags & STALLED:
            self.stalled(line[2])
        self._open = line
        self.next_op += 1

    def _was_saved(self, restored_end_us: int) -> bool:
        """Whether a boot restored the open operation's end: not an earlier one's, or none."""
        assert self._open
        start_us, idle_us = self._open[1][5:7]
        halfway_us = start_us + self.work_us(self._open) // 2
        return restored_end_us != start_us - idle_us and restored_end_us >= halfway_us

    def _close(self, end_us: int, flags: int) -> None:
        line = self._open
        if line is None:
            return
        self._open = None
        luck = self._luck
        transmit, fields, host_us = line
        self.cut_in_a_row = self.cut_in_a_row + 1 if end_us < 0 else 0
        if end_us < 0:
            outcome = "cut"
        elif not transmit:
            outcome = "sensed"
        elif luck.erased.at(fields[2]):
            outcome = "erased"
        else:
            if fields[3] > self._last_packet:
                self._count_peak(fields[3])
            if flags & ACKED:
                outcome = "acked"
                self.acks_missed_in_a_row = 0
            elif luck.ack_lost.at(fields[2]):
                outcome = "ack_lost"
            else:
                outcome = "ack_missed"
                self._ack_missed = True
                self.acks_missed_in_a_row += 1
        recharge_us = luck.recharge_us.at(fields[1]) if self._injected_recharge else -1
        self.events.append(
            (
                "transmit" if transmit else "sense",
                host_us,
                *fields[:10],
                end_us,
                recharge_us,
                self.work_us(line),
                outcome,
            )
        )
        if self._held is not None:
            self.events += self._held
            self._held = None

    def _count_peak(self, packet: int) -> None:
        """Only to know when to stop: the figures come from the log."""
        if self._last_packet >= self._hole_op and not self._ack_missed:
            self.peaks += 1
        elif self._last_packet >= 0:
            self.peaks_left_out += 1
        self._last_packet = packet
        self._ack_missed = False
