"""Columns of times."""

import numpy as np
import pytest

from peakage import InputError
from peakage._inputs.tables import dates
from peakage._inputs.tables.table import read_table

pytestmark = pytest.mark.filterwarnings("error")

START_S = 1_711_929_599  # 2024-03-31 23:59:59 UTC


def times(saved, content, column=1):
    table = read_table(saved(content.replace("|", "\n")))
    if (read := table.times(table.column(column))) is None:
        raise table.missing_unit(table.column(column), "time")
    return read


@pytest.mark.parametrize(
    ("content", "clock"),
    [
        ("t|1711929599|1711929601.25", "utc"),
        ("t|1711929599000|1711929601250", "utc"),
        ("t|1711929599000000|1711929601250000", "utc"),
        ("t|1711929599000000000|1711929601250000000", "utc"),
        ("t_ms|1711929599000|1711929601250", "utc"),
        ("t;n|1711929599,0;1|1711929601,25;2", "utc"),
        ("t|2024-03-31T23:59:59Z|2024-04-01T00:00:01.25Z", "utc"),
        ("t|2024-04-01T05:29:59+05:30|2024-03-31T20:00:01.250-04:00", "utc"),
        ("t|2024-03-31T23:59:59Z|2024-04-01T02:00:01.25+0200", "utc"),
        ("t|2024-03-31 23:59:59+00|2024-04-01 00:00:01.25 UTC", "utc"),
        ("t|20240331T235959Z|20240401T000001.25Z", "utc"),
        ("t;n|Sun, 31 Mar 2024 23:59:59 GMT;1|Mon, 1 Apr 2024 00:00:01.25 GMT;2", "utc"),
        ("t (UTC)|2024-03-31 23:59:59|2024-04-01 00:00:01.25", "utc"),
        ("t|2024-03-31 23:59:59|2024-04-01 00:00:01.25", "local"),
        ("t;n|2024-03-31 23:59:59,000;1|2024-04-01 00:00:01,250;2", "local"),
        ("t|2024/03/31 23:59:59|2024/04/01 00:00:01.25", "local"),
        ("t|31.03.2024 23:59:59|01.04.24 00:00:01.25", "local"),
        ("t|31/03/2024 23:59:59|01/04/2024 00:00:01.25", "local"),
        ("t|3/31/2024 11:59:59 PM|4/1/2024 12:00:01.25 AM", "local"),
        ("t|31-Mar-2024 23:59:59|01-Apr-2024 00:00:01.25", "local"),
        ("date,time|2024-03-31,23:59:59|2024-03-31,24:00:01.25", "local"),
        ("time,date|23:59:59,03/31/2024|00:00:01.25,04/01/2024", "local"),
        ('{"t": 1711929599}|{"t": 1711929601.25}', "utc"),
        ('{"t": "2024-03-31T23:59:59Z"}|{"t": "2024-04-01T00:00:01.25Z"}', "utc"),
    ],
)
def test_every_spelling_gives_the_same_instants(saved, content, clock):
    read = times(saved, content)
    assert (read.since(START_S).tolist(), read.clock) == ([0, 2.25], clock)


@pytest.mark.parametrize("rows", [2, 1500])
@pytest.mark.parametrize(
    ("form", "step_s"),
    [
        ("1711929599.{:09}", 1e-9),
        ("1711929599.{:06}", 1e-6),
        ("1711929599{:09}", 1e-9),
        ("2024-03-31T23:59:59.{:09}Z", 1e-9),
    ],
)
def test_no_digit_is_lost(saved, form, step_s, rows):
    read = times(saved, "|".join(["t", *map(form.format, range(rows))]))
    assert read.since(START_S) == pytest.approx(np.arange(rows) * step_s, abs=1e-11)


def test_a_time_of_day_goes_with_the_date_of_its_own_name(saved):
    content = "tx time,tx date,rx time,rx date|23:59:59,2024-03-31,00:00:01,2024-04-01"
    assert times(saved, content, "rx time").since(START_S).tolist() == [2]


def test_the_header_may_give_the_order_of_day_and_month(saved):
    for order, days in (("DD/MM/YYYY", 31), ("MM/DD/YYYY", 1)):
        read = times(saved, f"t ({order})|01/01/2024 00:00|01/02/2024 00:00")
        assert np.diff(read.offsets_s) == [days * 86_400]


def test_times_of_day_alone_are_elapsed_times(saved):
    assert times(saved, "t|09:59:59.5|10:00:01").offsets_s.tolist() == [35_999.5, 36_001]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t|100|200", "no unit"),
        ("t [ticks]|1711929599|1711929600", "'ticks' is not a unit"),
        ("t|1100000000|1500000000|2000000000", "no unit"),  # microseconds since boot
        ("t|12|1711929599|1711929600", "line 2: .*was the clock not yet set"),
        ("t|1.71193E+12|1.71194E+12", "line 2: .*lost its last digits"),
        ("t|2024033114|2024033115", "line 2: .*date written in digits"),
        ("t|2403311405|2403311406", "line 2: .*date written in digits"),
        ("t|01/02/2024 10:00|02/02/2024 10:00", "line 2: .*day or the month first"),
        ("t|2024-03-31T10:00:00Z|2024-03-31T10:00:01", "line 3: .*some have none"),
        ("t" + "|2024-02-29T10:00:00" * 600 + "|2024-02-30T10:00:00", "line 602: .*not a date"),
        ("t|2024-03-31T10:00:00|2024-03-31T10:0", "line 3: .*not a date"),
        ("t|23:59:59|00:00:01", "line 3: .*another day"),
        ("t|10:30|10:45", "line 2: .*hours or minutes"),
    ],
)
def test_doubtful_times_are_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        times(saved, content)


def test_iso_times_are_read_across_blocks(saved, monkeypatch):
    monkeypatch.setattr(dates, "_BLOCK", 2)
    lines = "t,n\n2024-03-31T10:00:00Z,1\n,2\n2024-03-31T10:00:01.5Z,3\n2024-03-31T12:00:02%s,4\n"
    table = read_table(saved(lines % "+02:00"))
    offsets_s = table.times(table.column("t")).offsets_s
    assert offsets_s[[0, 2, 3]].tolist() == [0, 1.5, 2]
    table = read_table(saved(lines % ""))
    with pytest.raises(InputError, match=r"line 5: .*some have none"):
        table.times(table.column("t"))
