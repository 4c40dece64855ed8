"""The exact formula and its tuning, against values worked out apart from it."""

import csv
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakage import InputError
from peakage._model.distributions import Constant, Discrete, Exponential, Gamma, Lognormal, Uniform
from peakage._model.losses import IndependentLosses
from peakage._theory.policies import POLICIES
from peakage._theory.policies.adaptive import Adaptive
from peakage._theory.policies.optimal import Optimal
from peakage._theory.policies.probabilistic import Probabilistic
from peakage._theory.policies.threshold import Threshold
from peakage._theory.policies.window import Window
from peakage._theory.prediction import peak_aoi_s, prediction, tune
from support.scenarios import changed, scenario_of

KINDS = ["threshold", "window", "probabilistic", "optimal"]

# Peak AoI in the paper's units, summed apart from this package as a series of incomplete gamma
# functions. A row is a setting of `paper`; each later column is one of these policies.
with Path(__file__).with_name("peak_aoi.csv").open() as file:
    REFERENCE = [{key: float(cell) for key, cell in row.items()} for row in csv.DictReader(file)]
COLUMNS = {
    "fixed_threshold": Threshold(12),
    "fixed_window": Window(12, attempts=3),
    "fixed_probabilistic": Probabilistic(12, probability=0.7),
    **{f"best_{kind}": POLICIES[kind]() for kind in KINDS},
    "best_clockless": Optimal(),
}


def paper(rate=1.0, erasure=0.2, ack_loss=0.0, theta=10.0, unit_s=1.0, clockless=False):
    sensing = Discrete([unit_s, (10 + theta) * unit_s], [5 + theta, 4])
    losses = IndependentLosses(erasure)
    return scenario_of(Exponential(unit_s / rate), sensing, unit_s, losses, ack_loss, clockless)


def periodic(erasure=0.5, ack_loss=0.0):
    """Ages before the attempts are 0.06 s, 0.1 s, 0.14 s and so on."""
    return scenario_of(Constant(0.02), Constant(0.04), 0.02, IndependentLosses(erasure), ack_loss)


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("row", REFERENCE)
def test_reference_values(row, column):
    setting = {key: row[key] for key in ("rate", "erasure", "ack_loss", "theta")}
    scenario = paper(**setting, clockless=column == "best_clockless")
    predicted = prediction(scenario, tune(scenario, COLUMNS[column]))
    assert predicted["method"] == "exact"
    assert predicted["peak_aoi_s"] == pytest.approx(row[column], rel=0, abs=1e-6)


def first_age_below(threshold, rate, theta):
    """The paper's P(M < W) and E[M | M < W], for M = C + I."""
    share = part = 0.0
    for value, weight in ((1, 1 - 4 / (9 + theta)), (10 + theta, 4 / (9 + theta))):
        if threshold > value:
            tail = math.exp(-rate * (threshold - value))
            share += weight * (1 - tail)
            part += weight * (value + 1 / rate - (threshold + 1 / rate) * tail)
    return share, part / share


CLOSED_FORM_SETTINGS = [(1, 0.2, 10, 12), (0.2, 0.7, 10, 30), (5, 0.9, 1, 1.5), (3, 0, 40, 60)]


@pytest.mark.parametrize(("rate", "p", "theta", "threshold"), CLOSED_FORM_SETTINGS)
@pytest.mark.parametrize("b", [1, 3, 12])
def test_papers_closed_forms_for_window(rate, p, theta, threshold, b):
    share, first_age = first_age_below(threshold, rate, theta)
    success = (1 - p**b) / (1 - p) - b * p**b
    success_time = success + (success - (1 - p**b)) / rate
    sending = share * (p**b * b * (1 + 1 / rate) + success_time)
    gap = 1 / rate + (5 + 1 / rate + sending) / ((1 - p**b) * share)
    expected = {
        0: gap + first_age + success_time / (1 - p**b),
        1: gap + first_age + b + (b - 1) / rate,
    }
    for ack_loss, value in expected.items():
        found = peak_aoi_s(paper(rate, p, ack_loss, theta), Window(threshold, b))
        assert found == pytest.approx(value, rel=0, abs=1e-9)


@pytest.mark.parametrize(("rate", "p", "theta", "threshold"), CLOSED_FORM_SETTINGS)
@pytest.mark.parametrize("chance", [0.3, 0.95])
def test_papers_closed_forms_for_probabilistic(rate, p, theta, threshold, chance):
    share, first_age = first_age_below(threshold, rate, theta)
    again = p * chance
    packets = (1 - again) / (share * chance * (1 - p))
    dropped, sent = (1 - chance) * again * (1 + 1 / rate), chance * (1 - p) * (1 + again / rate)
    sending = share * (dropped + sent) / (1 - again) ** 2
    with_feedback = (
        1 / rate + packets * (5 + 1 / rate + sending) + first_age + (1 + again / rate) / (1 - again)
    )
    expected = {0: with_feedback, 1: with_feedback + (1 + 1 / rate) * chance / (1 - chance)}
    policy = Probabilistic(threshold, probability=chance)
    for ack_loss, value in expected.items():
        found = peak_aoi_s(paper(rate, p, ack_loss, theta), policy)
        assert found == pytest.approx(value, rel=0, abs=1e-9)


@pytest.mark.parametrize("rate", [0.01, 1, 100])
@pytest.mark.parametrize("p", [0, 0.2, 0.99])
def test_theorem_1_ties_the_best_threshold_to_its_peak_aoi(rate, p):
    scenario = paper(rate, p)
    best = tune(scenario, Threshold())
    least_s = peak_aoi_s(scenario, best)
    theorem_s = 1 / (1 - p) + best.threshold_s + 1 + 1 / ((1 - p) * rate)
    assert least_s == pytest.approx(theorem_s, rel=1e-9)
    for factor in (0.5, 0.9, 1.1, 2):
        other = Threshold(best.threshold_s * factor)
        assert peak_aoi_s(scenario, other) >= least_s * (1 - 1e-12)


@pytest.mark.parametrize("rate", [0.01, 3, 100])
@pytest.mark.parametrize(("p", "ack_loss"), [(0, 1), (0.6, 0.5), (0.9, 1), (0.99, 1)])
def test_tuned_threshold_is_the_lowest_of_all_valleys(rate, p, ack_loss):
    scenario = paper(rate, p, ack_loss, theta=1.5)
    best = tune(scenario, Threshold())
    scan = np.geomspace(0.2, 3, 150) * best.threshold_s
    scanned_s = min(peak_aoi_s(scenario, Threshold(threshold)) for threshold in scan)
    assert peak_aoi_s(scenario, best) <= scanned_s * (1 + 1e-7)


def times(mean):
    return st.sampled_from(
        [
            Constant(mean),
            Exponential(mean),
            Discrete([mean / 3, 4 * mean], [9, 2]),
            Uniform(mean / 2, 1.5 * mean),
            Gamma(mean, 0.5),
            Lognormal(mean, 1.0),
        ]
    )


PAPER_LIKE = st.builds(
    paper,
    rate=st.floats(-2, 2).map(lambda power: 10**power),
    erasure=st.sampled_from([0, 0.99]) | st.floats(0, 0.95),
    ack_loss=st.sampled_from([0, 1]) | st.floats(0, 1),
    theta=st.floats(0.5, 50),
    clockless=st.booleans(),
)
ANY_TIMES = st.builds(
    scenario_of,
    power=st.floats(0.1, 10).flatmap(times),
    sensing=st.floats(0.5, 10).flatmap(times),
    transmit_s=st.just(1.0),
    erasure=st.floats(0, 0.7).map(IndependentLosses),
    ack_loss=st.floats(0, 1),
)


@settings(max_examples=60)
@given(PAPER_LIKE, st.floats(1, 100), st.integers(1, 9), st.floats(0.05, 1))
def test_no_policy_beats_optimal(scenario, threshold, attempts, probability):
    least_s = peak_aoi_s(scenario, Optimal())
    given = {"threshold_s": threshold, "attempts": attempts, "probability": probability}
    for kind in KINDS[:3]:
        fixed = POLICIES[kind](**{name: given[name] for name in POLICIES[kind].keys})
        for rival in (POLICIES[kind](), fixed):
            assert peak_aoi_s(scenario, rival) >= least_s * (1 - 1e-8)


@settings(max_examples=15)
@given(ANY_TIMES)
def test_no_policy_beats_optimal_whatever_the_distributions(scenario):
    least_s = peak_aoi_s(scenario, Optimal())
    for kind in KINDS[:3]:
        assert peak_aoi_s(scenario, POLICIES[kind]()) >= least_s * (1 - 1e-5)


@settings(max_examples=60)
@given(PAPER_LIKE, st.floats(0, 1))
def test_better_feedback_never_hurts_optimal(scenario, share):
    better = scenario.with_link(ack_loss=scenario.link.ack_loss * share)
    optimal = Optimal()
    assert peak_aoi_s(better, optimal) <= peak_aoi_s(scenario, optimal) * (1 + 1e-8)


@settings(max_examples=60)
@given(
    st.tuples(st.floats(0.01, 100), st.floats(0, 0.95), st.floats(0, 1), st.floats(0.5, 50)),
    st.floats(1e-3, 1e3),
    st.booleans(),
    st.sampled_from(KINDS),
)
def test_scaling_all_times_scales_the_result(setting, unit_s, clockless, kind):
    scaled_s = peak_aoi_s(paper(*setting, unit_s, clockless), POLICIES[kind]())
    assert scaled_s == pytest.approx(
        unit_s * peak_aoi_s(paper(*setting, 1.0, clockless), POLICIES[kind]()), rel=1e-7
    )


@pytest.mark.parametrize("threshold_s", [math.inf, 1e6])
@pytest.mark.parametrize("p", [0, 0.5, 0.99])
def test_send_until_acknowledged(threshold_s, p):
    # A sensing, and attempts until one arrives; then the same again, but for the first recharge.
    cycle_s = 6 + 2 / (1 - p)
    found_s = peak_aoi_s(paper(erasure=p), Threshold(threshold_s))
    assert found_s == pytest.approx(2 * cycle_s - 1, rel=1e-9)


def test_a_packet_sent_a_hundred_thousand_times_is_counted_right():
    scenario = paper(erasure=0, ack_loss=1)
    # Each packet is kept until the threshold is passed, and was 7 s old at its delivery.
    assert peak_aoi_s(scenario, Threshold(2e5)) == pytest.approx(2e5 + 8.2, rel=2e-5)


def test_an_age_equal_to_the_threshold_is_not_sent():
    one_attempt_s = peak_aoi_s(periodic(), Window(math.inf, attempts=1))
    assert peak_aoi_s(periodic(), Threshold(0.06)) == math.inf
    assert peak_aoi_s(periodic(), Threshold(0.060001)) == pytest.approx(one_attempt_s)
    assert peak_aoi_s(periodic(), Threshold(0.1)) == pytest.approx(one_attempt_s)
    assert peak_aoi_s(periodic(), Threshold(0.100001)) < 0.99 * one_attempt_s


@pytest.mark.parametrize("ack_loss", [0, 0.5, 1])
def test_a_tuned_threshold_lies_midway_between_two_ages(ack_loss):
    threshold_s = tune(periodic(ack_loss=ack_loss), Threshold()).threshold_s
    assert (threshold_s - 0.06) % 0.04 == pytest.approx(0.02, abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ack_loss", [0, 1])
def test_a_tuned_clockless_policy_is_unmoved_by_a_millisecond(kind, ack_loss):
    scenario = paper(erasure=0.6, ack_loss=ack_loss, unit_s=0.02, clockless=True)
    best = tune(scenario, POLICIES[kind]())
    key = "ceiling_s" if kind == "optimal" else "threshold_s"
    for shift_s in (-1e-3, 1e-3):
        moved = replace(best, **{key: getattr(best, key) + shift_s})
        assert peak_aoi_s(scenario, moved) == pytest.approx(peak_aoi_s(scenario, best), rel=1e-9)


def test_clockless_prediction_tells_what_a_clock_would_give():
    scenario = paper(0.2, 0.7, clockless=True)
    predicted = prediction(scenario, tune(scenario, Optimal()))
    assert predicted["peak_aoi_s"] == pytest.approx(49.69659086)
    assert predicted["with_clock_peak_aoi_s"] == pytest.approx(48.59939474)


@pytest.mark.parametrize(
    ("requested", "free", "rivals"),
    [
        (Window(attempts=7), "threshold_s", np.linspace(5, 60, 50)),
        (Window(threshold_s=9.0), "attempts", range(1, 20)),
        (Probabilistic(probability=0.4), "threshold_s", np.linspace(5, 90, 50)),
        (Probabilistic(threshold_s=9.0), "probability", np.linspace(0.05, 1, 50)),
    ],
)
def test_only_what_is_left_open_is_tuned(requested, free, rivals):
    scenario = paper(0.2, 0.7, 0.5)
    best = tune(scenario, requested)
    assert replace(best, **{free: None}) == requested
    scanned_s = min(peak_aoi_s(scenario, replace(requested, **{free: value})) for value in rivals)
    assert peak_aoi_s(scenario, best) <= scanned_s * (1 + 1e-9)


def test_with_full_feedback_adaptive_is_predicted_as_the_best_threshold():
    assert tune(paper(), Adaptive()) == Adaptive()
    assert prediction(paper(), Adaptive())["peak_aoi_s"] == pytest.approx(13.59499508)


@pytest.mark.parametrize(
    ("scenario", "policy", "cause"),
    [
        (paper(), Threshold(1.0), "so low"),
        (paper(), Threshold(1 + 1e-8), "so low"),
        (paper(), Window(0.5), "so low"),
        (paper(), Probabilistic(0.5), "so low"),
        (paper(clockless=True), Threshold(2.0), "so low"),
        (changed(paper(), power=Lognormal(1, 0.1)), Threshold(1.5), "so low"),
        (paper(), Probabilistic(probability=1e-9), "million operations"),
        (paper(ack_loss=1), Threshold(1e8), "million operations"),
        (paper(ack_loss=1), Threshold(math.inf), "infinite"),
        (paper(ack_loss=1), Probabilistic(probability=1.0), "infinite"),
        (paper(ack_loss=1), Adaptive(), "acknowledgements"),
    ],
)
def test_a_hopeless_policy_is_refused(scenario, policy, cause):
    with pytest.raises(InputError, match=cause):
        tune(scenario, policy)


def test_rounding_never_makes_the_optimal_limits_rise():
    assert tune(paper(ack_loss=1e-17), Optimal()).growth == 1


def test_a_summary_has_only_the_keys_that_apply_and_no_infinity():
    assert Threshold(math.inf).summary() == {"kind": "threshold", "threshold_s": None}
    optimal = tune(paper(erasure=0, ack_loss=1), Optimal()).summary()
    assert optimal.keys() == {"kind", "ceiling_s", "penalty_s", "growth"}
    assert optimal["growth"] is None
