"""What the commands say that they read."""

import json

import pytest
from typer.testing import CliRunner

import peakage
from peakage._cli import app

EXPERIMENT = """
recharge = { kind = "harvest", file = "<b>.csv", capacitance = "1 uF", v_on = "3 V", \
v_off = "2 V", efficiency = 0.5, device = "a" }
sensing = { kind = "samples", file = "sensing.csv" }
link.erasure.file = "frames.csv"
policy = { kind = "threshold", threshold = "50 ms" }
"""
LINES = [
    "Harvest     <b>.csv: 2 rows of 'P [uW]' in uW, timed by 't [s]', over 4 s; mean 200 uW; "
    "only 'a' of 'node'",
    "Sensing     sensing.csv: 2 rows of 'took [ms]' in ms; mean 15 ms",
    "Losses      frames.csv: 3 rows of 'fcnt', counting by 1; 2 of 5 frames lost "
    "(40%, and 50% after a loss)",
]


@pytest.fixture
def experiment(saved):
    saved("t [s],node,P [uW]\n0,a,100\n0,b,1\n2,a,300\n", "<b>.csv")
    saved("took [ms]\n10\n20\n", "sensing.csv")
    saved("fcnt\n1\n4\n5\n", "frames.csv")
    return saved(EXPERIMENT, "experiment.toml")


def printed(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


def says_what_it_read(*words):
    """Long lines are wrapped."""
    return " ".join(" ".join(LINES).split()) in " ".join(printed(*words).split())


def test_predict_says_what_it_read(experiment):
    assert says_what_it_read("predict", experiment)
    inputs = json.loads(printed("predict", experiment, "--json"))["inputs"]
    assert inputs["harvest"] == {
        "file": str(experiment.parent.resolve() / "<b>.csv"),
        "rows": 2,
        "time_column": "t [s]",
        "column": "P [uW]",
        "unit": "uW",
        "duration_s": 4,
        "mean_power_w": pytest.approx(200e-6),
        "notes": ["only 'a' of 'node'"],
    }
    figures = ("frames", "lost", "loss_rate", "loss_after_loss")
    assert [inputs["losses"][key] for key in figures] == [5, 2, 0.4, 0.5]
    assert inputs["sensing"]["mean_s"] == pytest.approx(0.015)
    assert peakage.predict()["inputs"] == {}


@pytest.mark.long
def test_a_run_and_its_report_say_the_same(experiment, tmp_path):
    run = tmp_path / "run"
    assert says_what_it_read("run", experiment, "--updates", 25, "--out", run)
    assert says_what_it_read("report", run)
    assert "&lt;b&gt;.csv: 2 rows" in (run / "report.html").read_text()


@pytest.mark.parametrize("content", ["", "# to do\nversion = 1\n"])
def test_an_empty_experiment_is_warned_of(saved, content):
    with pytest.warns(peakage.PeakageWarning, match="defaults are in use"):
        peakage.predict(saved(content, "experiment.toml"))


def test_a_name_that_the_terminal_cannot_show(cli, saved, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    done = cli("analyze", saved("node,sent_s,rx_s\n屋顶,0,1\n屋顶,2,3\n"))
    assert (done.returncode, done.stderr) == (0, "")
    assert r"\u5c4b\u9876" in done.stdout


@pytest.mark.parametrize("odd", ["all,unavailable,7", "all,,7", ",6.5,7"])
def test_analyze_passes_over_a_few_odd_rows(saved, odd):
    path = saved("\n".join(["node,sent_s,rx_s", *(f"all,{n},{n + 1}" for n in range(12)), odd]))
    with pytest.warns(peakage.PeakageWarning, match="line 14: .*1 such row"):
        assert peakage.analyze(path)["sources"]["all"]["peak_aoi_s"] == 2


def test_analyze_takes_flags_for_a_file_that_it_would_refuse(saved):
    path = saved("rx\tage_s\n01/02/24 10:00\t1,000\n02/02/24 10:00\t1,000\nTotal\t2\n")
    flags = ("--skip-lines", "4-", "--decimal", ",", "--time-format", "%d/%m/%y %H:%M", "--json")
    assert json.loads(printed("analyze", path, *flags))["sources"]["all"]["peak_aoi_s"] == 86_401


def test_a_receivers_lines_copied_from_a_serial_monitor(saved):
    lines = ["source,received [us],age [us],payload"]
    lines += [f"24:0a:c4:00:01:10,{n}000000,500000,0{n}ff" for n in (1, 3, 5)]
    path = saved("".join(f"10:00:0{n}.000 -> {line}\n" for n, line in enumerate(lines)))
    assert peakage.analyze(path)["sources"]["24:0a:c4:00:01:10"]["peak_aoi_s"] == 2.5


@pytest.mark.parametrize("zone", ["+02:00", "Europe/Paris"])
def test_dates_without_a_zone_beside_dates_with_one(saved, zone):
    rows = (f"2024-07-01 12:00:0{n}.25,2024-07-01T10:00:0{n + 1}Z" for n in (0, 4))
    path = saved("\n".join(["sent,rx", *rows]))
    with pytest.raises(peakage.InputError, match="--time-zone"):
        peakage.analyze(path)
    with pytest.raises(peakage.InputError, match="not a time zone"):
        peakage.analyze(path, time_zone="Mars")
    assert peakage.analyze(path, time_zone=zone)["sources"]["all"]["peak_aoi_s"] == 4.75
