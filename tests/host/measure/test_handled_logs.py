"""Logs that were sorted, joined or saved by a spreadsheet, and counters that restart every day."""

import re
from random import Random

import pytest

import peakage
from peakage._inputs.traces.listen_log import period_remark
from support.field_logs import DAY_S, HEADER, HOUR_S, START_S, log_of

A_DAY = {"a": [(600 * at + 5, 0.2) for at in range(144)]}
pytestmark = pytest.mark.filterwarnings("ignore:.*jump back")


def test_a_log_sorted_newest_first_still_shows_a_death(saved):
    start_us, hour_us = START_S * 10**6, HOUR_S * 10**6
    lines = log_of(A_DAY, [(0, HOUR_S * 72)]).splitlines(keepends=True)[2:-1]
    lines.append(period_remark(1, start_us + 5, start_us + 10**6, {}))  # before a clock was set
    lines += [period_remark(1, start_us, start_us + at * hour_us, {}) for at in range(1, 73)]
    log = saved(HEADER + "".join(reversed(lines)), "log.csv")
    source = peakage.analyze(log)["sources"]["a"]
    assert (source["state"], source["silent_for_s"]) == ("silent", 2 * DAY_S + 595)


@pytest.mark.parametrize("days", [(0, 7), (7, 0)])
def test_two_logs_joined_keep_their_periods_apart(saved, days):
    logs = [log_of(A_DAY, [(0, DAY_S)], START_S + day * DAY_S) for day in days]
    result = peakage.analyze(saved("".join(logs), "log.csv"))
    assert result["listening"]["listened_s"] == 2 * DAY_S
    assert result["sources"]["a"]["peak_aoi_s"] == pytest.approx(600.2)


def test_times_that_a_spreadsheet_cut_are_refused_though_the_header_has_their_unit(saved):
    cut = re.sub(r"(?<=,)\d{16}", lambda time: f"{int(time[0]):.5E}", log_of(A_DAY, [(0, DAY_S)]))
    with pytest.raises(peakage.InputError, match="lost their last digits"):
        peakage.analyze(saved(cut, "log.csv"))


@pytest.mark.parametrize(
    ("each_day", "erasure", "doubtful"),
    [((8, 20), 0.1, 0), ((8, 20), 0.3, 1), ((40, 70), 0.3, 0), ((150, 300), 0.3, 0)],
    ids=str,
)
def test_a_counter_that_restarts_every_dawn_on_a_lossy_link_makes_no_copies(
    saved, each_day, erasure, doubtful
):
    """In 7, 4, 9 the 4 may be late, or the first of a new count."""
    for seed in range(10):
        random = Random(seed)
        rows = [
            f"{START_S + day * DAY_S + 120 * number},200,{number}\n"
            for day in range(14)
            for number in range(random.randint(*each_day))
            if random.random() >= erasure
        ]
        log = saved("received,age [ms],fcnt\n" + "".join(rows), "log.csv")
        assert peakage.analyze(log)["sources"]["all"]["updates"] >= len(rows) - 1 - doubtful, seed
