"""Ends a run whose node is alive, but can never measure another peak."""

from peakage._bench.harness.events import EventBuilder
from peakage._errors import InputError, LinkError
from peakage._install.cable.messages import Fields
from peakage._model.scenario import Scenario
from peakage._theory.replay.spans import operations_in
from peakage._wording import duration

_MOST_REBOOTS_WITH_NO_PEAK = 200
_MOST_REBOOTS_BEFORE_A_PEAK = 10  # on the wall clock, once half of the wait has passed
_MOST_ACKS_MISSED_IN_A_ROW = 200
_MOST_SENSINGS_IN_A_ROW = 10_000
_LONGEST_LOOP = 1_000_000  # recharges, in a recording
_MOST_CUT_IN_A_ROW = 2000
_LONGEST_REST_US = 366 * 86_400 * 1_000_000
_LONGEST_HEARTBEAT_US = 1_000_000
_LONGEST_RETRY_US = 200_000  # a longer gap between two requests was the host's own stall


def _recharges_in_a_loop(scenario: Scenario) -> int:
    if scenario.supply.listed_s is not None:
        return len(scenario.supply.listed_s) * scenario.operations
    return round(operations_in(scenario, scenario.supply.loop_s))


class ProgressCheck:
    def __init__(self, builder: EventBuilder, wait_us: int, scenario: Scenario) -> None:
        self._builder = builder
        self._wait_us = wait_us
        # A policy may rightly send nothing for as long as a recording's harvest is weak.
        self._most_sensings = _MOST_SENSINGS_IN_A_ROW + min(
            _recharges_in_a_loop(scenario), _LONGEST_LOOP
        )
        self._waiting_op = self._waited_us = self._heard_us = -1
        self._reboots = self._peaks_at_reboot = 0
        self._peaks_at_start = builder.peaks
        self._first_reboot_us: int | None = None
        self._sent = self._ops_at_sending = -1
        self._request: Fields | None = None
        self._requested_us = self._unheard_us = 0
        self._brownouts = self._ops_at_brownout = self._operated_us = 0

    def load_changed(self, state: str, now_us: int) -> None:
        """A board on a capacitor can fail for ever without a word: in its boots, or asleep."""
        if self._builder.next_op > self._ops_at_brownout or not self._operated_us:
            self._brownouts, self._ops_at_brownout = 0, self._builder.next_op
            self._operated_us = now_us
        self._brownouts += state == "brownout"
        if self._brownouts >= _MOST_CUT_IN_A_ROW:
            raise InputError(
                f"the power has failed in {_MOST_CUT_IN_A_ROW:,} boots in a row: one recharge "
                "does not last through a boot. Check the capacitor"
            )
        if now_us - self._operated_us > _LONGEST_REST_US:
            raise InputError(
                "the capacitor has not reached v_on for a year; check the harvest against what "
                "leaks and what the board draws while it idles"
            )

    def rebooted(self, wall_us: int | None) -> None:
        """`wall_us` is the time, or None if it is virtual and so keeps nobody waiting."""
        if self._builder.peaks > self._peaks_at_reboot:
            self._reboots, self._peaks_at_reboot = 0, self._builder.peaks
        self._reboots += 1
        most = _MOST_REBOOTS_WITH_NO_PEAK
        if wall_us is not None and self._builder.peaks == self._peaks_at_start:
            self._first_reboot_us = self._first_reboot_us or wall_us
            if wall_us - self._first_reboot_us > self._wait_us // 2:
                most = _MOST_REBOOTS_BEFORE_A_PEAK
        if self._reboots >= most:
            raise LinkError(
                f"the node has rebooted {self._reboots} times with no peak measured in between; "
                "check its supply, and whether boot.py starts a watchdog (`peakage doctor` tells)"
            )

    def waiting(self, op: int, due_us: int, now_us: int) -> None:
        """The node has yet to begin `op`, which is due at most `due_us` after the last began."""
        if op != self._waiting_op:
            self._waiting_op, self._waited_us = op, 0
        else:  # a longer gap may have been the host's own stall
            self._waited_us += min(now_us - self._heard_us, _LONGEST_HEARTBEAT_US)
        self._heard_us = now_us
        if self._waited_us > 2 * (due_us + self._wait_us):
            raise LinkError(
                "the node's clock has stopped: it still answers, but an operation due in "
                f"{duration(due_us / 1e6)} has not begun after {duration(self._waited_us / 1e6)}"
            )

    def asked(self, request: Fields, now_us: int) -> None:
        """The node has asked for draws, as it does every few operations."""
        self._check_hears(request, now_us)
        self._check_sends(request.ops, request.sent)
        if self._builder.cut_in_a_row >= _MOST_CUT_IN_A_ROW:
            raise LinkError(
                f"the power has failed in {_MOST_CUT_IN_A_ROW:,} operations in a row: one recharge "
                "does not last through an operation. Check the capacitor"
            )
        if self._builder.acks_missed_in_a_row >= _MOST_ACKS_MISSED_IN_A_ROW:
            raise LinkError(
                f"{_MOST_ACKS_MISSED_IN_A_ROW} acknowledgements in a row reached the node too "
                "late: the cable's round trip is longer than the airtime. Lengthen link.airtime, "
                "or lower the USB adapter's latency timer"
            )

    def _check_hears(self, request: Fields, now_us: int) -> None:
        if request == self._request:
            self._unheard_us += min(now_us - self._requested_us, _LONGEST_RETRY_US)
        else:
            self._request, self._unheard_us = request, 0
        self._requested_us = now_us
        if self._unheard_us > self._wait_us:
            raise LinkError("the node speaks but does not hear the host; check the wire to its RX")

    def _check_sends(self, ops: int, sent: int) -> None:
        if sent > self._sent:
            self._sent, self._ops_at_sending = sent, ops
        elif ops - self._ops_at_sending > self._most_sensings:
            raise InputError(
                f"the node has sensed {self._most_sensings:,} times in a row and sent nothing: "
                "with its time to wake or boot, every packet is too old. Raise policy.threshold, "
                "or the limits in policy.file"
            )
