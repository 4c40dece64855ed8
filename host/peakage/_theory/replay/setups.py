"""A scenario and a policy, in the kernel's terms."""

import math
from functools import lru_cache

import numpy as np

from peakage._model.circuit import Circuit
from peakage._model.distributions import Floats
from peakage._model.recharges import Harvest
from peakage._model.scenario import Scenario
from peakage._theory.policy import Policy
from peakage._theory.replay.kernel.state import CIRCUIT, HARVEST, Setup
from peakage._theory.schedules import SCHEDULES

_SAME_NAMES = (
    *("capacitance_f", "esr_ohm", "leakage_a", "v_max", "v_on", "v_off", "v_min", "fails_v"),
    *("repeat_s", "boot_s", "board_f", "save_s", "erase_s", "saves_per_erase"),
)


def setup_of(scenario: Scenario, policy: Policy) -> Setup:
    power, setup = scenario.supply, Setup()
    if power.circuit:
        setup = circuit_setup(power.circuit)
    elif isinstance(power, Harvest):  # a store of 2 F holds the square of its voltage
        setup = Setup(power=HARVEST, capacitance_f=2.0, v_on=math.sqrt(power.energy_j))
    setup.operations, setup.airtime_s = scenario.operations, scenario.link.transmit_s
    setup.listen_s, setup.overtime_s = scenario.link.listen_s, scenario.link.overtime_s
    setup.start_delay_s, setup.forgets = scenario.start_delay_s, scenario.supply.wipes_state
    setup.clockless, setup.clock_step_s = scenario.clock.estimates, scenario.clock.step_s
    setup.learns, setup.tosses = policy.learns, policy.send_probability() < 1
    setup.sends_unchecked = bool(scenario.clock.step_s) and not policy.tabulated
    setup.paced = scenario.schedule.paces
    if scenario.link.duty_cycle and scenario.supply.can_wait:
        setup.duty_cycle = scenario.link.duty_cycle
    if scenario.schedule.paces:
        setup.schedule = list(SCHEDULES).index(scenario.schedule.kind)
        setup.levels = len(scenario.schedule.levels_v)
        setup.alarm_step_s = scenario.schedule.timer.step_s
    elif setup.gated and setup.waits:
        setup.alarm_step_s = scenario.clock.step_s
    return setup


def circuit_setup(circuit: Circuit) -> Setup:
    active, idle, wiring = circuit.active, circuit.idling, circuit.wiring
    sensing, transmit = active + circuit.sensor, active + circuit.radio
    booting = circuit.boot_load
    return Setup(
        power=CIRCUIT,
        harvest_a=circuit.source.current_a,
        v_cold=circuit.converter.v_cold,
        gated=wiring.gated,
        done=wiring.done,
        waits=wiring.waits,
        off_between_wakes=circuit.idle == "off",
        wake_s=circuit.boot_s if circuit.wake_s is None else circuit.wake_s,
        booting_a=booting.current_a,
        booting_w=booting.power_w,
        active_a=active.current_a,
        active_w=active.power_w,
        idle_a=idle.current_a,
        idle_w=idle.power_w,
        sensing_a=sensing.current_a,
        sensing_w=sensing.power_w,
        transmit_a=transmit.current_a,
        transmit_w=transmit.power_w,
        **{name: getattr(circuit, name) for name in _SAME_NAMES},
    )


@lru_cache(maxsize=64)
def rule_of(policy: Policy) -> Floats:
    return np.array(list(policy.rule()), dtype=np.float64)


def schedule_of(scenario: Scenario) -> Floats:
    """The schedule's levels, and then the settings of its rule."""
    schedule = scenario.schedule
    if not schedule.is_tuned:
        raise ValueError("the pacing has not been tuned")
    return np.array([*schedule.levels_v, *schedule.replay_settings()], np.float64)
