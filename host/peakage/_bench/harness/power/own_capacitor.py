"""An emulated board on a capacitor of its own, which decides every recharge."""

from peakage._bench.harness.plan import Plan
from peakage._bench.harness.power.interface import Gap, Power, Reboot
from peakage._units import microseconds


class OwnCapacitor(Power):
    """Its supply tells the harness of each change of load, as a power analyser would."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan, "pin")
        self.reboot = Reboot.REPORTED
        self._mean_us = microseconds(plan.scenario.mean_recharge_s)

    def recharge_us(self, op: int) -> int:
        return self._mean_us

    def logged_recharge_us(self, op: int) -> int:
        return -1

    def hidden_ops(self, gap: Gap) -> int:
        return 0
