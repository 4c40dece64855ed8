"""What tuning by replay may change: each free parameter of a policy or of a pacing."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from peakage._model.pacing import Pacing
from peakage._model.scenario import Scenario
from peakage._theory.policy import Policy, Tunable
from peakage._theory.replay.kernel.state import LENGTH, POWER
from peakage._theory.replay.steps import steps_of

# The multiples that each round tries. A limit has flat steps and several valleys, so it is scanned.
_SCANS = (
    (1 / 4, 1 / 2.5, 1 / 1.8, 1 / 1.3, 1.3, 1.8, 2.5, 4, 8),
    (1 / 1.5, 1 / 1.25, 1 / 1.1, 1.1, 1.25, 1.5),
)
_STEPS = ((1 / 1.6, 1.6), (1 / 1.2, 1.2), (1 / 1.07, 1.07), (1 / 1.025, 1.025))
_VOLTAGE_STEPS = ((1 / 3, 3), (1 / 1.6, 1.6))
_FOR_WEAK_HARVESTS = (16, 32, 64, 256, 1024)  # limits that let packets through in poor light
_FIRST_LEVELS = (0.9, 0.3)  # of the way from v_off to v_max
_ADC_ERROR = 0.04  # a level nearer than this share to v_off or v_max could be out of reach


class Candidate(NamedTuple):
    scenario: Scenario  # with its pacing
    policy: Policy


class Knob(NamedTuple):
    turned: Callable[[Candidate, float], Candidate]  # by a factor
    rounds: Sequence[Sequence[float]]


def policy_knobs(free: Sequence[str]) -> list[Knob]:
    def turned(name: str, candidate: Candidate, factor: float) -> Candidate:
        assert isinstance(candidate.policy, Tunable)
        return candidate._replace(policy=candidate.policy.scaled(name, factor))

    return [Knob(partial(turned, name), _SCANS) for name in free]


def far_limits(scenario: Scenario, guess: Policy) -> Iterator[Policy]:
    """First limits in valleys that the formula does not know of."""
    limit_s, step_s = guess.age_limit_s(0), scenario.clock_step_s
    if scenario.recorded_recharges:
        yield from (guess.with_threshold(limit_s * factor) for factor in _FOR_WEAK_HARVESTS)
    if (circuit := scenario.circuit) or scenario.operations > 1:
        # Attempts may come back to back, or a repeat apart.
        sensing_s, airtime_s = scenario.sensing.mean_s, scenario.airtime_s
        counts = {min(count, scenario.operations - 1) for count in (1, 2, 4, 8, 1000)} - {0}
        limits_s = [sensing_s + (count - 0.5) * airtime_s for count in sorted(counts)]
        if circuit and not (circuit.wiring.done or scenario.pacing):
            limits_s += [(circuit.repeat_s + circuit.boot_s) * count for count in (1.5, 2.5, 4.5)]
        yield from map(guess.with_threshold, limits_s)
    if step_s:  # the node sees only whole steps, and one more than it counts
        whole = limit_s // step_s
        yield from (guess.with_threshold((whole + more + 0.5) * step_s) for more in range(5))


def pacing_knobs(requested: Pacing) -> list[Knob]:
    if requested.kind == "timer":
        return [Knob(partial(_with_intervals, slice(None)), _STEPS)]
    levels = len(requested.voltages_v or _FIRST_LEVELS)
    parts = [slice(level, level + 1) for level in range(levels + 1)]
    knobs = [Knob(partial(_with_intervals, part), _STEPS) for part in parts]
    if not requested.voltages_v:
        knobs += [Knob(partial(_with_voltage, level), _VOLTAGE_STEPS) for level in range(levels)]
    return knobs


def first_pacings(scenario: Scenario, worst: Sequence[Scenario]) -> list[Scenario]:
    """Guesses for an untuned pacing. `worst` are the cases that it must also get through."""
    pacing, circuit = scenario.pacing, scenario.circuit
    assert pacing
    usual_s = scenario.unpaced_recharge_s + scenario.sensing.mean_s + scenario.airtime_s
    lasting_s = max(usual_s, *map(_lasting_interval_s, worst))
    voltages_v = pacing.voltages_v
    rules: list[tuple[float, ...]]
    if pacing.kind == "timer":
        rules = [(usual_s / 2,), (usual_s,), (lasting_s,)]
    else:
        assert circuit
        range_v = circuit.v_max - circuit.v_off
        voltages_v = voltages_v or tuple(circuit.v_off + at * range_v for at in _FIRST_LEVELS)
        ends_s = (max(usual_s, lasting_s / 8), 2 * lasting_s), (lasting_s / 2, 2 * lasting_s)
        rules = [tuple(np.geomspace(*each_s, len(voltages_v) + 1).tolist()) for each_s in ends_s]
    if scenario.goal.needs_deadline and scenario.deadline_s:  # the longest wait that is not late
        rules += [tuple(min(each_s, 0.95 * scenario.deadline_s) for each_s in rules[-1])]
    return [with_rule(scenario, voltages_v, intervals_s) for intervals_s in rules]


def _lasting_interval_s(scenario: Scenario) -> float:
    """About the shortest with which a full capacitor lasts through the darkest spell; or else 0."""
    if not (circuit := scenario.circuit) or not scenario.loop_s:
        return 0.0
    steps = np.tile(steps_of(scenario)[:, [LENGTH, POWER]], (2, 1))
    if np.isinf(steps[0, 0]):
        return 0.0
    mean_v = (circuit.v_max + circuit.v_off) / 2
    held_j = circuit.capacitance_f * (circuit.v_max**2 - circuit.v_off**2) / 2
    drain_w = (circuit.leakage_a + circuit.idling.amperes(mean_v)) * mean_v
    low_w, high_w = drain_w, circuit.harvest.mean_power_w
    for _ in range(16):
        draw_w = (low_w + high_w) / 2
        total_j = np.cumsum((steps[:, 1] - draw_w) * steps[:, 0])
        lasts = (np.maximum.accumulate(total_j) - total_j).max() < held_j
        low_w, high_w = (draw_w, high_w) if lasts else (low_w, draw_w)
    wake_j = scenario.wake_j * mean_v / circuit.v_off / math.sqrt(1 - scenario.erasure.rate)
    return wake_j / (low_w - drain_w) if low_w > drain_w else 0.0


def _with_intervals(part: slice, candidate: Candidate, factor: float) -> Candidate:
    pacing = candidate.scenario.pacing
    assert pacing
    intervals_s = np.array(pacing.intervals_s)
    intervals_s[part] *= factor
    # A lower voltage never has a shorter interval.
    if factor > 1:
        intervals_s = np.maximum.accumulate(intervals_s)
    else:
        intervals_s = np.minimum.accumulate(intervals_s[::-1])[::-1]
    paced = with_rule(candidate.scenario, pacing.voltages_v, intervals_s.tolist())
    return candidate._replace(scenario=paced)


def _with_voltage(level: int, candidate: Candidate, factor: float) -> Candidate:
    """The factor changes the ratio of the capacitor's range below that voltage to that above."""
    pacing, circuit = candidate.scenario.pacing, candidate.scenario.circuit
    assert pacing and circuit
    voltages_v = list(pacing.voltages_v)
    odds = factor * (voltages_v[level] - circuit.v_off) / (circuit.v_max - voltages_v[level])
    level_v = circuit.v_off + odds / (1 + odds) * (circuit.v_max - circuit.v_off)
    lowest_v, highest_v = circuit.v_off * (1 + _ADC_ERROR), circuit.v_max * (1 - _ADC_ERROR)
    voltages_v[level] = round(min(max(level_v, lowest_v), highest_v), 2)
    if np.any(np.diff([circuit.v_max, *voltages_v, circuit.v_off]) >= 0):
        return candidate
    return candidate._replace(
        scenario=with_rule(candidate.scenario, voltages_v, pacing.intervals_s)
    )


def with_rule(
    scenario: Scenario, voltages_v: Sequence[float], intervals_s: Sequence[float]
) -> Scenario:
    """With values that are short to write, and that the chip can count."""
    pacing = scenario.pacing
    assert pacing

    def countable_s(interval_s: float) -> float:
        interval_s = float(f"{interval_s:.3g}")
        if step_s := pacing.step_s:
            interval_s = round(max(round(interval_s / step_s), 1) * step_s, 6)
        return min(max(interval_s, pacing.shortest_s, 1e-6), pacing.longest_s, 86_400.0)

    rule = tuple(round(v, 3) for v in voltages_v), tuple(map(countable_s, intervals_s))
    return replace(scenario, pacing=pacing.with_rule(*rule))
