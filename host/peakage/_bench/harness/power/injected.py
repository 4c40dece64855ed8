"""Recharge times that are drawn or recorded, for a node with no capacitor."""

from collections import deque
from collections.abc import Callable
from itertools import cycle, islice

import numpy as np

from peakage._bench.harness.plan import Plan, RunStart
from peakage._bench.harness.power.interface import Power
from peakage._bench.harness.stream import BLOCK, Stream, drawn_us, listed_us
from peakage._units import microseconds
from peakage_node import wire


class InjectedTimes(Power):
    """The node times each recharge itself, or an emulator turns it into an edge on power-good."""

    def __init__(self, plan: Plan, start: RunStart, rng: np.random.Generator, source: str) -> None:
        super().__init__(plan, source)
        supply, operations = plan.scenario.supply, plan.scenario.operations
        recharge_at = supply.recharge_at
        if supply.listed_s is not None and operations > 1:  # the list has a time for each wake
            listed = islice(cycle(supply.listed_s.tolist()), start.ops % len(supply.listed_s), None)
            recharge_at = lambda _start_s: next(listed)  # noqa: E731
        self._following = _FollowingTimes(recharge_at, operations, start) if recharge_at else None
        self.follows = self._following is not None
        self._times_us: Stream | _FollowingTimes
        if self._following:
            self._times_us = self._following
        elif supply.listed_s is not None:
            self._times_us = listed_us(supply.listed_s)
        else:
            assert supply.drawn
            self._times_us = drawn_us(supply.drawn, rng)

    def recharge_us(self, op: int) -> int:
        return self._times_us.at(op)

    def draws(self, index: int, count: int) -> list[int]:
        return [] if self.source == "pin" else self._times_us.run(index, count)

    def starts(self, op: int, stamp_us: int, follows_on: bool) -> None:
        if self._following:
            self._following.starts(op, stamp_us, follows_on)

    def operate(self, work_us: int, transmit: bool, acked: bool) -> None:
        if self._following:
            self._following.operate(work_us, acked)


class SimulatedBoots(InjectedTimes):
    """The node should be off between recharges, but stays awake and forgets what a boot would."""

    def __init__(self, plan: Plan, start: RunStart, rng: np.random.Generator) -> None:
        super().__init__(plan, start, rng, "host")
        self._boot_us = microseconds(plan.boot_s)

    def draws(self, index: int, count: int) -> list[int]:
        return [
            (time_us + self._boot_us) << wire.RECHARGE_FLAG_BITS | wire.BOOTED
            for time_us in super().draws(index, count)
        ]


class RealHarvester(InjectedTimes):
    """Power-good is wired to a harvester. The times serve only an emulator that imitates one."""

    def logged_recharge_us(self, op: int) -> int:
        return -1

    def longest_off_us(self, op: int) -> int | None:
        return None if self.powers_down else 0


class _FollowingTimes:
    """Recharges that are each known only once the operation before has begun: a recording of
    power moves on during operations and the node's delays, and only a wake's end has a recharge.
    """

    def __init__(
        self, recharge_at: Callable[[float], float], operations: int, start: RunStart
    ) -> None:
        self._recharge_at = recharge_at
        self._operations = operations  # the most in one wake
        self._operations_left = 0
        self._times_us: deque[int] = deque(maxlen=BLOCK)
        self._next = start.ops
        self._harvest_us = start.harvest_us  # the place in the recording
        # The latest operation's number, its timestamp, and that place as it began.
        self._last_start: tuple[int, int, int] | None = None
        self.operate(0, acked=True)  # a run begins with a recharge

    def starts(self, op: int, stamp_us: int, follows_on: bool) -> None:
        """Move the recording on by the measured time since the last start."""
        if op + 1 != self._next:
            return
        if follows_on and self._last_start and self._last_start[0] == op - 1:
            _, last_stamp_us, last_harvest_us = self._last_start
            self._harvest_us = last_harvest_us + stamp_us - last_stamp_us
        self._last_start = (op, stamp_us, self._harvest_us)

    def operate(self, work_us: int, acked: bool) -> None:
        """Add the recharge that follows an operation of this length."""
        self._harvest_us += work_us
        self._operations_left -= 1
        recharge_us = 0
        if acked or not self._operations_left:
            self._operations_left = self._operations
            recharge_us = microseconds(self._recharge_at(self._harvest_us / 1e6))
        self._times_us.append(recharge_us)
        self._harvest_us += recharge_us
        self._next += 1

    def at(self, index: int) -> int:
        return self._times_us[min(index - self._next, -1)]

    def run(self, index: int, count: int) -> list[int]:
        return [self.at(each) for each in range(index, min(index + count, self._next))]
