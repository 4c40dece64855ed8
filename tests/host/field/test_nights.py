"""A node on day and night against its prediction. An independent model writes the logs."""

import math
from collections import Counter
from datetime import UTC, datetime
from itertools import count
from random import Random

import numpy as np
import pytest

from peakage._commands.against import Expected, field_result
from peakage._field.account import Account
from peakage._inputs.tables.table import read_table
from peakage._inputs.traces.deliveries import read_deliveries
from peakage._inputs.traces.log_columns import find_columns
from support.field_logs import HOUR_S, START_S, log_of

CHARGE_J = 1e-3 * (3.0**2 - 2.4**2) / 2
EXPERIMENT = """
sensing = { kind = "constant", value = "10 ms" }
link = { airtime = "10 ms", erasure = 0.2 }
policy = { threshold = "30 min" }
[recharge]
kind = "harvest"
file = "light.csv"
capacitance = "1 mF"
v_on = "3 V"
v_off = "2.4 V"
"""
# In uW, for each hour: ten of light, and a night of fourteen.
DAY = (0,) * 7 + (10, 30, 50, 70, 80, 80, 70, 50, 30, 10) + (0,) * 7
WEATHER = tuple(each * day for day in (1, 1, 1, 0.2, 0.3, 0.2, 0.4, 1, 1, 1) for each in DAY)


def deliveries(seed=0, days=12, light=DAY, erasure=0.2, threshold_s=1800):
    """Each charge pays for one operation, and a packet is sent until it arrives or is too old."""
    stored_j = np.append(0, np.cumsum(np.resize(light, 24 * days))) * 1e-6 * HOUR_S
    charges_j = np.arange(Random(seed).random(), stored_j[-1] / CHARGE_J) * CHARGE_J
    hours = np.searchsorted(stored_j, charges_j) - 1
    into = (charges_j - stored_j[hours]) / (stored_j[hours + 1] - stored_j[hours])
    random, born_s, found = Random(seed), None, []
    for now_s in ((hours + into) * HOUR_S).tolist():
        if born_s is None or now_s - born_s >= threshold_s:
            born_s = now_s
        elif random.random() >= erasure:
            found.append((now_s, now_s - born_s))
            born_s = None
    return found


def until(died_s, **options):
    return [each for each in deliveries(**options) if each[0] < died_s]


def experiment_in(folder, light=DAY, zone=None):
    """With a `zone`, the recording has dates, and begins at the start of the logs."""

    def time(hour):
        date = datetime.fromtimestamp(START_S + hour * HOUR_S, UTC)
        return hour if zone is None else f"{date:%Y-%m-%dT%H:%M:%S}{zone}"

    rows = "".join(f"{time(hour)},{power}\n" for hour, power in enumerate(light))
    (folder / "light.csv").write_text(f"time{' [h]' * (zone is None)},power [uW]\n{rows}")
    (folder / "mine.toml").write_text(EXPERIMENT)
    return folder / "mine.toml"


def comparer(folder, overrides=None, **recording):
    """Gives the result for a log. It predicts once, and writes no page."""
    expected = Expected(experiment_in(folder, **recording), overrides, None, None, "15 min", None)
    against, log = expected.predicted(), folder / "log.csv"

    def compare(sources, periods_h, **options):
        log.write_text(log_of(sources, np.multiply(periods_h, HOUR_S).tolist(), **options))
        table = read_table(log)
        columns = find_columns(table, generated=None, received=None, age=None, source=None)
        account = Account(log, read_deliveries(table, columns, None), expected.goal)
        return field_result(against, account, folder / "page.html")

    return compare


@pytest.fixture(scope="module")
def on_a_day(tmp_path_factory):
    compare = comparer(tmp_path_factory.mktemp("day"))
    return lambda node, *periods_h: compare({"a": node}, periods_h)["sources"]["a"]


@pytest.mark.parametrize(
    "periods_h",
    [[(7, 41)], [(16, 56)], [(7, 17), (31, 41), (55, 80)], [(0, 12), (33, 50), (60, 200)]],
    ids=str,
)
def test_a_right_node_agrees_however_its_days_are_cut(on_a_day, periods_h):
    source = on_a_day(deliveries(), *periods_h)
    assert (source["verdict"], source["compared"]["basis"]) == ("agrees", "whole loops")
    assert abs(source["difference"]) < 0.04
    assert on_a_day(deliveries(erasure=0.5), *periods_h)["verdict"] == "differs"


def test_a_log_that_never_heard_a_night_gets_no_verdict(on_a_day):
    source = on_a_day(deliveries(), (7, 17), (31, 41), (55, 65))
    assert (source["verdict"], source["compared"]) == ("inconclusive", None)
    assert "covers only 41" in source["why_inconclusive"]


@pytest.mark.parametrize(
    "periods_h", [[(16, 20)], [(7, 20)], [(7, 30.9)], [(7, 30), (42, 54)]], ids=str
)
def test_a_predicted_night_is_no_silence(on_a_day, periods_h):
    source = on_a_day(deliveries(), *periods_h)
    assert source["state"] == "overdue" and source["verdict"] != "differs"


@pytest.mark.parametrize(
    ("died_h", "periods_h"), [(36, [(0, 60)]), (41, [(0, 42), (55, 65)]), (7.2, [(0, 28)])], ids=str
)
def test_a_node_that_misses_a_day_is_silent(on_a_day, died_h, periods_h):
    source = on_a_day(until(died_h * HOUR_S), *periods_h)
    assert (source["state"], source["verdict"]) == ("silent", "differs")


@pytest.mark.long
@pytest.mark.parametrize(("zone", "ahead_h"), [("Z", 0), ("", 0), ("", -8)])
def test_a_recording_of_the_logs_own_days_is_compared_on_those(tmp_path, zone, ahead_h):
    compare = comparer(tmp_path, light=WEATHER, zone=zone)
    nodes = {
        "right": deliveries(light=WEATHER),
        "lossy": deliveries(light=WEATHER, erasure=0.5),
        "dead": until(155 * HOUR_S, light=WEATHER),
    }
    result = compare(nodes, [(72, 100), (110, 162)], start_s=START_S - ahead_h * HOUR_S)
    right, lossy, dead = (result["sources"][name] for name in nodes)
    assert (right["verdict"], right["compared"]["basis"]) == ("agrees", "same dates")
    assert right["peak_aoi_s"] > 2 * result["predicted"]["peak_aoi_s"]  # those days were dull
    assert lossy["signs"]["fitted_erasure"] == pytest.approx(0.5, abs=0.06)
    assert (right["state"], dead["state"]) == ("overdue", "silent")
    assert result["predicted_for_dates"]["peak_aoi_s"] > 2 * result["predicted"]["peak_aoi_s"]
    assert any("time zone" in note for note in result["notes"]) == (zone == "")


@pytest.mark.long
def test_ages_that_a_node_estimates_are_not_expected_to_grow_on_dull_days(tmp_path):
    """With no clock, it takes each of its 1.25 recharges a delivery for the recording's mean."""
    clockless = {"node.idle": "off", "node.timekeeper": "none", "policy.threshold": "inf"}
    compare = comparer(tmp_path, clockless, light=WEATHER, zone="Z")
    age_s = 1.25 * CHARGE_J / (np.mean(WEATHER) * 1e-6)
    node = [(at_s, age_s) for at_s, _ in deliveries(light=WEATHER, threshold_s=math.inf)]
    source = compare({"a": node}, [(72, 168)], estimated=True)["sources"]["a"]
    assert source["verdict"] == "agrees" and abs(source["difference"]) < 0.05


@pytest.mark.long
def test_a_reason_is_stated_once_for_all_who_share_it(tmp_path, cli):
    nodes = {f"n{seed}": deliveries(seed, days=1) for seed in range(9)}
    (tmp_path / "log.csv").write_text(log_of(nodes, [(0, 15 * HOUR_S)]))
    said = cli("analyze", "log.csv", "--against", experiment_in(tmp_path), "--deadline", "15min")
    for text in (" ".join(said.stdout.split()), (tmp_path / "log-report.html").read_text()):
        assert text.count("The prediction is for a recording of 24 h") == 1


def listening_h(random):
    """From an hour to ten days, with up to four breaks of up to a day and a half."""
    start_h = random.uniform(0, 24)
    end_h = start_h + math.exp(random.uniform(0, math.log(240)))
    periods_h = []
    for at_h in sorted(random.uniform(start_h, end_h) for _ in range(random.randrange(5))):
        if at_h > start_h:
            periods_h.append((start_h, at_h))
            start_h = at_h + random.uniform(0, min(36, (end_h - at_h) / 2))
    return [*periods_h, (start_h, end_h)]


@pytest.mark.long
@pytest.mark.parametrize(("threshold_s", "least_agreeing"), [(1800, 40), (10**6, 0)])
def test_right_nodes_seldom_differ_and_dead_ones_are_named(tmp_path, threshold_s, least_agreeing):
    """A dead node is listened for over a day. The high threshold sends dusk's packet at dawn."""
    compare = comparer(tmp_path, {"policy.threshold": f"{threshold_s} s"})
    verdicts, seeds = [], count()
    while len(verdicts) < 200:
        periods_h = listening_h(random := Random(seed := next(seeds)))
        node = deliveries(seed, days=13, threshold_s=threshold_s)
        heard_s = [t for t, _ in node if any(a <= t / HOUR_S <= b for a, b in periods_h)]
        if not heard_s:
            continue
        verdicts.append(compare({"a": node}, periods_h)["sources"]["a"]["verdict"])
        died_s, (start_h, end_h) = random.choice(heard_s), periods_h[-1]
        periods_h[-1] = start_h, max(end_h, max(died_s / HOUR_S, start_h) + 24)
        dead = compare({"a": [each for each in node if each[0] <= died_s]}, periods_h)["sources"][
            "a"
        ]
        assert (dead["state"], dead["verdict"]) == ("silent", "differs"), seed
    print(Counter(verdicts))
    assert verdicts.count("differs") <= 2 and verdicts.count("agrees") >= least_agreeing
