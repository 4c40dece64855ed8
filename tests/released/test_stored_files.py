"""Experiment files, board files, runs and sweeps of the release still open whole."""

import json
import shutil
from pathlib import Path

import pytest

import peakage
from released import formats, observe
from released.cases import cases

FILES = observe.stored("files.json")
RECORDED = [name for name in FILES["experiments"] if name.startswith("recorded")]

pytestmark = pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")


def part_of(now, released):
    """`now` without the keys that were added since `released`."""
    if isinstance(now, dict) and isinstance(released, dict):
        return {key: part_of(now[key], released[key]) for key in released if key in now}
    return now


@pytest.mark.parametrize("name", cases(FILES["experiments"], long=RECORDED))
def test_experiment_file(name):
    released = FILES["experiments"][name]
    expected = released if name in RECORDED else pytest.approx(released, rel=1e-3)
    assert formats.meaning_of_experiment(name) == expected


@pytest.mark.parametrize("name", FILES["boards"])
def test_board_file_reaches_the_node(name):
    released = {key: value for key, value in FILES["boards"][name].items() if key != "version"}
    assert part_of(formats.settings_for_board(name), released) == released


def test_board_file_reaches_the_emulator():
    def run(idle):
        overrides = observe.settings(policy=observe.THRESHOLD, node={"idle": idle})
        result = peakage.run(overrides=overrides, board=formats.EVERY_KEY, updates=20, out=idle)
        return result, observe.operations_in(idle)

    result, rows = run("awake")
    assert result["run"]["clock_rate"] == pytest.approx(1.01, abs=1e-3)
    assert int(rows[5]["idle_us"]) - int(rows[5]["recharge_us"]) == pytest.approx(3000, rel=0.1)
    result, rows = run("off")
    boots_s = 0.040 * len(rows)
    busy_s = sum(int(row["recharge_us"]) + int(row["work_us"]) for row in rows) / 1e6
    assert 0.8 * boots_s < result["run"]["duration_s"] - busy_s < 2 * boots_s


def test_run_is_reported_and_resumed():
    shutil.copytree(observe.STORED / "run", "run")
    released, rows = FILES["run"], observe.operations_in("run")

    result = observe.printed_json("report", "run")
    assert result["measured"]["peak_aoi_s"] == pytest.approx(released["peak_aoi_s"], rel=1e-9)
    assert result["measured"]["updates"] == released["updates"]
    for key in ("policy", "counts", "cable", "run"):
        assert part_of(result[key], released[key]) == pytest.approx(released[key])

    result = observe.printed_json("run", "--resume", "run", "--updates", 40)
    assert result["measured"]["updates"] == 40
    assert observe.digests(observe.operations_in("run")[: len(rows)]) == observe.digests(rows)


def test_sweep_resumes_without_repeating_its_points(monkeypatch):
    monkeypatch.setattr(peakage, "__version__", "0.1.0")  # a sweep never mixes two versions
    header, *points, last = map(
        json.loads, (observe.STORED / "points.jsonl").read_text().splitlines()
    )
    for point in points:  # a value that working the point out again would not give
        point["outcome"]["measured"]["peak_aoi_s"] += 100
    Path("sweep").mkdir()
    Path("sweep/points.jsonl").write_text("".join(json.dumps(x) + "\n" for x in [header, *points]))

    now = peakage.sweep(**formats.SWEEP, out="sweep")["points"]
    for point in points:
        assert part_of(now[point["point"]], point["outcome"]) == point["outcome"]
    assert now[last["point"]]["measured"]["updates"] == 30
