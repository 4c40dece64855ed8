"""The age over time: its figures in each command, and what the summaries say of it."""

import csv
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from typer.testing import CliRunner

import peakage
from peakage._cli import app
from peakage._cli.output import laid_out
from peakage._inputs.config.experiment import load_experiment
from peakage._present.views.run import run_view
from peakage._theory.replay.spans import replay_run
from peakage._verdict.bench.chance import chance_range_s
from peakage._verdict.bench.draws import LoggedDraws
from peakage._wording import duration, everyday, share_within, time_within
from support.harvests import OFFICE, node_on
from support.rig import operations, plan_for

# Each cycle is two exponential recharges of mean 1 s, the second of which ages the packet.
POISSON = {
    "recharge.mean": "1 s",
    "sensing": {"kind": "constant", "value": "1 us"},
    "link": {"airtime": "1 us", "erasure": 0},
    "policy.threshold": "inf",
}
# A delivery every 2.2 s, at the age of 1.2 s.
CLOCKWORK = {
    "recharge": {"kind": "constant", "value": "1 s"},
    "sensing": {"kind": "constant", "value": "100 ms"},
    "link": {"airtime": "100 ms", "erasure": 0},
}
STEADY = {"power": "200 uW", "leakage": "3 uA"}


def poisson_share_above(age_s):
    """At a random time, the age is two recharges or three, equally often."""
    return math.exp(-age_s) * (1 + age_s + age_s**2 / 4)


def printed(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0
    return done.stdout


@pytest.mark.long
def test_both_sides_have_the_closed_form_of_the_papers_model(tmp_path):
    result = peakage.run(overrides=POISSON, deadline="4 s", updates=5000, out=tmp_path)
    percentiles_s = {
        name: brentq(lambda age_s, late=late: poisson_share_above(age_s) - late, 0, 20)
        for name, late in (("p50", 0.5), ("p95", 0.05), ("p99", 0.01))
    }
    for side, error in (("predicted", 0.015), ("measured", 0.12)):
        ages = result[side]
        assert ages["share_above_deadline"] == pytest.approx(poisson_share_above(4), rel=error)
        assert ages["age_percentiles_s"] == pytest.approx(percentiles_s, rel=error * 2 / 3)
    # Half of all runs of n cycles have none longer than x, where n (1 + x) exp(-x) = ln 2.
    assert result["predicted"]["longest_silence_s"] == pytest.approx(11.4, rel=0.05)
    assert result["predicted"]["silence_updates"] == 5000
    assert 9 < result["measured"]["longest_silence_s"] < 16


@pytest.fixture(scope="module")
def clockwork(tmp_path_factory):
    out = tmp_path_factory.mktemp("clockwork")
    return peakage.run(overrides=CLOCKWORK, deadline="2.85 s", updates=150, out=out)


@pytest.mark.parametrize("side", ["measured", "predicted"])
def test_a_node_like_clockwork_has_exact_figures(clockwork, side):
    assert clockwork[side]["share_above_deadline"] == pytest.approx(0.25)
    assert clockwork[side]["longest_silence_s"] == pytest.approx(2.2)
    percentiles_s = {"p50": 2.3, "p95": 3.29, "p99": 3.378}
    assert clockwork[side]["age_percentiles_s"] == pytest.approx(percentiles_s, rel=0.005)


def test_a_summary_opens_with_the_data_then_the_verdict_and_keeps_the_rest_back(clockwork):
    lines = laid_out(run_view(clockwork)).splitlines()
    assert lines[0] == (
        "Over 5.5 min, the data was 2.3 s old on average, and over 2.85 s old 25% of the time."
    )
    assert lines[1].startswith("Verdict: agrees. The firmware matches the model, within 1%")
    assert len(lines) <= 12
    assert "Ideal node" in laid_out(run_view(clockwork), verbose=True)


def test_a_report_keeps_the_runs_deadline_or_takes_another_for_once(clockwork):
    def late(**options):
        result = peakage.report(clockwork["run_dir"], **options)
        return [result[side]["share_above_deadline"] for side in ("measured", "predicted")]

    assert late(deadline="2.3 s") == pytest.approx([0.5, 0.5])
    assert late() == pytest.approx([0.25, 0.25])


@pytest.mark.parametrize("deadline", ["15", "0 s", "-1 s", "soon", "5 V"])
def test_a_bad_deadline_is_refused_by_its_option(deadline, tmp_path):
    with pytest.raises(peakage.InputError, match=r"^--deadline"):
        peakage.predict(deadline=deadline)


def test_a_share_too_small_to_resolve_is_not_called_certain():
    assert "cannot tell how rare" in " ".join(printed("predict", "--deadline", "1min").split())
    assert "cannot tell" not in printed("predict", "--deadline", "1s")


def test_a_sweep_has_both_sides_and_ranks_by_the_deadline(tmp_path):
    result = peakage.sweep(
        overrides=CLOCKWORK,
        vary={"recharge.value": ["1 s", "0.5 s"]},
        deadline="2.85 s",
        measure=True,
        updates=120,
        workers=1,
        out=tmp_path,
    )
    slow, fast = csv.DictReader(Path(result["csv"]).read_text().splitlines())
    for side in ("measured", "predicted"):
        assert float(slow[f"{side}_share_above_deadline"]) == pytest.approx(0.25)
        assert float(fast[f"{side}_share_above_deadline"]) == 0
        assert float(fast[f"{side}_longest_silence_s"]) == pytest.approx(1.2)
        assert float(fast[f"{side}_age_p50_s"]) == pytest.approx(1.3, rel=0.005)


def test_each_objective_picks_its_own_point_of_a_sweep(tmp_path):
    def best(objective):
        words = ["--vary", "policy.threshold=200ms,550ms,inf", "--deadline", "1s", "--workers", 1]
        words += ["--set", f"policy.objective={objective}", "--out", tmp_path / objective]
        return printed("sweep", *words).splitlines()[0]

    assert best("peak").endswith("peak AoI of 271.9 ms, at policy.threshold = 0.2 s")
    assert re.search(r"past the deadline of 0\.\d+%, at policy.threshold = inf", best("deadline"))


@pytest.mark.long
def test_policies_are_ranked_by_the_deadline():
    overrides = {"policy.objective": "deadline", "link.ack_loss": 0.5}
    comparison = peakage.predict(overrides=overrides, deadline="0.6 s", compare=True)["comparison"]
    shares = [row["share_above_deadline"] for row in comparison["ranking"]]
    assert shares == pytest.approx(sorted(shares), abs=1e-4)
    assert shares[0] < comparison["baseline"]["share_above_deadline"]
    assert comparison["full_feedback"]["share_above_deadline"] < shares[0]
    by_peak = peakage.predict(overrides={"link.ack_loss": 0.5}, deadline="0.6 s")["predicted"]
    (threshold,) = (row for row in comparison["ranking"] if row["policy"]["kind"] == "threshold")
    assert threshold["share_above_deadline"] < 0.95 * by_peak["share_above_deadline"]


@pytest.mark.long
def test_advice_for_a_deadline_comes_true(tmp_path):
    def run(threshold_s):
        policy = {"objective": "deadline", "threshold": f"{threshold_s} s", "deadline": "0.6 s"}
        return peakage.run(overrides={"policy": policy}, out=tmp_path / str(threshold_s))

    before = run(0.06)
    advice = before["explanation"]["recommended"]
    assert advice["worthwhile"] and "time past the deadline would be" in advice["text"]
    shares = [
        each["measured"]["share_above_deadline"]
        for each in (before, run(advice["policy"]["threshold_s"]))
    ]
    assert shares[1] == pytest.approx(advice["share_above_deadline"], rel=0.07)
    assert shares[0] - shares[1] == pytest.approx(advice["share_gain"], rel=0.15)


@pytest.mark.long
def test_peak_aoi_is_said_to_hide_the_nights_only_where_it_is_the_objective(recwarn):
    with pytest.warns(peakage.PeakageWarning, match=r'hides silences.*objective = "deadline"'):
        peakage.predict(overrides=node_on(OFFICE, "33 mF"))
    peakage.predict(overrides=node_on(OFFICE, "33 mF", policy__objective="deadline"))
    peakage.predict(overrides=node_on(STEADY, "33 mF"))
    peakage.predict()
    assert not [each for each in recwarn if "hides" in str(each.message)]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")
def test_a_run_that_begins_and_ends_in_silence_says_so_first(tmp_path):
    light = tmp_path / "light.csv"
    light.write_text("time [s],power [mW]\n0,0\n3600,2\n7200,0\n86400,0\n")
    overrides = node_on({"file": light, "leakage": "3 uA"}, "33 mF")
    result = peakage.run(overrides=overrides, duration="10 h", out=tmp_path / "run")
    assert result["measured"]["share_above_deadline"] == 0
    assert result["run"]["final_silence_s"] == pytest.approx(8 * 3600, rel=0.01)
    opening = " ".join(laid_out(run_view(result)).split())
    assert re.match(r"Over 5\d min, .* Nothing .* first 6\d min or its last 8 h, which", opening)
    dark = peakage.run(overrides=overrides, duration="30 min", out=tmp_path / "dark")
    assert dark["run"]["complete"]
    assert laid_out(run_view(dark)).startswith("In 30 min, the node made no operation")


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")
def test_a_steady_harvest_has_its_true_mean_recharge_and_no_test_of_poisson(tmp_path):
    """One charge pays for several operations, and only the first waits for it."""
    overrides = node_on(STEADY, "47 mF")
    result = peakage.run(overrides=overrides, updates=300, out=tmp_path)
    observed_s = result["explanation"]["observed"]["recharge"]["mean_s"]
    assert result["predicted"]["mean_recharge_s"] == pytest.approx(observed_s, rel=0.05)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Poisson" not in page and "are exponential" not in page


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")
@pytest.mark.parametrize(("supply", "pacing"), [("latch", None), ("timer", "300 s")])
def test_a_node_with_no_clock_assumes_its_true_time_off(supply, pacing, tmp_path):
    overrides = node_on(STEADY, "1 F", supply, node__timekeeper="none", node__operations=1)
    overrides |= {"policy.threshold": "inf", "link.erasure": 0}
    overrides |= {"pacing": {"kind": "timer", "interval": pacing}} if pacing else {}
    result = peakage.run(overrides=overrides, updates=100, out=tmp_path)
    assumed_s = json.loads((tmp_path / "run.json").read_text())["mean_off_s"]
    assert assumed_s == pytest.approx(result["measured"]["longest_silence_s"] / 2, rel=0.02)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")
def test_a_run_of_whole_days_is_predicted_for_those_days(tmp_path):
    """A run of as many updates would often last a night longer."""
    overrides = node_on(OFFICE, "33 mF")
    predicted = peakage.run(overrides=overrides, duration="72 h", out=tmp_path)["predicted"]
    assert predicted["peak_aoi_s"] == pytest.approx(203, rel=0.015)
    assert predicted["share_above_deadline"] == pytest.approx(0.242, abs=0.008)


@pytest.mark.long
@pytest.mark.parametrize("updates", [1240, 1320])
def test_chance_allows_for_a_run_that_meets_a_night_more_or_less_than_most(updates):
    experiment = load_experiment(None, node_on(OFFICE, "33 mF"))
    scenario, policy = experiment.scenario(), experiment.requested_policy()
    means_s = [replay_run(scenario, policy, (9, seed), updates).peak_aoi_s for seed in range(400)]
    draws = LoggedDraws(operations(plan_for(node_on(OFFICE, "33 mF"), updates=100)))
    low_s, high_s = chance_range_s(scenario, policy, draws, updates, float(np.mean(means_s)))
    assert 0.8 * min(means_s) < low_s < min(means_s) and max(means_s) < high_s


def test_independent_losses_that_are_retried_within_a_wake_leave_an_interval(tmp_path):
    overrides = node_on(STEADY, "1 F", "timer", pacing={"kind": "timer", "interval": "300 s"})
    vary = {"link.erasure": [0.1]}
    options = {"measure": True, "updates": 300, "workers": 1, "out": tmp_path}
    (point,) = peakage.sweep(overrides=overrides, vary=vary, **options)["points"]
    low_s, high_s = point["measured"]["peak_aoi_ci95_s"]
    # The interval, a sensing, and 1 / 0.9 transmissions.
    assert low_s < 300 + 0.05 + 0.06 / 0.9 < high_s < low_s + 0.02


def test_figures_have_everyday_units_and_no_more_digits_than_are_known():
    assert [everyday(s) for s in (19_595, 0.3226, 999, 110)] == [
        "5.4 h",
        "320 ms",
        "17 min",
        "110 s",
    ]
    assert duration(19_595) == "5.44 h"
    within = [time_within(0.26908, margin_s) for margin_s in (0, 0.005, 0.05, 9)]
    assert within == ["269.1 ms", "269 ms", "270 ms", "270 ms"]
    shares = [share_within(share) for share in (0, 0.00012, 0.485, 0.996, 0.99999, 1)]
    assert shares == ["0%", "0.012%", "48%", "99.6%", "over 99.9%", "100%"]
