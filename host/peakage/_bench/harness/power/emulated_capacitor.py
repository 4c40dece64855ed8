"""An emulated board on a capacitor of its own, which decides every recharge."""

from peakage._bench.harness.plan import Plan
from peakage._bench.harness.power.interface import Power
from peakage._units import microseconds


class EmulatedCapacitor(Power):
    source = "pin"
    injected = False
    reports_loads = True

    def __init__(self, plan: Plan) -> None:
        self.powers_down = plan.turns_off
        self._mean_us = microseconds(plan.scenario.mean_recharge_s)

    def recharge_us(self, op: int) -> int:
        return self._mean_us
