"""The capacitor that the host simulates for a node on a cable, from what the node reports."""

from collections import deque
from collections.abc import Iterable
from typing import TypeVar

from peakage._bench.harness.plan import Plan, RunStart
from peakage._bench.harness.power.interface import Power
from peakage._errors import InputError
from peakage._measure.log.eventlog import LoadChange
from peakage._units import microseconds
from peakage_emulator.energy.node_model import NodeModel, Starved, Waiting
from peakage_node import wire
from peakage_node.pacing import Schedule

_KEPT = 4096  # recharges, for lines that are asked for again


Model = TypeVar("Model", bound=NodeModel)


def node_model(kind: type[Model], plan: Plan, start: RunStart, changes: list[LoadChange]) -> Model:
    """The plan's node on its capacitor. Each change of its load is appended to `changes`."""
    scenario, waiting = plan.scenario, None
    assert scenario.circuit
    if plan.waits:
        schedule = Schedule(plan.pacing(scenario.schedule.as_predicted()))
        step_us = microseconds(plan.timer.step_s) if plan.timer else 0
        waiting = Waiting(schedule, step_us, plan.tpl5110_us)
    model = kind(
        scenario.circuit, scenario.operations, start.harvest_us / 1e6, start.volts, waiting
    )
    changes.append(LoadChange("off", model.supply.capacitor.time_s, model.supply.capacitor.volts))
    model.supply.on_change = lambda *change: changes.append(LoadChange(*change))
    return model


class SimulatedCapacitor(Power):
    """Each recharge is known once the operation before it has begun, and so is whether that
    operation is cut. Time that the node takes beyond what was injected is spent awake.
    """

    follows = True

    def __init__(self, plan: Plan, start: RunStart) -> None:
        super().__init__(plan, "host")
        self._estimates = plan.scenario.clock.estimates
        self._changes: list[LoadChange] = []
        self._model = node_model(NodeModel, plan, start, self._changes)
        self._loads: list[LoadChange] = []  # up to the end of the latest operation
        self._began_s = 0.0  # when the latest operation did, in the capacitor's time
        self._recharges: deque[tuple[int, int]] = deque(maxlen=_KEPT)  # in us, and the draw's flags
        self._next = start.ops
        self._last_start: tuple[int, int] | None = None  # an operation's number and its timestamp
        self._work_us = 0  # of the latest operation
        self._late_us = 0
        self._recharge(end_us=0, flags=0)

    def starts(self, op: int, stamp_us: int, follows_on: bool) -> None:
        if op + 1 != self._next:
            return
        if follows_on and self._last_start and self._last_start[0] == op - 1:
            self._late_us = max(
                stamp_us - self._last_start[1] - self._work_us - self.recharge_us(op), 0
            )
        self._last_start = (op, stamp_us)

    def operate(self, work_us: int, transmit: bool, acked: bool) -> None:
        model, late_us = self._model, self._late_us
        self._work_us, self._late_us = work_us, 0
        self._began_s = model.supply.now_s + late_us / 1e6
        end_us = model.timeline.now_us + late_us + work_us
        finished = model.operate(late_us, transmit, work_us, acked)
        self._loads += self._changes
        self._changes.clear()
        self._recharge(end_us, 0 if finished else wire.WAS_CUT)

    def took(self, work_us: int) -> None:
        self._work_us = work_us

    def cuts(self, op: int) -> bool:
        return bool(self._flags(op + 1) & wire.WAS_CUT)

    def take_loads(self, now_us: int) -> Iterable[tuple[LoadChange, int]]:
        loads, self._loads = self._loads, []
        return [(each, now_us + microseconds(each.time_s - self._began_s)) for each in loads]

    def recharge_us(self, op: int) -> int:
        return self._recharges[min(op - self._next, -1)][0]

    def draws(self, index: int, count: int) -> list[int]:
        return [
            self.recharge_us(op) << wire.RECHARGE_FLAG_BITS | self._flags(op)
            for op in range(index, min(index + count, self._next))
        ]

    def _flags(self, op: int) -> int:
        return self._recharges[op - self._next][1] if op < self._next else 0

    def _recharge(self, end_us: int, flags: int) -> None:
        try:
            start_us, booted, assumed_us = self._model.recharge()
        except Starved as error:
            raise InputError(f"{error}; check the harvest and the capacitor") from None
        # The node runs a cut operation to its end, which may be after the next could begin.
        flags |= booted * wire.BOOTED
        if self._estimates:
            flags |= assumed_us << wire.RECHARGE_BITS + wire.RECHARGE_FLAG_BITS
        self._recharges.append((max(start_us - end_us, 0), flags))
        self._next += 1
