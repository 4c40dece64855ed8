import html
import json
import os
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from matplotlib.image import imread

import peakage
from peakage._inputs.config.experiment import load_experiment
from peakage._present.comparison import write_comparison
from peakage._present.page import write_report

MARKUP = "<img id=planted src=x> {{ 7 * 7 }} $\\nope{$ \"'&amp; " + "W" * 120

# Chromium's window has a least width, so each page is shown in frames of the widths wanted.
INSPECT = """<script>onload = () => document.body.textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentWindow: view}) => ({
    overflow: view.document.documentElement.scrollWidth - view.innerWidth,
    cut: [...view.document.querySelectorAll("svg text")].map(label => label.getBoundingClientRect())
      .filter(box => box.left < 0 || box.right > view.innerWidth).length,
    requests: view.performance.getEntriesByType("resource").length,
    planted: view.document.querySelectorAll("#planted").length,
    cramped: [...view.document.querySelectorAll(".settings td")]
      .filter(cell => cell.offsetWidth < 120).length,
    drawn: [...view.document.querySelectorAll(".frame .line")]
      .filter(line => line.getBoundingClientRect().height > 10).length,
    text: view.document.body.innerText,
  })))</script>"""


def words(path):
    page = re.sub(r"<style>.*</style>", "", Path(path).read_text(encoding="utf-8"), flags=re.S)
    assert not re.search(r"\b(nan|inf|None)\b", page)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def page_of(run, directory):
    write_report(run, directory)
    return words(directory / "report.html")


def test_a_run_gets_a_picture_and_a_page_with_its_figures(plain):
    directory = Path(plain.result["run_dir"])
    assert imread(directory / "aoi.png").std() > 0.05
    page = words(directory / "report.html")
    measured_ms = plain.result["measured"]["peak_aoi_s"] * 1000
    for part in (
        "the data was [0-9]+ ms old on average.* Verdict: agrees. The firmware matches the model",
        f"Peak AoI {round(measured_ms, -1):.0f} ms [a-z0-9;% ]* 271.9 ms predicted",
        "emulated timings",
        "Age of the receiver's data",
        "Spread of the peaks",
        "Measured against predicted",
        "Peak AoI against threshold",
        f"Sampling noise .*? \\D{abs(measured_ms - 271.8999):.1f}",
        "peakage run experiment.toml .*--updates 300 --seed 0",
    ):
        assert re.search(part, page), part


@pytest.mark.parametrize("lines", [2, 5, 9, 40])
def test_a_run_with_few_peaks_or_none_has_a_page(edited, lines, tmp_path):
    run = edited(lambda log: log[:lines])
    page = page_of(run, tmp_path)
    assert "Verdict: inconclusive. A verdict needs 100 peaks" in page
    assert "stopped before its planned end" in page
    assert ("Where the gap comes from" in page) == (lines > 5)


def test_faults_and_the_peaks_that_they_cost_are_shown(edited, tmp_path):
    run = edited(lambda log: [*log[:200], "missing,0,1,197,,,,,,,,,,,,,3\n", *log[203:]])
    left_out = run.result["measured"]["peaks_left_out"]
    page = page_of(run, tmp_path)
    assert left_out > 0
    assert f"peaks left out: {left_out}" in page
    assert "missing operations: 3" in page


def test_a_run_that_differs_leads_with_its_largest_cause(made, tmp_path):
    run = made({"policy.threshold": "9 s"}, updates=1500)
    manifest = Path(run.result["run_dir"], "run.json")
    settings = json.loads(manifest.read_text())
    settings["policy"]["threshold_s"] = 0.03
    manifest.write_text(json.dumps(settings))
    peakage.report(manifest.parent)
    page = words(manifest.with_name("report.html"))
    assert re.search(
        r"Verdict: differs\..*?What to act on Why -[\d.]+ ms: The node went against", page
    )


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"policy.kind": "adaptive"}, "had learnt by its end"),
        ({"policy.kind": "optimal", "link.ack_loss": 1}, "limits that start at 230 ms"),
        ({"recharge.mean": "3 h"}, "Time (days)"),
        ({"node.idle": "off"}, "the ages that it decides by and sends are estimates"),
    ],
)
@pytest.mark.filterwarnings("ignore:with no timekeeper")
def test_other_kinds_of_run(made, overrides, said):
    assert said in words(Path(made(overrides, updates=40).result["run_dir"], "report.html"))


def test_a_comparison_shows_each_run_and_only_the_settings_that_differ(
    plain, made, edited, tmp_path
):
    lossy, empty = made({"link.erasure": 0.6}), edited(lambda log: log[:2], "empty")
    write_comparison([plain, lossy, empty], tmp_path / "all.html")
    page = words(tmp_path / "all.html")
    plain_s, lossy_s = (run.result["measured"]["peak_aoi_s"] for run in (plain, lossy))
    assert f"{100 * (lossy_s / plain_s - 1):.3g}%" in page
    assert "link.erasure 0.2 0.6 0.2" in page
    assert "link.airtime" not in page
    assert lossy.result["run_dir"] in page  # two runs share a name
    assert "inconclusive" in page


def test_a_comparison_keeps_the_keys_of_a_section_together(plain, tmp_path):
    other = load_experiment(
        None, {"recharge": {"kind": "constant", "value": "1 s"}, "link.erasure": 0}
    )
    write_comparison([plain, replace(plain, experiment=other)], tmp_path / "all.html")
    assert "recharge.value – 1.0 s link.erasure 0.2 0.0" in words(tmp_path / "all.html")


@pytest.fixture(scope="module")
def marked_up(plain, tmp_path_factory):
    """Both pages, of a run with markup in every text that a user chooses."""
    directory = tmp_path_factory.mktemp("pages")
    result = {**plain.result, "run": {**plain.result["run"], "board": MARKUP}}
    run = replace(plain, name=MARKUP, result=result, experiment_text=MARKUP, repeat=[MARKUP])
    write_report(run, directory)
    write_comparison([run, replace(plain, name="\udcff")], directory / "comparison.html")
    return [(directory / name).read_text("utf-8") for name in ("report.html", "comparison.html")]


def test_pages_refer_to_nothing_outside_them(marked_up):
    for page in marked_up:
        assert re.findall(r'<[^>]*\b(?:src|href)=(?!"#)\S*?>', page) == [
            '<link rel="icon" href="data:,">'
        ]
        assert not re.search(r"<script|url\((?!#)|@import|://", page)


def test_pages_fit_wide_and_narrow_browsers_and_names_stay_text(chromium, marked_up, tmp_path):
    frames = [
        f'<iframe width="{width}" srcdoc="{html.escape(page)}"></iframe>'
        for page in marked_up
        for width in (1400, 340)
    ]
    outer = tmp_path / "frames.html"
    outer.write_text(f'<meta charset="utf-8">{INSPECT}{"".join(frames)}', encoding="utf-8")
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # it does not start as root otherwise
    command = [chromium, *flags, "--dump-dom", outer.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    views = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))
    assert len(views) == 4
    for view in views:
        assert view["overflow"] <= 0
        assert view["cut"] == view["cramped"] == view["requests"] == view["planted"] == 0
        assert view["drawn"] >= 2
        assert MARKUP in view["text"]
