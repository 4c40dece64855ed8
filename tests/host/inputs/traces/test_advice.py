"""Files that are easily misread. Where one is refused, its advice must lead to the right value."""

import json
import re
from datetime import datetime, timedelta

import pytest

from peakage import InputError, PeakageWarning
from peakage._inputs.config.experiment import load_experiment
from support.recordings import PANEL, STORE, harvest, losses, mean_uw

pytestmark = pytest.mark.filterwarnings("error")

START_S = 1_740_000_000


def text(header, rows):
    return "\n".join([header, *rows, ""])


def refusal(read, path, **keys):
    with pytest.raises(InputError) as raised:
        read(path, **keys)
    return str(raised.value)


def test_panels_named_by_letters_are_not_taken_for_amps(saved):
    path = saved(text("t_s,cell_a,cell_b", (f"{n},20,50" for n in range(4))))
    said = refusal(harvest, path, voltage="2 V")
    assert "key column" in said and "with unit" in said
    assert "the key unit" in refusal(harvest, path, voltage="2 V", column="cell_a")
    assert mean_uw(path, voltage="2 V", column="cell_a", unit="uA") == pytest.approx(40)


def test_a_lone_letter_that_gives_watts_is_doubted_and_can_be_corrected(saved):
    path = saved(text("t_s,cell_a", (f"{n},20" for n in range(4))))
    with pytest.warns(PeakageWarning, match="mean of 40 W; .* key unit"):
        harvest(path, voltage="2 V", capacitance="1 F")
    assert mean_uw(path, voltage="2 V", unit="uA") == pytest.approx(40)


def test_volts_amps_and_celsius_of_one_panel_keep_their_units(saved):
    path = saved(text("t_s,panel_v,panel_a,panel_c", (f"{n},2,0.0001,21" for n in range(4))))
    assert mean_uw(path) == pytest.approx(200)


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("power_uw_cm2", 50),
        ("E (µW cm-2)", 50),
        ("e_mw_per_cm2", 0.05),
        ("ghi_wm2", 0.5),
        ("light [nW/cm2]", 50_000),
    ],
)
def test_power_on_an_area_in_any_spelling(saved, header, value):
    path = saved(text(f"t_s,{header}", (f"{n},{value}" for n in range(4))))
    assert "needs area and panel_efficiency" in refusal(harvest, path)
    assert mean_uw(path, **PANEL) == pytest.approx(5)


@pytest.mark.parametrize(
    ("header", "factor"), [("lux", 1), ("Light (lx)", 1), ("level_klux", 1e-3), ("ambient_lux", 1)]
)
def test_lux_become_power_by_either_way_that_the_refusal_names(saved, header, factor):
    path = saved(text(f"t_s,{header}", (f"{n},{factor * (520 + 200 * n)}" for n in range(2))))
    advised = dict(re.findall(r'(\w+) = "(.*?)"', said := refusal(harvest, path)))
    read = harvest(path, **advised)
    assert read["mean_power_w"] == pytest.approx(30e-6 * 620 / 200)
    assert "mean 620 lux" in read["notes"][0] and "rough" in read["notes"][0]
    assert "area, panel_efficiency and light" in said
    read = harvest(path, **PANEL, light="led")
    assert read["mean_power_w"] == pytest.approx(20e-6)
    assert "310 lux per W/m2" in read["notes"][0] and "rough" in read["notes"][0]
    assert mean_uw(path, **PANEL, light="daylight") == pytest.approx(6200 / 110)


def test_light_of_no_stated_kind_is_warned_of_and_two_ways_at_once_are_refused(saved):
    path = saved("t_s,lux\n0,310\n1,310\n")
    with pytest.warns(PeakageWarning, match="taken as white LED light"):
        assert mean_uw(path, **PANEL) == pytest.approx(10)
    rated = {"panel_power": "9 uW", "panel_power_at": "200 lux"}
    assert "give either" in refusal(harvest, path, **PANEL, **rated)
    assert "give both" in refusal(harvest, path, panel_power="9 uW")
    written = load_experiment(None, {"recharge": {**STORE, "file": path, **rated}}).to_toml()
    again = load_experiment(saved(written, "again.toml")).scenario().inputs["harvest"]
    assert again["mean_power_w"] == pytest.approx(9e-6 * 310 / 200)


def month(number):
    """Ten rows, a minute apart, at 100 uW times the number."""
    return [f"{START_S + 600 * number + 60 * n},{100 * number}" for n in range(10)]


ONE, TWO, THREE = map(month, (1, 2, 3))


@pytest.mark.parametrize(
    "rows",
    [
        THREE + ONE + TWO,
        ONE + THREE + TWO,
        ONE[::-1] + TWO[::-1] + THREE[::-1],
        ONE + TWO[::-1] + THREE,
        ONE + TWO + TWO + THREE,
        TWO + THREE + ONE + TWO[:1],
    ],
)
def test_downloads_joined_in_any_order_give_one_recording(saved, rows):
    read = harvest(saved(text("time,p_uW", rows)))
    assert (read["duration_s"], read["mean_power_w"]) == pytest.approx((1800, 200e-6))
    assert read["start"] == "2025-02-19T21:30:00Z" and read["notes"]


def test_a_row_from_the_future_costs_only_itself(saved):
    rows = [*ONE, f"{START_S + 86_400},900", *TWO, *THREE]
    with pytest.warns(PeakageWarning, match="line 12: .* 1 such row"):
        assert mean_uw(saved(text("time,p_uW", rows))) == pytest.approx(200)


def test_the_advice_for_times_that_overlap(saved):
    path = saved(text("t_s,p_uW", (f"{n % 10},{100 if n < 10 else 500}" for n in range(20))))
    said = refusal(harvest, path)
    assert "line 12" in said and "odd_rows" not in said
    assert "skip_lines" in said and mean_uw(path, skip_lines="12-") == pytest.approx(100)
    assert "sample_period" in said and mean_uw(path, sample_period="1 s") == pytest.approx(300)


def dated(form, step=timedelta(hours=1)):
    """Two days across the end of a month, at 36 J/cm2 an hour: 100 W/m2."""
    times = (datetime(2025, 1, 31) + n * step for n in range(timedelta(days=2) // step))
    return text("station;when;G [J/cm2]", (f"7;{t:{form}};{step.seconds / 100}" for t in times))


@pytest.mark.parametrize("form", ["%Y%m%d%H%M", "%Y%m%d%H%M%S"])
def test_dates_in_digits_need_no_key(saved, form):
    read = harvest(saved(dated(form, timedelta(minutes=10))), **PANEL)
    assert (read["duration_s"], read["mean_power_w"]) == pytest.approx((172_800, 1e-3))
    assert read["start"] == "2025-01-31T00:00:00"


@pytest.mark.parametrize("form", ["%Y%m%d%H", "%y%m%d%H%M"])
def test_dates_that_could_be_unix_times_are_refused_with_their_form(saved, form):
    path = saved(dated(form))
    said = refusal(harvest, path, **PANEL, time_column="when")
    advised = re.search(r'time-format\) to "(.*?)"', said)[1]
    read = harvest(path, **PANEL, time_column="when", time_format=advised)
    assert (read["duration_s"], read["mean_power_w"]) == pytest.approx((172_800, 1e-3))


def test_a_unit_for_dates_in_digits_is_doubted(saved):
    path = saved("time,p_uW\n202501311200,5\n202501311210,5\n")
    with pytest.warns(PeakageWarning, match="leave out time_unit"):
        harvest(path, time_unit="s")


def counted(read):
    return read["lost"], read["frames"]


@pytest.mark.parametrize("column", ["session_key_id", "devAddr"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("second", [range(40, 45), range(9, 14), range(7, 12)])
def test_a_counter_counts_within_one_session(saved, column, order, second):
    rows = [*(f"e1,a1,{n}" for n in range(10) if n != 4), *(f"e1,b2,{n}" for n in second)]
    assert counted(losses(saved(text(f"dev_eui,{column},fcnt", rows[::order])))) == (1, 15)


def frame(address, counter, kind="UnconfirmedDataUp", key="f_type"):
    payload = {"fhdr": {"devaddr": address, "f_cnt": counter}}
    return {"phy_payload": {"mhdr": {key: kind}, "payload": payload}}


@pytest.mark.parametrize("key", ["m_type", "f_type"])
def test_chirpstacks_downlinks_have_a_counter_of_their_own(saved, key):
    frames = []
    for n in (n for n in range(50) if n % 5 != 2):
        frames += [frame("01", 500 + n, key=key), frame("01", n // 2, "UnconfirmedDataDown", key)]
    with pytest.warns(PeakageWarning, match="not an uplink; 40 such"):
        assert counted(losses(saved(json.dumps(frames[::-1], indent=4)))) == (10, 50)


def test_a_gateways_traffic_lists_its_addresses_and_one_can_be_chosen(saved):
    def heard(address, counter):
        header = {"f_hdr": {"dev_addr": address, "f_cnt": counter}}
        return {"data": {"payload": {"m_hdr": {"m_type": "CONFIRMED_UP"}, "mac_payload": header}}}

    events = [heard(name, n) for n in (3, 4, 6, 7) for name, n in (("0A", n), ("0B", 90 * n))]
    path = saved(json.dumps(events))
    first = re.search(r"set device to one of '(\w+)'", refusal(losses, path))[1]
    assert counted(losses(path, device=first)) == (1, 5)


def test_addresses_that_follow_each_other_may_be_one_device(saved):
    path = saved(json.dumps([frame(name, n) for name in ("01", "02") for n in (0, 1, 3)]))
    with pytest.warns(PeakageWarning, match='"all" if they are one'):
        assert counted(losses(path)) == (2, 8)
    assert counted(losses(path, device="all")) == (2, 8)
