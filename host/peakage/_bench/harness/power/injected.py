"""Recharge times that are drawn or recorded, for a node with no capacitor."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import cycle, islice

import numpy as np
from numpy.typing import NDArray

from peakage._bench.harness.plan import Plan, RunStart
from peakage._bench.harness.power.interface import Power
from peakage._bench.harness.stream import BLOCK, Stream, drawn_us
from peakage._model.recharges import Harvest, RechargeList
from peakage._units import microseconds
from peakage_node import wire


class InjectedTimes(Power):
    """The node times each recharge itself, or an emulator turns it into an edge on power-good."""

    def __init__(self, plan: Plan, start: RunStart, rng: np.random.Generator, source: str) -> None:
        self.source = source
        self.powers_down = plan.turns_off
        recharge = plan.scenario.supply
        self._operations = self._operations_left = plan.scenario.operations
        self._times_us: Stream | _RecordedRecharges
        if isinstance(recharge, Harvest):
            self._times_us = _RecordedRecharges(recharge.recharge_s, start)
        elif isinstance(recharge, RechargeList) and self._operations > 1:
            listed = islice(
                cycle(recharge.listed_s.tolist()), start.ops % len(recharge.listed_s), None
            )
            self._times_us = _RecordedRecharges(lambda _at_s: next(listed), start)
        elif isinstance(recharge, RechargeList):
            self._times_us = Stream(_listed_us(recharge))
        else:
            assert recharge.drawn
            self._times_us = drawn_us(recharge.drawn, rng)
        self.follows = isinstance(self._times_us, _RecordedRecharges)

    def recharge_us(self, op: int) -> int:
        return self._times_us.at(op)

    def draws(self, index: int, count: int) -> list[int]:
        return self._times_us.run(index, count)

    def starts(self, op: int, stamp_us: int, follows_on: bool) -> None:
        if isinstance(self._times_us, _RecordedRecharges):
            self._times_us.starts(op, stamp_us, follows_on)

    def play(self, work_us: int, transmit: bool, acked: bool) -> None:
        if isinstance(self._times_us, _RecordedRecharges):
            self._operations_left = 0 if acked else self._operations_left - 1
            self._times_us.extend(work_us, ends_wake=not self._operations_left)
            self._operations_left = self._operations_left or self._operations


class SimulatedBoots(InjectedTimes):
    """The node should be off between recharges, but stays awake and acts out each boot."""

    def __init__(self, plan: Plan, start: RunStart, rng: np.random.Generator) -> None:
        super().__init__(plan, start, rng, "host")
        self.powers_down = False
        self._boot_us = microseconds(plan.boot_s)

    def draws(self, index: int, count: int) -> list[int]:
        return [
            (time_us + self._boot_us) << wire.RECHARGE_FLAG_BITS | wire.BOOTED
            for time_us in super().draws(index, count)
        ]


class RealHarvester(InjectedTimes):
    """Power-good is wired to a harvester. The times serve only an emulator that stands for one."""

    injected = False

    def __init__(self, plan: Plan, start: RunStart, rng: np.random.Generator) -> None:
        super().__init__(plan, start, rng, "pin")

    def longest_off_us(self, op: int) -> int | None:
        return None if self.powers_down else 0


class _RecordedRecharges:
    """Recharges that are each known only once the operation before has begun: a recording of
    power plays on during operations and the node's delays, and a list has one for each wake.
    """

    def __init__(self, recharge_s: Callable[[float], float], start: RunStart) -> None:
        self._recharge_s = recharge_s  # of the one that begins at that place in the recording
        self._times_us: deque[int] = deque(maxlen=BLOCK)
        self._next = start.ops
        self._played_us = start.harvest_us
        # The latest operation's number, its timestamp, and the recording's position at its start.
        self._last_start: tuple[int, int, int] | None = None
        self.extend(0, ends_wake=True)

    def starts(self, op: int, stamp_us: int, follows_on: bool) -> None:
        """Move the recording on by the measured time since the last start. Call before `extend`."""
        if op + 1 != self._next:
            return
        if follows_on and self._last_start and self._last_start[0] == op - 1:
            _, last_stamp_us, last_played_us = self._last_start
            self._played_us = last_played_us + stamp_us - last_stamp_us
        self._last_start = (op, stamp_us, self._played_us)

    def extend(self, work_us: int, ends_wake: bool) -> None:
        """Add the recharge that follows an operation of this length."""
        self._played_us += work_us
        self._times_us.append(
            microseconds(self._recharge_s(self._played_us / 1e6)) if ends_wake else 0
        )
        self._played_us += self._times_us[-1]
        self._next += 1

    def at(self, index: int) -> int:
        return self._times_us[min(index - self._next, -1)]

    def run(self, index: int, count: int) -> list[int]:
        return [self.at(each) for each in range(index, min(index + count, self._next))]


def _listed_us(listed: RechargeList) -> Iterator[NDArray[np.int64]]:
    times_us = np.rint(listed.listed_s * 1e6).astype(np.int64)
    times_us = np.tile(times_us, max(BLOCK // len(times_us), 1))
    while True:
        yield from np.array_split(times_us, max(len(times_us) // BLOCK, 1))
