"""Sweeps that the release stored resume in their own folders, whatever their board.

`sweeps.json` holds the arguments of each, and the folder and points.jsonl that the release made.
"""

import json
import warnings
from pathlib import Path

import pytest

import peakage
from released import observe
from released.cases import cases

SWEEPS = observe.stored("sweeps.json")
BOARDS = ["esp32-c3", "esp32-s3", "pyboard", "rpi-pico"]


def resumed(name, points=None):
    """The stored outcomes by their number, the sweep's points now, and its warnings."""
    stored = SWEEPS[name]
    header, *lines = stored["lines"]
    state = Path(stored["folder"], "points.jsonl")
    state.parent.mkdir(parents=True)
    state.write_text(before := "".join(f"{line}\n" for line in [header, *lines[:points]]))
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        result = peakage.sweep(**stored["arguments"], workers=1)
    assert Path(result["csv"]).parent == state.parent
    assert state.read_text().startswith(before)
    outcomes = {each["point"]: each["outcome"] for each in map(json.loads, lines)}
    now = [{k: v for k, v in each.items() if k != "values"} for each in result["points"]]
    return outcomes, now, "\n".join(str(each.message) for each in warned)


@pytest.mark.parametrize("name", cases(["no_board", *BOARDS], long=BOARDS))
def test_its_points_are_kept_and_said_to_be_old(name):
    stored, now, said = resumed(name)
    assert {number: now[number] for number in stored} == stored
    assert f"keeping {len(stored)} of its points" in said


def test_its_missing_points_are_added():
    stored, now, said = resumed("esp32", points=2)
    assert now[:2] == [stored[0], stored[1]]
    assert "keeping 2 of its points" in said
    assert "mean_aoi_s" in now[2]["predicted"]
    assert now[2]["measured"]["peak_aoi_s"] == pytest.approx(
        stored[2]["measured"]["peak_aoi_s"], rel=0.01
    )


@pytest.mark.long
def test_a_point_whose_prediction_was_wrong_is_done_again():
    stored, now, said = resumed("corrected")
    assert now[0] == stored[0]
    assert stored[1]["predicted"]["peak_aoi_s"] == pytest.approx(0.425, abs=0.001)
    assert now[1]["predicted"]["peak_aoi_s"] == pytest.approx(0.70, abs=0.01)
    assert "doing 1 of its points again" in said
