"""Runs with nothing wrong, and runs with little to go on."""

from dataclasses import MISSING, fields, replace

import numpy as np
import pytest

from peakage._verdict.bench.gap import observed_scenario
from support import rig
from support.explained import explained, really, sizes_s
from support.scenarios import changed

FEEDBACK = [
    (kind, ack_loss)
    for kind in ("threshold", "window", "probabilistic", "optimal", "adaptive")
    for ack_loss in (0, 0.3, 1)
    if (kind, ack_loss) != ("adaptive", 1)
]


@pytest.fixture(scope="module")
def plan():
    return rig.plan_for()


def rows_of(operations, rows):
    columns = [field.name for field in fields(operations) if field.default is MISSING]
    return replace(operations, **{name: getattr(operations, name)[rows] for name in columns})


@pytest.mark.parametrize(("kind", "ack_loss"), FEEDBACK)
def test_an_ideal_run_names_no_cause(kind, ack_loss):
    plan = rig.plan_for({"policy.kind": kind, "link.ack_loss": ack_loss}, updates=200)
    first_seed = 5 * FEEDBACK.index((kind, ack_loss))
    for seed in range(first_seed, first_seed + 5):
        explanation = explained(replace(plan, seed=seed))
        assert explanation["causes"] == []
        assert explanation["gap"]["timing_overhead_s"] == 0
        assert explanation["audit"]["decisions"] > 400
        assert all(finding["holds"] for finding in explanation["assumptions"].values())


def test_conditions_that_the_experiment_states_are_no_cause():
    plan = rig.plan_for({"recharge.kind": "constant", "recharge.value": "20 ms"}, updates=500)
    explanation = explained(plan)
    assert explanation["causes"] == []
    assert not explanation["assumptions"]["exponential_recharges"]["holds"]


@pytest.mark.parametrize("count", [0, 1, 2, 3, 8, 60])
def test_a_very_short_run_names_no_cause(count):
    plan = rig.plan_for(updates=30)
    explanation = explained(plan, rows_of(rig.operations(plan), slice(count)))
    assert explanation["causes"] == []
    assert (explanation["gap"] is None) == (count <= 3)
    assert (explanation["observed"]["recharge"] is None) == (count <= 1)


def with_holes(operations, where):
    """The time across a hole means nothing, so it is made absurd."""
    hole = operations.hole | where
    start_s = operations.start_s + 100 * np.cumsum(hole)
    return replace(operations, hole=hole, start_s=start_s)


def test_holes_are_not_blamed_on_the_node(plan):
    operations = really(plan)
    explanation = explained(plan, with_holes(operations, np.arange(len(operations)) % 400 == 0))
    assert explanation["causes"] == []
    assert explanation["audit"]["misjudged_age"] == 0


def test_holes_that_hide_the_long_peaks_are_not_passed_off_as_noise(plan):
    operations = really(plan)
    sizes = sizes_s(explained(plan, with_holes(operations, operations.work_us > 100_000)))
    assert list(sizes) == ["peaks_left_out"]
    assert sizes["peaks_left_out"] < -0.1


@pytest.mark.parametrize("timekeeper", ["none", "ideal"])
def test_a_node_that_is_off_between_operations_is_charged_for_its_boots_alone(timekeeper):
    settings = {"link.erasure": 0, "sensing.kind": "constant", "sensing.value": "20 ms"}
    settings |= {"policy.threshold": "9 s", "node.idle": "off", "node.timekeeper": timekeeper}
    plan = rig.plan_for(settings, updates=100)
    explanation = explained(plan, rig.operations(plan, boot_us=5000))
    assert sizes_s(explanation) == {"boot": pytest.approx(3 * 0.005, rel=0.01)}


def test_a_node_without_a_clock_is_audited_at_the_ages_that_it_estimates():
    plan = rig.plan_for({"node.idle": "off", "policy.threshold": "50 ms"}, updates=150)
    operations = rig.operations(plan)
    assert explained(plan, operations)["causes"] == []
    clocked = replace(plan, scenario=changed(plan.scenario, clockless=False))
    assert explained(clocked, operations)["audit"]["misjudged_age"] > 10


def test_the_observed_scenario_plays_the_recharges_measured():
    plan = rig.plan_for(updates=50)
    operations = rig.operations(plan)
    times_s = observed_scenario(operations, plan.scenario).supply.listed_s
    assert times_s == pytest.approx(operations.recharge_us[1:] / 1e6)
    assert observed_scenario(rows_of(operations, slice(1)), plan.scenario) == plan.scenario


def test_a_gap_that_nothing_accounts_for_is_not_passed_off_as_noise(plan):
    operations = really(plan)
    explanation = explained(plan, operations, 0.2)
    assert sizes_s(explanation) == {"unexplained": explanation["gap"]["total_s"]}
