"""Each planted cause is named, and its size is held against a second run without it."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from peakage._model.distributions import Constant, Exponential
from peakage._model.losses import GilbertElliott, IndependentLosses
from peakage._model.recharges import Harvest, RechargeList
from peakage._theory.policies import from_summary
from peakage._theory.policies.threshold import Threshold
from support import rig
from support.explained import explained, mean_peak_s, really, sizes_s
from support.scenarios import changed

STEADY = {"sensing.kind": "constant", "sensing.value": "20 ms"}


@cache
def default_plan(updates=2000):
    return rig.plan_for(updates=updates)


@cache
def steady_plan():
    return rig.plan_for(STEADY)


def effect_s(plan, operations):
    return mean_peak_s(operations) - mean_peak_s(really(plan))


def test_wake_latency():
    plan = default_plan()
    operations = rig.operations(plan, wake_latency_us=2000)
    explanation = explained(plan, operations)
    # The timer that ends an operation wakes the node just as late.
    assert set(sizes_s(explanation)) == {"wake", "sensing_overrun", "airtime_overrun"}
    assert explanation["causes"][0]["text"] == "The node takes 2 ms to wake after a recharge."
    assert sum(sizes_s(explanation).values()) == pytest.approx(effect_s(plan, operations), rel=0.03)


def test_wake_latency_counts_once_for_each_recharge_in_a_peak():
    plan = rig.plan_for({**STEADY, "link.erasure": 0, "policy.threshold": "9 s"}, updates=200)
    sizes = sizes_s(explained(plan, rig.operations(plan, wake_latency_us=2000)))
    assert sizes == pytest.approx(
        {"wake": 3 * 0.002, "sensing_overrun": 2 * 0.002, "airtime_overrun": 2 * 0.002}
    )


def test_a_delay_is_told_on_the_hosts_clock():
    plan = default_plan(updates=50)
    causes = explained(plan, rig.operations(plan, wake_latency_us=2000, clock_error=0.01))["causes"]
    assert causes[0]["text"] == "The node takes 2 ms to wake after a recharge."


def test_a_delay_that_changes_decisions_is_sized_apart():
    plan = rig.plan_for({**STEADY, "policy.threshold": "35 ms"}, updates=3000)
    operations = rig.operations(plan, wake_latency_us=2000)
    sizes = sizes_s(explained(plan, operations))
    assert sizes["late_decisions"] > 0.01
    assert sum(sizes.values()) == pytest.approx(effect_s(plan, operations), rel=0.15)


@pytest.mark.parametrize(("error", "words"), [(0.01, "1% fast"), (-0.01, "1% slow")])
def test_a_clock_that_is_off_by_one_percent(error, words):
    plan = default_plan(updates=1000)
    operations = rig.operations(plan, clock_error=error)
    (cause,) = explained(plan, operations)["causes"]
    assert cause["name"] == "clock_rate"
    assert words in cause["text"]
    assert cause["size_s"] == pytest.approx(effect_s(plan, operations), rel=0.02)


def test_bursty_losses():
    blind_repeats = {"link.ack_loss": 1, "policy.kind": "window", "policy.attempts": 3}
    plan = rig.plan_for({**STEADY, **blind_repeats, "link.erasure": 0.5}, updates=4000)
    operations = really(plan, erasure=GilbertElliott(0.15, 0.15))
    explanation = explained(plan, operations)
    assert sizes_s(explanation) == {"loss_bursts": pytest.approx(effect_s(plan, operations), 0.15)}
    assert explanation["observed"]["erasure_after_erasure"] == pytest.approx(0.85, abs=0.02)
    assert not explanation["assumptions"]["independent_losses"]["holds"]


def test_periodic_recharges():
    plan = rig.plan_for({**STEADY, "policy.threshold": "41 ms"}, updates=4000)
    operations = really(plan, power=Constant(0.02))
    explanation = explained(plan, operations)
    (cause,) = explanation["causes"]
    assert cause["name"] == "recharge_shape"
    assert "periodic" in cause["text"]
    assert cause["size_s"] == pytest.approx(effect_s(plan, operations), rel=0.25)
    assert not explanation["assumptions"]["exponential_recharges"]["holds"]
    assert explanation["assumptions"]["independent_losses"]["holds"]


def test_a_node_that_ignores_its_threshold():
    plan = default_plan(updates=4000)
    operations = really(plan, Threshold(math.inf))
    explanation = explained(plan, operations)
    expected_s = pytest.approx(effect_s(plan, operations), rel=0.15)
    assert sizes_s(explanation) == {"policy_not_followed": expected_s}
    assert "as if it had no threshold" in explanation["causes"][0]["text"]
    too_old = operations.transmit & (operations.age_us > plan.policy.threshold_s * 1e6)
    assert explanation["audit"]["against_policy"] == np.count_nonzero(too_old)


def test_a_node_with_another_threshold_gives_it_away():
    plan = default_plan()
    (cause,) = explained(plan, really(plan, Threshold(0.06)))["causes"]
    assert cause["name"] == "policy_not_followed"
    assert float(cause["text"].split()[-2]) == pytest.approx(60, abs=0.2)


def test_a_biased_coin():
    plan = rig.plan_for({"policy.kind": "probabilistic", "policy.probability": 0.9}, updates=1000)
    explanation = explained(plan, really(plan, replace(plan.policy, probability=0.6)))
    assert list(sizes_s(explanation)) == ["policy_not_followed"]
    assert not explanation["audit"]["coin"]["holds"]


def test_a_node_that_takes_its_packets_for_younger_than_they_are():
    plan = rig.plan_for({**STEADY, "policy.threshold": "40 ms"})
    operations = really(plan, Threshold(0.08))
    explanation = explained(plan, replace(operations, age_us=operations.age_us // 2))
    assert list(sizes_s(explanation)) == ["age_error"]
    assert explanation["audit"]["against_policy"] == 0 < explanation["audit"]["misjudged_age"]


@pytest.mark.parametrize(
    ("name", "conditions"),
    [
        ("erasure_rate", {"erasure": IndependentLosses(0.4)}),
        ("recharge_mean", {"power": Exponential(0.03)}),
        ("sensing_time", {"sensing": Constant(0.05)}),
        ("ack_loss", {"ack_loss": 0.5}),
    ],
)
def test_a_rate_other_than_assumed(name, conditions):
    plan = steady_plan()
    operations = really(plan, **conditions)
    expected_s = pytest.approx(effect_s(plan, operations), rel=0.15)
    assert sizes_s(explained(plan, operations)) == {name: expected_s}


def test_recharges_that_come_in_slow_and_fast_spells():
    plan = rig.plan_for({**STEADY, "policy.threshold": "50 ms"})
    times_s = np.random.default_rng(0).exponential(0.02, (100, 50))
    explanation = explained(plan, really(plan, power=RechargeList(np.sort(times_s).ravel())))
    assert list(sizes_s(explanation)) == ["recharge_correlation"]
    assert not explanation["assumptions"]["independent_recharges"]["holds"]


def test_the_recommendation_is_for_the_conditions_met_and_gains_what_it_says():
    plan = default_plan(updates=4000)
    slow = Exponential(0.2)
    operations = really(plan, power=slow)
    advice = explained(plan, operations)["recommended"]
    advised = really(plan, Threshold(advice["policy"]["threshold_s"]), power=slow)
    assert advice["gain_s"] > 0.1
    assert mean_peak_s(advised) == pytest.approx(advice["peak_aoi_s"], rel=0.03)
    assert mean_peak_s(operations) - mean_peak_s(advised) == pytest.approx(advice["gain_s"], 0.15)


def test_a_coarse_timekeeper_is_blamed_and_not_the_policy():
    plan = rig.plan_for({"node.idle": "off", "node.timekeeper": "ds3231"}, updates=150)
    explanation = explained(plan)
    assert list(sizes_s(explanation)) == ["age_error", "clock_step_predicted"]


def test_brownouts():
    settings = {"node.idle": "off", "node.timekeeper": "ideal", "policy.threshold": "9 s"}
    steady = {"recharge.kind": "constant", "recharge.value": "20 ms", "link.erasure": 0}
    plan = rig.plan_for({**STEADY, **steady, **settings}, updates=100)
    operations = rig.operations(plan, brownout_share=0.2)
    explanation = explained(plan, operations)
    assert sizes_s(explanation) == {
        "brownouts": pytest.approx(mean_peak_s(operations) - 0.14, rel=0.01)
    }
    assert explanation["recommended"]["text"].startswith("Once the power stops failing")


@pytest.mark.parametrize(
    ("idle", "timekeeper"), [("awake", "none"), ("off", "ideal"), ("off", "none")]
)
def test_a_recording_plays_on_through_the_nodes_delays(idle, timekeeper):
    settings = {"node.idle": idle, "node.timekeeper": timekeeper, "policy.threshold": "9 s"}
    plan = rig.plan_for({**STEADY, **settings, "link.erasure": 0}, updates=300)
    bursts = Harvest(np.array([0, 1, 3]), np.array([1e-3, 0]), 1e-5)  # 10 ms each, 1 s in 3
    plan = replace(plan, scenario=changed(plan.scenario, power=bursts))
    delay = {"wake_latency_us": 15_000} if idle == "awake" else {"boot_us": 15_000}
    operations = rig.operations(plan, **delay)

    began_s = operations.start_s - (operations.recharge_us + operations.wake_us) / 1e6
    due_s = [bursts.recharge_s(each - began_s[0]) for each in began_s]
    assert np.mean(np.abs(operations.recharge_us / 1e6 - due_s) > 0.02) < 0.03
    explanation = explained(plan, operations)
    assert sizes_s(explanation)["late_decisions"] > 0.05
    assert "unexplained" not in sizes_s(explanation)
    assert explanation["recommended"]["baseline_peak_aoi_s"] == pytest.approx(
        mean_peak_s(operations), rel=0.03
    )


def test_advice_to_a_node_without_a_clock_allows_for_boots_that_it_cannot_see():
    one_attempt = {"sensing.value": "1 s", "policy.threshold": "1.03 s", "link.erasure": 0.6}
    plan = rig.plan_for({**STEADY, **one_attempt, "node.idle": "off"}, updates=120)
    operations = rig.operations(plan, boot_us=300_000)
    advice = explained(plan, operations)["recommended"]
    advised = rig.operations(replace(plan, policy=from_summary(advice["policy"])), boot_us=300_000)
    assert mean_peak_s(advised) == pytest.approx(advice["peak_aoi_s"], rel=0.1)
    assert mean_peak_s(advised) < 0.9 * mean_peak_s(operations)
