"""A capacitor that the host simulates in real time, and by which it switches the board."""

from collections.abc import Iterable

from peakage._bench.harness.plan import Plan, RunStart
from peakage._bench.harness.power.simulated_capacitor import node_model
from peakage._bench.harness.power.switched import Switched
from peakage._errors import InputError
from peakage._measure.log.eventlog import LoadChange
from peakage._units import microseconds
from peakage_emulator.energy.follower import Follower
from peakage_emulator.energy.node_model import Starved

_MOST_BOOTS_CUT_AT_FIRST = 10
_MOST_BOOTS_CUT = 2000


class SwitchedCapacitor(Switched):
    """The node's real boots and saves are drawn from it, and each recharge includes the boot.

    Its own time stands still for as long as the switch is late.
    """

    def __init__(self, plan: Plan, start: RunStart) -> None:
        super().__init__(plan, start)
        self._changes: list[LoadChange] = []
        self._model = node_model(Follower, plan, start, self._changes)
        self._loads: list[tuple[LoadChange, int]] = []
        self._boots_cut, self._most_boots_cut = 0, _MOST_BOOTS_CUT_AT_FIRST
        self._offset_us = 0  # the host's time less the model's
        self._await_power()  # the run begins with the capacitor full

    def took(self, work_us: int) -> None:
        super().took(work_us)
        if self.on and not self._cycling:
            self._model.work_ends_us = self._ended_us - self._offset_us
            self._look_ahead()

    def take_loads(self, now_us: int) -> Iterable[tuple[LoadChange, int]]:
        loads, self._loads = self._loads, []
        return loads

    def _powered(self) -> None:
        self._offset_us = self._powered_us - self._model.timeline.now_us
        self._look_ahead()

    def _measured_recharge_us(self, began_us: int) -> int:
        return max(began_us - self._ended_us, 0)

    def _began(self, transmit: bool, acked: bool) -> None:
        if self.on:
            self._boots_cut, self._most_boots_cut = 0, _MOST_BOOTS_CUT
            work_us = self._ended_us - self._began_us
            self._model.begin(self._began_us - self._offset_us, transmit, work_us)
            self._look_ahead()

    def _saved(self, acked: bool, now_us: int) -> None:
        self._model.saved(now_us - self._offset_us, acked)
        self._look_ahead()

    def _recharged_us(self, failed_us: int) -> int:
        self._model.follow(self._model.fails_us())
        self._stamp_loads()
        self._boots_cut += not self._operations
        if self._boots_cut >= self._most_boots_cut:
            raise InputError(
                f"the power has failed in {self._boots_cut:,} boots in a row: one recharge does "
                "not last through this board's real boot. Choose a larger capacitor"
            )
        return self._await_power() + self._offset_us

    def _await_power(self) -> int:
        try:
            return self._model.await_power()
        except Starved as error:
            raise InputError(f"{error}; check the harvest and the capacitor") from None

    def _look_ahead(self) -> None:
        self._off_us = self._model.fails_us() + self._offset_us
        self._stamp_loads()

    def _stamp_loads(self) -> None:
        model = self._model
        origin_us = self._offset_us + model.timeline.now_us - microseconds(model.supply.now_s)
        self._loads += [
            (each, max(origin_us + microseconds(each.time_s), 0)) for each in self._changes
        ]
        self._changes.clear()
