"""The ways in which the bench powers a node. `interface.py` says what they have in common."""

import numpy as np

from peakage._bench.harness.plan import Plan, RunStart
from peakage._bench.harness.power.emulated_capacitor import EmulatedCapacitor
from peakage._bench.harness.power.injected import InjectedTimes, RealHarvester, SimulatedBoots
from peakage._bench.harness.power.interface import Power
from peakage._bench.harness.power.simulated_capacitor import SimulatedCapacitor
from peakage._bench.harness.power.switched import SwitchedTimes
from peakage._bench.harness.power.switched_capacitor import SwitchedCapacitor


def power_for(plan: Plan, start: RunStart, rng: np.random.Generator, drives_pin: bool) -> Power:
    """`drives_pin` is whether the runtime turns injected recharges into edges on power-good."""
    circuit = plan.scenario.circuit
    if plan.switch and circuit:
        return SwitchedCapacitor(plan, start)
    if plan.switch:
        return SwitchedTimes(plan, start, rng)
    if circuit:
        if plan.simulated_supply:
            return SimulatedCapacitor(circuit, plan, start)
        return EmulatedCapacitor(plan)
    if plan.simulated_supply:
        return SimulatedBoots(plan, start, rng)
    if plan.real_harvester:
        return RealHarvester(plan, start, rng)
    by_pin = drives_pin and plan.wakes_at_each_recharge
    return InjectedTimes(plan, start, rng, "pin" if by_pin else "timer")
