"""Scenarios from flat keywords, each of which goes to the part that has it."""

from dataclasses import fields, replace

from peakage._model.circuit import Circuit
from peakage._model.link import Link
from peakage._model.scenario import Scenario
from peakage._model.supply import CapacitorSupply, DrawnRecharges, Supply


def scenario_of(power, sensing, transmit_s, erasure, ack_loss, clockless=False, **others):
    plain = Scenario(_supply(power), sensing, Link(transmit_s, erasure, ack_loss))
    return changed(plain, clockless=clockless, **others)


def changed(scenario, *, power=None, clockless=None, clock_step_s=None, **others):
    """`power` is a supply, a circuit or a distribution of recharge times."""
    link = {key.name: others.pop(key.name) for key in fields(Link) if key.name in others}
    clock = {"estimates": clockless, "step_s": clock_step_s}
    return replace(
        scenario.with_link(**link),
        supply=scenario.supply if power is None else _supply(power),
        clock=replace(scenario.clock, **{k: v for k, v in clock.items() if v is not None}),
        **others,
    )


def _supply(power):
    if isinstance(power, Supply):
        return power
    return CapacitorSupply(power) if isinstance(power, Circuit) else DrawnRecharges(power)
