"""Mean AoI: its formula, and tuning for it."""

import csv
import itertools
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import peakage
from peakage._cli import app
from peakage._model.distributions import Constant, Discrete, Exponential, Gamma, Lognormal, Uniform
from peakage._model.losses import GilbertElliott, IndependentLosses
from peakage._theory.policies import POLICIES
from peakage._theory.policies.adaptive import Adaptive
from peakage._theory.policies.optimal import Optimal
from peakage._theory.policies.probabilistic import Probabilistic
from peakage._theory.policies.threshold import Threshold
from peakage._theory.policies.window import Window
from peakage._theory.prediction import figures, tune
from peakage._theory.replay import figures as replay
from peakage._theory.replay.spans import replay_run
from support.scenarios import changed, scenario_of

KINDS = ["threshold", "window", "probabilistic", "optimal"]
RANDOM = scenario_of(
    Exponential(0.05), Discrete([0.02, 0.4], [15, 4]), 0.02, IndependentLosses(0.5), 0
)
SCENARIOS = {
    "exponential": RANDOM,
    "clockless": changed(RANDOM, clockless=True, power=Gamma(0.1, 0.5)),
    "convolved": changed(RANDOM, power=Uniform(0, 0.1), sensing=Lognormal(0.1, 0.7)),
    "periodic": changed(RANDOM, power=Constant(0.05)),
}


def paper(rate, theta, ack_loss):
    slow = 4 / (9 + theta)
    sensing = Discrete([1, 10 + theta], [1 - slow, slow])
    return scenario_of(Exponential(1 / rate), sensing, 1, IndependentLosses(0.2), ack_loss)


@pytest.mark.parametrize(
    ("scenario", "for_peak", "for_mean"),
    [
        (paper(1, 10, 0), (10.09, 16.130), (27.20, 15.484)),
        (paper(5, 50, 1), (2.309, 26.297), (11.82, 19.319)),
    ],
)
def test_reference_values(scenario, for_peak, for_mean):
    for objective, (threshold_s, mean_s) in (("peak", for_peak), ("mean", for_mean)):
        best = tune(replace(scenario, objective=objective), Threshold())
        assert best.threshold_s == pytest.approx(threshold_s, rel=2e-3)
        assert figures(scenario, best).mean_aoi_s == pytest.approx(mean_s, abs=2e-3)


def test_a_node_that_never_fails_has_a_plain_sawtooth():
    # A delivery every 7 s, of a packet that is then 5 s old.
    scenario = scenario_of(Constant(2), Constant(2), 1, IndependentLosses(0), 0)
    assert figures(scenario, Threshold(10))[:2] == pytest.approx((12, 8.5))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("name", "ack_loss"),
    [("exponential", 0.5), ("clockless", 1)]
    + [
        pytest.param(*case, marks=pytest.mark.long)
        for case in itertools.product(("convolved", "periodic"), (0, 0.5, 1))
    ],
)
def test_the_formula_gives_the_area_under_a_played_sawtooth(name, ack_loss, kind):
    scenario = changed(SCENARIOS[name], ack_loss=ack_loss, objective="mean")
    policy = tune(scenario, POLICIES[kind]())
    played_s = replay_run(scenario, policy, (7,), 30_000).mean_aoi_s
    assert figures(scenario, policy).mean_aoi_s == pytest.approx(played_s, rel=0.015)


@pytest.mark.parametrize("ack_loss", [0, 0.6, 1])
@pytest.mark.parametrize("name", ["exponential", "clockless", "periodic"])
def test_no_setting_on_a_grid_beats_the_tuned_one_and_none_beats_optimal(name, ack_loss):
    scenario = changed(SCENARIOS[name], ack_loss=ack_loss, objective="mean")
    thresholds_s = np.geomspace(0.08, 4, 16).tolist()
    grids = {
        Threshold: [Threshold(each_s) for each_s in thresholds_s],
        Window: [Window(*each) for each in itertools.product(thresholds_s, (1, 2, 3, 4, 6, 20))],
        Probabilistic: [
            Probabilistic(*each) for each in itertools.product(thresholds_s, (0.6, 0.8, 0.95))
        ],
    }
    optimal_s = figures(scenario, Optimal()).mean_aoi_s
    for kind, grid in grids.items():
        tuned_s = figures(scenario, kind()).mean_aoi_s
        assert tuned_s <= min(figures(scenario, each).mean_aoi_s for each in grid) * (1 + 1e-5)
        assert optimal_s <= tuned_s * (1 + 1e-5)


def test_duplicates_are_worth_sending_to_put_off_a_slow_sensing():
    scenario = changed(paper(5, 50, 1), erasure=IndependentLosses(0), objective="mean")
    best = tune(scenario, Window())
    assert best.attempts > 3
    assert figures(scenario, best).mean_aoi_s < 0.8 * figures(scenario, Window(None, 1)).mean_aoi_s


@pytest.mark.long
def test_tuning_by_replay_follows_the_objective():
    exact = replace(paper(5, 50, 1), objective="mean")
    best = tune(changed(exact, erasure=GilbertElliott(0.2, 0.8)), Threshold())
    assert figures(exact, best).mean_aoi_s == pytest.approx(19.319, rel=0.01)


def test_the_objective_is_read_from_the_experiment():
    result = peakage.predict(overrides={"policy.objective": "Mean"})
    assert result["predicted"]["mean_aoi_s"] == pytest.approx(15.484 * 0.02, abs=1e-5)
    assert result["predicted"]["objective"] == "mean"
    with pytest.raises(peakage.InputError, match=r"policy.objective: .*valid: peak, mean"):
        peakage.predict(overrides={"policy.objective": "median"})


def test_adaptive_says_that_it_learns_for_peaks_whatever_the_objective():
    with pytest.warns(peakage.PeakageWarning, match="best for peak AoI"):
        result = peakage.predict(overrides={"policy.objective": "mean", "policy.kind": "adaptive"})
    assert result["predicted"]["peak_aoi_s"] == pytest.approx(0.2719, abs=1e-4)


@pytest.mark.long
def test_the_mean_aoi_of_a_learnt_threshold_allows_for_its_wandering():
    scenario = paper(5, 50, 0)
    played_s = replay_run(scenario, Adaptive(), (7,), 150_000).mean_aoi_s
    assert figures(scenario, Adaptive()).mean_aoi_s == pytest.approx(played_s, rel=0.02)


def test_a_sweep_tunes_and_ranks_by_the_objective(tmp_path):
    def swept(*settings):
        words = ["sweep", "--vary", "policy.threshold=200ms,550ms", "--workers", "1", *settings]
        out = tmp_path / str(len(settings))
        printed = CliRunner().invoke(app, [*words, "--out", str(out)]).stdout
        return printed, list(csv.DictReader((out / "sweep.csv").read_text().splitlines()))

    assert "peak AoI of 271.9 ms, at policy.threshold = 0.2 s" in swept()[0]
    printed, rows = swept("--set", "policy.objective=mean")
    assert "mean AoI of 309.7 ms, at policy.threshold = 0.55 s" in printed
    assert float(rows[0]["predicted_mean_aoi_s"]) == pytest.approx(0.3226, abs=1e-4)


def test_a_run_keeps_its_objective_and_gives_advice_by_it(tmp_path):
    overrides = {"policy.objective": "mean", "policy.threshold": "200 ms"}
    peakage.run(overrides=overrides, updates=100, out=tmp_path / "run")
    stored = peakage.report(tmp_path / "run")["explanation"]["recommended"]
    assert stored["policy"]["threshold_s"] == pytest.approx(27.20 * 0.02, rel=2e-3)
    assert stored["mean_gain_s"] == pytest.approx((16.130 - 15.484) * 0.02, rel=0.01)
    assert stored["gain_s"] < 0
    assert "mean AoI would be 309.7 ms" in stored["text"]
    assert "but peak AoI rises" in stored["text"]


@pytest.mark.long
@pytest.mark.parametrize("sensing", [Lognormal(0.1, 2.5), Discrete([0.02, 3000], [1, 2e-7])])
def test_a_replay_owns_up_to_long_times_that_are_too_rare_for_it_to_meet(sensing, monkeypatch):
    monkeypatch.setattr(replay, "_MOST_WORK", 500_000)
    exact = replace(RANDOM, sensing=sensing)
    exact_s = figures(exact, Threshold(0.5)).mean_aoi_s
    replayed = figures(changed(exact, erasure=GilbertElliott(0.5, 0.5)), Threshold(0.5))
    assert abs(replayed.mean_aoi_s - exact_s) < replayed.mean_margin_s
