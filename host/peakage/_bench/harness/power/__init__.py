"""The ways in which the bench powers a node. `interface.py` says what they have in common."""

import numpy as np

from peakage._bench.harness.plan import Plan, RunStart
from peakage._bench.harness.power.capacitor import (
    OwnCapacitor,
    SimulatedCapacitor,
    SwitchedCapacitor,
)
from peakage._bench.harness.power.injected import InjectedTimes, RealHarvester, SimulatedBoots
from peakage._bench.harness.power.interface import Power
from peakage._bench.harness.power.switched import SwitchedTimes


def power_for(plan: Plan, start: RunStart, rng: np.random.Generator, drives_pin: bool) -> Power:
    """`drives_pin` is whether the runtime turns injected recharges into edges on power-good."""
    if plan.switch:
        return (
            SwitchedCapacitor(plan, start)
            if plan.scenario.circuit
            else SwitchedTimes(plan, start, rng)
        )
    if plan.scenario.circuit:
        return SimulatedCapacitor(plan, start) if plan.simulated_supply else OwnCapacitor(plan)
    if plan.simulated_supply:
        return SimulatedBoots(plan, start, rng)
    if plan.real_harvester:
        return RealHarvester(plan, start, rng, "pin")
    by_pin = drives_pin and plan.wakes_at_each_recharge
    return InjectedTimes(plan, start, rng, "pin" if by_pin else "timer")
