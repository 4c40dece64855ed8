import json

import numpy as np
import pytest

from peakage._measure.measurement import measure, too_many_left_out
from peakage._measure.operations import Operations, Outcome
from peakage._present.words.findings import sentence

OUTCOMES = {
    "s": Outcome.SENSED,
    "e": Outcome.ERASED,
    "A": Outcome.ACKED,
    "L": Outcome.ACK_LOST,
    "M": Outcome.ACK_MISSED,
    "x": Outcome.CUT,
}


def written(script, *, recharge_us=1_000_000, wake_us=0, overrun_us=0, clock_rate=1.0):
    """One operation of 1 s for each letter. `|` is a hole; `?` is one that hides a sensing."""
    rows, packet, hole = [], -1, False
    for letter in script.replace(" ", ""):
        if letter in "|?":
            packet, hole = (packet if letter == "|" else -1), True
            continue
        packet = len(rows) if letter == "s" else packet
        rows.append((letter != "s", OUTCOMES[letter], packet, hole))
        hole = False
    transmit, outcome, packets, holes = np.array(rows, dtype=np.int32).reshape(-1, 4).T
    zeros = np.zeros(len(rows), dtype=np.int64)
    work_us = 1_000_000 + overrun_us
    ends_us = np.cumsum(zeros + recharge_us + wake_us + work_us)
    return Operations(
        start_s=(ends_us - work_us) / 1e6 / clock_rate,
        transmit=transmit.astype(bool),
        outcome=outcome.astype(np.uint8),
        packet=packets,
        attempt=zeros,
        age_us=zeros,
        limit_us=zeros,
        recharge_us=zeros + recharge_us,
        wake_us=zeros + wake_us,
        work_us=zeros + 1_000_000,
        overrun_us=zeros + overrun_us,
        cold=zeros.astype(bool),
        hole=holes.astype(bool),
        clock_rate=clock_rate,
    )


def test_peaks_run_from_the_start_of_one_sensing_to_the_end_of_the_next_delivery():
    measurement = measure(written("sA seLLA ssA sx"))
    assert measurement.peaks_s.tolist() == [9, 15]
    assert measurement.summary["peak_aoi_s"] == 12
    assert measurement.summary["mean_aoi_s"] == (6 * (3 + 9) / 2 + 10 * (5 + 15) / 2) / 16
    assert measurement.summary["duplicates"] == 2


@pytest.mark.parametrize(
    ("script", "kept", "left_out"),
    [
        ("|sA sA sA sA", [True, True, True], 0),
        ("sA sA |sA sA", [True, False, True], 1),
        ("sA s|A sA sA", [False, False, True], 2),
        ("sA sA sA sA |s", [True, True, True], 0),
        ("sA sMA sA sA", [True, False, True], 1),
        ("sA sLMA sA sM", [True, False, True], 1),
        ("sA sA ?LA sA sA", [True, False, True], 2),
        ("?A sA sA", [True], 1),
    ],
)
def test_peaks_that_a_fault_touched_are_left_out_and_counted(script, kept, left_out):
    measurement = measure(written(script))
    assert measurement.kept.tolist() == kept
    assert measurement.summary["peaks_left_out"] == left_out
    assert measurement.summary["updates"] == sum(kept)


def test_a_long_run_loses_no_peak_between_the_blocks_that_it_is_worked_in():
    peaks_s = measure(written("sA sA |sA" + "sA seA" * 20_000)).peaks_s
    assert peaks_s.tolist() == [7, 7] + [9] * 39_999


def test_mean_aoi_skips_the_teeth_left_out():
    assert measure(written("sA sA |ssssA sA")).summary["mean_aoi_s"] == 5


@pytest.mark.parametrize("script", ["", "s", "sese", "sA", "sLLA", "?A"])
def test_a_run_without_peaks_gives_nulls(script):
    measurement = measure(written(script))
    assert json.loads(json.dumps(measurement.summary, allow_nan=False))["peak_aoi_s"] is None
    assert measurement.timing_overhead_s is None


@pytest.mark.parametrize("recharge_us", [20_001, 86_399_999_937])
def test_an_ideal_board_has_no_overhead_at_all(recharge_us):
    operations = written("sA seA" * 20_000, recharge_us=recharge_us)
    assert repr(measure(operations).timing_overhead_s) == "0.0"


def test_overhead_counts_each_latency_within_a_peak():
    assert measure(written("sA" * 9, wake_us=100, overrun_us=7)).timing_overhead_s == 328e-6
    assert measure(written("sA" * 9, clock_rate=1.25)).timing_overhead_s == -1.4


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        (("sA" * 30 + "|") * 10, "9 of 299 peaks span a hole"),
        ("sA sA sMA" * 100, "acknowledgement"),
    ],
    ids=["holes", "cable"],
)
def test_a_run_that_lost_too_many_peaks_says_why(script, reason):
    assert reason in sentence(too_many_left_out(measure(written(script))))
    assert too_many_left_out(measure(written("sA" * 300))) is None
