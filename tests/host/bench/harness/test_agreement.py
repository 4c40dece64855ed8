"""The whole stack in virtual time, against the exact theory."""

from dataclasses import replace

import numpy as np
import pytest

from peakage import InputError
from peakage._measure.measurement import measure
from peakage._measure.operations import Outcome
from peakage._model.losses import IndependentLosses
from peakage._theory.prediction import peak_aoi_s
from support.explained import judged
from support.rig import operations, plan_for
from support.scenarios import changed


def exact_s(plan):
    return peak_aoi_s(plan.scenario, plan.policy)


@pytest.mark.long
@pytest.mark.parametrize("ack_loss", [0, 1])
def test_100_000_updates_are_within_one_percent(ack_loss):
    plan = plan_for({"link.ack_loss": ack_loss}, updates=100_000)
    measurement = measure(operations(plan))
    assert measurement.summary["updates"] == 100_000
    assert measurement.summary["peak_aoi_s"] == pytest.approx(exact_s(plan), rel=0.01)
    assert measurement.timing_overhead_s == 0


@pytest.mark.long
def test_the_95_percent_interval_covers_as_often_as_it_says():
    plan = plan_for(updates=500)
    intervals = [
        measure(operations(replace(plan, seed=seed))).summary["peak_aoi_ci95_s"]
        for seed in range(200)
    ]
    covered = sum(low <= exact_s(plan) <= high for low, high in intervals)
    assert 180 <= covered <= 198


def test_a_wrong_threshold_differs():
    plan = plan_for(updates=5000)
    wrong = replace(plan, policy=replace(plan.policy, threshold_s=0.035))
    assert judged(plan, operations(wrong)).verdict == "differs"


def test_a_channel_that_erases_more_differs():
    plan = plan_for(updates=5000)
    worse = replace(plan, scenario=changed(plan.scenario, erasure=IndependentLosses(0.4)))
    assert judged(plan, operations(worse)).verdict == "differs"


def test_a_seed_fixes_the_run():
    first, again, other = (operations(plan_for(updates=200, seed=seed)) for seed in (3, 3, 4))
    assert np.array_equal(first.start_s, again.start_s)
    assert not np.array_equal(first.start_s[:100], other.start_s[:100])


def test_two_policies_meet_the_same_luck():
    one, other = (
        operations(plan_for({"policy.kind": kind}, updates=300))
        for kind in ("threshold", "probabilistic")
    )
    assert not np.array_equal(one.transmit[:600], other.transmit[:600])
    assert np.array_equal(one.recharge_us[:600], other.recharge_us[:600])
    sensing = [run.work_us[~run.transmit][:250] for run in (one, other)]
    assert np.array_equal(*sensing)
    erased = [run.outcome[run.transmit][:250] == Outcome.ERASED for run in (one, other)]
    assert np.array_equal(*erased)


@pytest.mark.parametrize("unit_s", [0.001, 1.0, 600.0, 19_200.0])
def test_times_from_a_millisecond_to_a_day_are_exact_across_the_tick_wraps(unit_s):
    time = f"{unit_s} s"
    steady = {"recharge.kind": "constant", "recharge.value": time, "link.airtime": time}
    steady |= {"sensing.kind": "constant", "sensing.value": time, "link.erasure": 0.5}
    plan = plan_for({**steady, "policy.threshold": f"{4.5 * unit_s} s"}, updates=8)
    run = operations(plan)
    assert np.allclose(np.diff(run.start_s), 2 * unit_s, rtol=0, atol=1e-7)
    held = run.age_us >= 0
    assert np.array_equal(run.age_us[held], (run.attempt[held] + 1.0) * round(2e6 * unit_s))
    assert np.array_equal(run.transmit, held & (run.attempt < 2))
    assert set(run.attempt[held]) == {0, 1, 2}


def test_a_recharge_of_a_day_is_timed_to_the_microsecond():
    day = {"recharge.kind": "constant", "recharge.value": "24 h", "policy.threshold": "inf"}
    run = operations(plan_for(day, updates=10))
    assert run.start_s[-1] > 2**30 / 1000  # past a wrap of the millisecond ticks too
    assert np.allclose(np.diff(run.start_s), 86_400 + run.work_us[:-1] / 1e6, rtol=0, atol=1e-7)


def test_a_node_too_slow_for_its_threshold_ends_the_run():
    plan = plan_for(updates=100)
    with pytest.raises(InputError, match="sensed 10,000 times in a row"):
        operations(plan, wake_latency_us=300_000)
