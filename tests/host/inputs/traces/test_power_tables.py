"""Recordings of power as loggers, meters and databases export them."""

import gzip
import json

import pytest

from peakage import InputError, PeakageWarning
from support.recordings import PANEL, harvest, mean_uw

pytestmark = pytest.mark.filterwarnings("error")

READINGS = [300, 100, 700, 200, 900, 400, 100, 800, 500, 200, 1000, 800]  # their mean is 500
UW = {"unit": "uW"}


def table(header, row):
    """Twelve rows, five seconds apart."""
    rows = (
        row.format(n=n, s=5 * n, x=x, at=f"2025-02-03T09:00:{5 * n:02}", odd=n * n, mj=x / 200)
        for n, x in enumerate(READINGS)
    )
    return "\n".join([header, *rows, ""])


PLAIN = table("time,power [uW]", "{at},{x}")
RECORDS = [{"time": f"2025-02-03T09:00:{5 * n:02}Z", "p_uW": x} for n, x in enumerate(READINGS)]
INFLUX = "#group,false,false,true,false,false,true\n#datatype,string,long,x,x,double,string\n"
INFLUX += "#default,_result,,,,,\n,result,table,_start,_time,_value,_field"
FORMS = {
    "dates beat a unit of time": (table("stamp,p_uW,lit_s", "{at},{x},{odd}"), {}),
    "a date that never changes": (table("day,up_s,p_uW", "2025-02-03,{s},{x}"), {}),
    "Unix times beat it too": (table("timestamp,p_uW,lit_s", "17000000{s:02},{x},{odd}"), {}),
    "gzip": (gzip.compress(PLAIN.encode("utf-16")), {}),
    "json array": (json.dumps(RECORDS), {}),
    "indented json under a key": (json.dumps({"n": 12, "data": RECORDS}, indent=2), {}),
    "split dates": (table("Year,Month,Day,Hour,Min,Sec,p_uW", "2025,2,3,9,0,{s},{x}"), {}),
    "influxdb": (
        table(INFLUX, ",,0,2025-01-01T00:00:00Z,{at}Z,{x},p"),
        {"column": "_value", **UW},
    ),
    "serial monitor": (table("", "09:00:{s:02}.000 -> {x}"), UW),
    "serial monitor with names": (table("", "[09:00:{s:02}.000] Temp: 21 Power: {x} uW"), {}),
    "rigol": (table("X,CH1,Start,Increment,\nSequence,Watt,-1,5,", "{n},{x}e-6,"), {}),
    "rigol, unnumbered": (table("CH1,Start,Increment,\nWatt,-1,5", "{x}e-6,"), {}),
    "tektronix": (table("Model,X\nVertical Units,A\nTIME,CH1", "{s},{x}e-6"), {"voltage": "1 V"}),
    "campbell": (table('"TOA5","roof"\n"TIMESTAMP","p"\n"TS","uW"\n"","Avg"', "{at},{x}"), {}),
    "units in the cells": (table("time,cell", "{at},{x} µW").replace("1000 µW", "1 mW"), {}),
    "json under a comment": ("// roof\n" + json.dumps(RECORDS), {}),
    "a temperature called T": (table("up_s,T,p_uW", "{s},21,{x}"), {}),
    "a source meter": (table("t_s,U_V,I_uA", "{s},1,-{x}"), {"scale": -1}),
    "energy a row": (table("time,gain [mJ]", "{at},{mj}"), {}),
    "unit in a comment": (table("# E: energy (mJ)\ntime,E", "{at},{mj}"), {"column": "E"}),
    "fixed voltage": (table("t_s,I (uA),pins", "{s},{x},0"), {"voltage": "2 V", "scale": 0.5}),
    "unit of the current": (table("t_s,U_V,I", "{s},1000,{x}"), {"current_unit": "nA"}),
    "unit of the time": (table("time,p_uW", "{s}000,{x}"), {"time_unit": "ms"}),
    "sample period": (table("p_uW", "{x}"), {"sample_period": "5 s"}),
    "form of the time": (table("time,p_uW", "0900h{s:02},{x}"), {"time_format": "%H%Mh%S"}),
    "lines to skip": ("1,2,3\n4\n" + PLAIN + "Total,6000\n", {"skip_lines": "1-2, 16-"}),
    "decimal mark": (table("t_s\tp_uW", "{s}\t{x},000"), {"decimal": ","}),
    "reversed sign": (table("time,p_uW", "{at},-{x}"), {"scale": -1}),
    "an ending that is no unit": (table("time,panel_a", "{at},{x}"), {"column": 2, **UW}),
    "one of two entities": (
        table("entity_id,state,last_changed", "cell,{x},{at}\nlamp,7,{at}"),
        {"device": "cell", **UW},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_export_gives_the_same_recording(saved, form):
    content, keys = FORMS[form]
    read = harvest(saved(content), **keys)
    assert (read["rows"], read["duration_s"]) == (12, 60)
    assert read["mean_power_w"] == pytest.approx(500e-6)


def test_two_columns_of_times_that_disagree_are_named(saved):
    path = saved(table("at,time [s],p_uW", "{at},{odd},{x}"))
    with pytest.warns(PeakageWarning, match=r"from column 'at', but column 'time \[s\]'.*time_col"):
        assert mean_uw(path) == pytest.approx(500)
    assert harvest(path, time_column=2)["time_column"] == "time [s]"


def test_the_finer_of_two_columns_that_agree_is_used(saved):
    rows = (f"2025-02-03 09:00:0{n // 4},{250 * n},{x}" for n, x in enumerate(READINGS))
    read = harvest(saved("\n".join(["date,t [ms],p_uW", *rows])))
    assert (read["time_column"], read["duration_s"]) == ("t [ms]", 3)


def test_irradiation_a_row_is_divided_by_its_step(saved):
    path = saved("time [min],GHI [Wh/m2]\n0,50\n10,20\n20,80\n")
    assert mean_uw(path, **PANEL) == pytest.approx(3000)


def test_energy_that_only_rises_may_be_a_total(saved):
    path = saved("t_s,energy [uJ]\n" + "".join(f"{n},{10 * (n % 20)}\n" for n in range(1, 32)))
    with pytest.raises(InputError, match=r"running total .* set cumulative"):
        harvest(path)
    assert mean_uw(path, cumulative=True) == pytest.approx(290 / 30)  # reset once
    assert mean_uw(path, cumulative=False) == pytest.approx(2560 / 31)


def test_decibels_are_converted(saved):
    assert mean_uw(saved("t_s,power [dBm]\n0,-10\n1,-20\n")) == pytest.approx(55)


@pytest.mark.parametrize(
    ("old", "new", "message", "expected_uw"),
    [
        (",700", ",unavailable", "line 4: .*'unavailable' .*1 such row.* hold", 450),
        (",700", ",9.9e37", "line 4: .*impossibly large; 1 such row", 450),
        (",300", ",", "line 2: .*1 such row", 5800 / 12),
        ("2025-02-03T09:00:10", "rebooted", "line 4: .*no time; 1 such row", 450),
        ("09:00:10", "09:00:01", "line 4: .*does not rise.*1 such row", 450),
        (":10,700", ":10", "line 4: 1 field.*1 such row", 450),
    ],
)
def test_a_few_odd_rows_are_passed_over_with_a_count(saved, old, new, message, expected_uw):
    with pytest.warns(PeakageWarning, match=message):
        assert mean_uw(saved(PLAIN.replace(old, new))) == pytest.approx(expected_uw)


@pytest.mark.parametrize(("odd_rows", "expected_uw"), [("skip", 6800 / 12), ("zero", 5600 / 12)])
def test_many_odd_rows_need_a_key(saved, odd_rows, expected_uw):
    path = saved(PLAIN.replace(",200", ",unknown"))
    with pytest.raises(InputError, match=r"line 5: .*2 of 12 rows .*odd_rows"):
        harvest(path)
    with pytest.warns(PeakageWarning, match="2 such row"):
        assert mean_uw(path, odd_rows=odd_rows) == pytest.approx(expected_uw)


def test_words_at_the_end_of_evenly_spaced_rows_are_odd_too(saved):
    with pytest.raises(InputError, match="2 of 3 rows"):
        harvest(saved("p_uW\n5\nunknown\nunknown\n"), sample_period="1 s")


def test_rows_with_one_time_share_it_and_equal_ones_keep_their_weight(saved):
    with pytest.warns(PeakageWarning, match="spread evenly"):
        read = harvest(saved("t_s,p_uW\n0,0\n0,0\n0,0\n0,400\n1,300\n1,100\n"))
    assert (read["duration_s"], read["mean_power_w"]) == pytest.approx((2, 150e-6))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("entity_id,p_uW,time", "a,{x},{at}\nb,7,{at}"), "device to one of 'a', 'b'"),
        (table("side,p_uW,time", "left,{x},{at}\nright,7,{at}"), "differ in column 'side'"),
        (table("time,current [uA]", "{at},{x}"), "give voltage"),
        (table("time,p_uW", "{s},{x}"), "time_unit"),
        (
            table("time,p_uW,lit_s", "45691.{s:02},{x},{odd}"),
            "time_unit.* 'lit_s' with time_column",
        ),
        (table("time,energy", "{at},{x}"), "no unit"),
    ],
)
def test_a_refusal_names_the_key_that_gets_past_it(saved, content, message):
    with pytest.raises(InputError, match=message):
        harvest(saved(content))


def test_a_rival_column_is_named(saved):
    with pytest.warns(PeakageWarning, match="'radio_mW' is read, and not column 'power'"):
        harvest(saved(table("time,power,radio_mW", "{at},{x},3")))
