"""Advice is followed on the firmware, and must deliver what it promised."""

import math
from dataclasses import replace

import numpy as np
import pytest

import peakage
from peakage._measure.measurement import measure
from peakage._present.words.findings import in_words
from peakage._statistics import variance_of_mean
from peakage._theory.policies import POLICIES, from_summary
from peakage._theory.prediction import figures, prediction
from peakage._verdict.bench.gap import explain
from support import rig
from support.explained import explained, judged
from support.scenarios import changed

NODES = [
    {"idle": "awake"},
    {"idle": "sleep"},
    *(
        {"idle": "off", "timekeeper": each}
        for each in ("none", "ideal", "rv1805", "rv3028", "ds3231")
    ),
]
KINDS = [kind for kind in POLICIES if kind != "custom"]
SETTINGS = len(NODES) * len(KINDS)  # every node with every policy, as their counts are coprime
QUICK = (0, 1)


def drawn(seed):
    """An experiment, often badly tuned, and the delays of its board."""
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    node, kind = NODES[seed % len(NODES)], KINDS[seed % len(KINDS)]
    mean_s = one_of(0.02, 0.1, 0.5)
    policy = {"kind": kind, "objective": one_of("peak", "mean")}
    if "threshold_s" in POLICIES[kind].keys:
        policy["threshold"] = one_of("auto", f"{0.25 + 2 * mean_s} s", f"{1 + 12 * mean_s} s")
    settings = {
        "node": node,
        "policy": policy,
        "recharge": one_of(
            {"kind": "exponential", "mean": f"{mean_s} s"},
            {"kind": "constant", "value": f"{mean_s} s"},
            {"kind": "uniform", "low": "0 s", "high": f"{2 * mean_s} s"},
        ),
        "sensing": one_of(
            {"kind": "discrete", "values": ["20 ms", "400 ms"], "weights": [15, 4]},
            {"kind": "constant", "value": "50 ms"},
            {"kind": "gamma", "mean": "100 ms", "shape": 2},
        ),
        "link": {
            "erasure": one_of(0.1, 0.4, 0.7, {"good_to_bad": 0.15, "bad_to_good": 0.3}),
            "ack_loss": one_of(0, 0.4) if kind == "adaptive" else one_of(0, 0.4, 1),
        },
    }
    delay = "boot_us" if node["idle"] == "off" else "wake_latency_us"
    return settings, {delay: one_of(0, 10_000, 80_000)}


def measured(plan, **delays):
    """Peak AoI and mean AoI, each with its standard error."""
    operations = rig.operations(plan, **delays)
    measurement = measure(operations)
    summary, peaks_s = measurement.summary, measurement.peaks_s
    gaps_s = np.diff(operations.start_s[measurement.delivery_rows])
    excess_s = gaps_s * (peaks_s - gaps_s / 2 - summary["mean_aoi_s"]) / gaps_s.mean()
    return {
        "peak": (summary["peak_aoi_s"], math.sqrt(variance_of_mean(peaks_s, 40))),
        "mean": (summary["mean_aoi_s"], math.sqrt(variance_of_mean(excess_s, 40))),
    }


def near(found, promised_s):
    value_s, error_s = found
    return abs(value_s - promised_s) < 3.5 * error_s + 0.01 * promised_s


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=() if n in QUICK else pytest.mark.long) for n in range(SETTINGS)]
)
def test_advice_delivers_what_it_promised(seed):
    settings, delays = drawn(seed)
    plan = rig.plan_for(settings, updates=200, seed=seed)
    advice = explained(plan, rig.operations(plan, **delays))["recommended"]

    again = replace(plan, updates=600 if seed in QUICK else 1500, seed=seed + 1000)
    advised = replace(again, policy=from_summary(advice["policy"]))
    after = measured(advised, **delays)
    assert near(after["peak"], advice["peak_aoi_s"]), (settings, delays, advice)
    assert near(after["mean"], advice["mean_aoi_s"]), (settings, delays, advice)

    objective = settings["policy"]["objective"]
    promised_s, gain_s = {
        "peak": (advice["peak_aoi_s"], advice["gain_s"]),
        "mean": (advice["mean_aoi_s"], advice["mean_gain_s"]),
    }[objective]
    assert gain_s >= 0
    if gain_s > 0.05 * promised_s:
        assert near(measured(again, **delays)[objective], promised_s + gain_s)


COARSE = {"node.idle": "off", "node.timekeeper": "ds3231", "link.erasure": 0.7}


@pytest.mark.long
def test_a_clock_that_counts_seconds_is_in_the_prediction_the_tuning_and_the_advice():
    plan = rig.plan_for({**COARSE, "policy.threshold": "272 ms"}, updates=100)
    # Each quick sensing is sent once, unchecked. Any other age looks like a second or more.
    quick = 15 / 19
    once_s = (0.12 + quick * 0.04) / (quick * 0.3) + 0.06
    predicted = prediction(plan.scenario, plan.policy)
    assert predicted["method"] == "replay"
    assert predicted["peak_aoi_s"] == pytest.approx(once_s, rel=0.006)
    assert predicted["with_clock_peak_aoi_s"] == pytest.approx(0.4254, abs=1e-4)

    tuned = rig.plan_for(COARSE).policy
    assert figures(plan.scenario, tuned).peak_aoi_s < 0.48
    advice = explained(plan)["recommended"]
    assert advice["policy"] == tuned.summary()
    assert advice["gain_s"] == pytest.approx(once_s - advice["peak_aoi_s"], rel=0.03)


@pytest.mark.parametrize(("threshold", "method"), [("3.5 h", "exact"), ("7201 s", "replay")])
def test_a_step_far_shorter_than_a_recharge_matters_only_beside_a_likely_age(threshold, method):
    hourly = {"recharge.kind": "constant", "recharge.value": "1 h", "policy.threshold": threshold}
    assert peakage.predict(overrides=COARSE | hourly)["predicted"]["method"] == method


def test_optimal_retries_a_packet_that_it_first_sent_unchecked():
    slow = {"recharge.mean": "100 ms", "sensing.kind": "constant", "sensing.value": "50 ms"}
    plan = rig.plan_for({**COARSE, **slow, "policy.threshold": "1.5 s"}, updates=20)
    restated = replace(plan, policy=POLICIES["optimal"](ceiling_s=2.0, penalty_s=0.5, growth=1.0))
    assert rig.operations(restated).transmit.tolist() == rig.operations(plan).transmit.tolist()


def test_a_run_takes_its_own_threshold_of_more_than_a_day(tmp_path):
    overrides = {"recharge.mean": "12 h", "link.erasure": 0.5}
    result = peakage.run(overrides=overrides, updates=100, out=tmp_path / "run")
    assert result["policy"]["threshold_s"] > 24 * 3600
    assert result["explanation"]["audit"]["against_policy"] == 0
    assert peakage.predict(tmp_path / "run" / "experiment.toml")["policy"] == result["policy"]


@pytest.mark.long
def test_advice_from_a_node_that_stayed_awake_is_for_the_clock_that_it_will_have():
    plan = rig.plan_for({**COARSE, "policy.threshold": "272 ms"}, updates=100)
    node = plan.node.model_copy(update={"idle": "awake"})
    awake = replace(plan, node=node, scenario=changed(plan.scenario, clock_step_s=0.0))
    operations = rig.operations(awake)
    advice = in_words(explain(judged(awake, operations, 0.4254).run, 1.0))
    assert advice["recommended"]["policy"] == rig.plan_for(COARSE).policy.summary()
    assert "clock chip's step" in advice["recommended"]["text"]
