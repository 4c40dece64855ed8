"""`analyze --against`, on logs that an independent model of the node wrote."""

from random import Random

import pytest

import peakage

EXPERIMENT = """
recharge = { kind = "exponential", mean = "1 s" }
sensing = { kind = "constant", value = "100 ms" }
link = { airtime = "50 ms", erasure = 0.2 }
policy = { threshold = "3 s" }
"""


def rows(source, count, *, erasure=0.2, recharge_s=1.0, seed=0, period=lambda n: 1):
    random, now_s, born_s, packet = Random(seed), 0.0, None, 0
    for number in range(count):
        while True:
            now_s += random.expovariate(1 / recharge_s)
            if born_s is None or now_s - born_s >= 3:
                born_s, now_s, packet = now_s, now_s + 0.1, packet + 1
                continue
            now_s += 0.05
            if random.random() >= erasure:
                break
        yield f"{source},{now_s:.6f},{now_s - born_s:.6f},0,{packet % 65536},{period(number)}\n"
        born_s = None


@pytest.fixture
def against(tmp_path):
    def compare(*logs, experiment=EXPERIMENT, **options):
        header = "source,received [s],age [s],age_estimated,packet,listening_period\n"
        lines = sorted((row for log in logs for row in log), key=lambda r: float(r.split(",")[1]))
        (tmp_path / "log.csv").write_text(header + "".join(lines))
        (tmp_path / "mine.toml").write_text(experiment)
        options = {"against": tmp_path / "mine.toml", "out": tmp_path / "page.html", **options}
        return peakage.analyze(tmp_path / "log.csv", **options)["sources"]

    return compare


def test_each_source_gets_its_own_verdict_and_cause(against, tmp_path):
    sources = against(
        rows("good", 6000),
        rows("<b>lossy", 3000, erasure=0.6, seed=1),
        rows("dim", 2000, recharge_s=2, seed=2),
        rows("dead", 1000, seed=3),
    )
    assert sources["good"]["verdict"] == "agrees" and abs(sources["good"]["difference"]) < 0.03
    lossy, dim, dead = sources["<b>lossy"], sources["dim"], sources["dead"]
    assert lossy["verdict"] == dim["verdict"] == dead["verdict"] == "differs"
    assert lossy["signs"]["fitted_erasure"] == pytest.approx(0.6, abs=0.04)
    assert "fitted_erasure" not in dim["signs"] and "Recharges" in dim["findings"][1]
    assert abs(dead["difference"]) < 0.05 and "silent" in dead["findings"][0]
    page = (tmp_path / "page.html").read_text()
    assert "&lt;b&gt;lossy" in page and "<b>" not in page


def test_a_log_too_noisy_for_the_tolerance_says_how_many_peaks_would_do(against):
    (source,) = against(rows("a", 150), tolerance="2%").values()
    assert source["verdict"] == "inconclusive" and source["updates_needed"] > 1000


def test_a_short_log_that_has_met_no_rare_long_peak_does_not_differ(against):
    rare = '{ kind = "discrete", values = ["100 ms", "3000 s"], weights = [1999, 1] }'
    experiment = EXPERIMENT.replace('{ kind = "constant", value = "100 ms" }', rare)
    (source,) = against(rows("a", 200), experiment=experiment).values()
    assert source["difference"] < -0.25 and source["verdict"] == "inconclusive"


def test_peaks_across_breaks_are_left_out_and_many_of_them_spoil_the_verdict(against):
    (source,) = against(rows("a", 1000, period=lambda n: n // 10)).values()
    assert (source["updates"], source["peaks_left_out"]) == (900, 99)
    assert source["verdict"] == "inconclusive" and "breaks" in source["why_inconclusive"]


def test_two_nodes_logged_as_one_get_no_verdict(against):
    far = (row.rsplit(",", 2) for row in rows("all", 500, seed=1))
    (source,) = against(rows("all", 500), (f"{a},{int(n) + 30000},{b}" for a, n, b in far)).values()
    assert source["verdict"] == "inconclusive" and "several nodes" in source["why_inconclusive"]


def test_options_of_the_comparison_need_an_experiment(tmp_path):
    with pytest.raises(peakage.InputError, match="--against"):
        peakage.analyze(tmp_path / "log.csv", tolerance=0.2)


@pytest.mark.parametrize(("night_s", "verdict"), [(1.0, "agrees"), (2.0, "differs")])
def test_a_recordings_days_and_nights_are_not_taken_for_chance(against, saved, night_s, verdict):
    """Each lap has 1,000 s of recharges of 0.1 s, and then recharges that should be 1 s."""
    saved("time [s],power [uW]\n0,1620\n1000,162\n2000,162\n", "light.csv")
    experiment = """
    sensing = { kind = "constant", value = "1 ms" }
    link = { airtime = "1 ms", erasure = 0 }
    policy = { threshold = "inf" }
    [recharge]
    kind = "harvest"
    file = "light.csv"
    capacitance = "100 uF"
    v_on = "3 V"
    v_off = "2.4 V"
    """
    lap_s = peakage.predict(saved(experiment, "lap.toml"))["inputs"]["harvest"]["duration_s"]
    log, now_s = [], 0.0
    while now_s < 6 * lap_s:
        recharge_s = 0.1 if now_s % lap_s < 1000 else night_s
        now_s += 2 * recharge_s + 0.002
        log.append(f"a,{now_s:.6f},{recharge_s + 0.002:.6f},0,{len(log) % 65536},1\n")
    (source,) = against(log, experiment=experiment, tolerance="3%").values()
    assert source["verdict"] == verdict
    low_s, high_s = source["peak_aoi_ci95_s"]
    assert low_s <= source["peak_aoi_s"] <= high_s < 1.01 * low_s
