"""Recordings of harvested power and of recharge times."""

import pickle

import h5py
import numpy as np
import pytest

from peakage import InputError, PeakageWarning
from peakage._inputs.config.experiment import load_experiment
from peakage._inputs.traces import harvest, hdf5
from peakage._model.recharges import Harvest

pytestmark = pytest.mark.filterwarnings("error")

STORE = {"capacitance": "80 uF", "v_on": "3 V", "v_off": "2 V"}  # 200 uJ
POWER = "time [s],power [uW]\n0,100\n1,0\n2,400\n"
PANEL = {"area": "1 cm2", "panel_efficiency": "10%"}


def recharge(path, kind="harvest", **keys):
    section = {"kind": kind, "file": path, **(STORE if kind == "harvest" else {}), **keys}
    supply = load_experiment(None, {"recharge": section}).scenario().supply
    return supply.drawn or supply


def back_to_back(recording, until_s):
    times_s, now_s = [], 0
    while now_s < until_s:
        times_s.append(recording.recharge_s(now_s))
        now_s += times_s[-1]
    return times_s


def assert_is_the_example(recording):
    """100, 0 and 400 uW for a second each, in a loop."""
    times_s = [recording.recharge_s(start_s) for start_s in (0, 2.25, 2.9, 7)]
    assert times_s == pytest.approx([2.25, 0.5, 2.25, 1.5])
    assert recording.mean_s == pytest.approx(1.2)


def write_shepherd(path, current_a, datatype="ivtrace", rate_hz=1):
    with h5py.File(path, "w") as file:
        data = file.create_group("data")
        data.attrs["datatype"] = datatype
        ticks = 1_700_000_000 * 10**9 + np.arange(len(current_a)) * (10**9 // rate_hz)
        for name, raw, gain, offset, unit in (
            ("time", ticks.astype("u8"), 1e-9, 0, "s"),
            ("voltage", np.full(len(ticks), 1500, "u4"), 1e-3, 0.5, "V"),
            ("current", np.rint(np.array(current_a) * 1e9).astype("u4"), 1e-9, 0, "A"),
        ):
            dataset = data.create_dataset(name, data=raw, compression="gzip")
            dataset.attrs.update(gain=gain, offset=offset, unit=unit)
    return path


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (POWER, {}),
        ("time [s],power [uW]\n2,400\n1,0\n1,0\n0,100\n", {}),
        ("t_ms;P (mW)\n5000;0,1\n6000;-0,001\n7000;0,4\n", {}),
        ("100\n0\n400\n", {"unit": "uW", "sample_rate": "1 Hz"}),
        ("time [s],U [mV],I [uA]\n0,2000,50\n1,-10,-1\n2,4000,100\n", {}),
        ("7\t1\n7\t0\n7\t2\n", {"column": 2, "load": "10 kOhm", "sample_rate": "1 Hz"}),
        (
            "DATE (MM/DD/YYYY),MST,Global [W/m^2]\n"
            "01/02/2024,23:59:59,10\n01/03/2024,00:00:00,-0.9\n01/03/2024,00:00:01,40\n",
            PANEL,
        ),
        ("time [s],power [uW]\n0,200\n1,0\n2,800\n", {"efficiency": "50%"}),
        ("time [s],power [uW]\n0,125\n1,25\n2,425\n", {"leakage": "10 uA"}),
    ],
)
def test_every_form_of_table_gives_the_same_recharges(saved, content, keys):
    assert_is_the_example(recharge(saved(content), **keys))


def test_shepherd_is_read_across_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5, "_CHUNK", 2)
    assert_is_the_example(recharge(write_shepherd(tmp_path / "s.h5", [50e-6, 0, 200e-6])))


def test_a_long_recording_is_averaged_with_its_energy_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(harvest, "MAX_STEPS", 100)
    current_a = np.random.default_rng(0).integers(1, 100, 1000) * 1e-6
    recording = recharge(write_shepherd(tmp_path / "s.h5", current_a, rate_hz=1000))
    assert len(recording.net_power_w) <= 100
    assert recording.mean_s == pytest.approx(200e-6 / (2 * current_a.mean()))


def test_bonito_power_and_charging_times(tmp_path):
    power, times = tmp_path / "pwr.h5", tmp_path / "tchrg.h5"
    with h5py.File(power, "w") as file:
        file.update({"time": [0.0, 1, 2], "data/node0": [1, 1, 1], "data/node1": [1e-4, 0, 4e-4]})
    with h5py.File(times, "w") as file:
        file.update({"(0, 1)/time": [0, 1], "(0, 1)/node0": [0.5, 2], "(0, 1)/node1": [3, 4]})
    assert_is_the_example(recharge(power, column="node1"))
    assert recharge(times, "list", column="(0, 1)/node0").listed_s.tolist() == [0.5, 2]
    with pytest.raises(InputError, match="one of 'node0', 'node1'"):
        recharge(power)
    with pytest.raises(InputError, match='kind = "list"'):
        recharge(times)


def test_hdf5_that_is_not_power_or_is_cut_short_is_refused(tmp_path):
    path = write_shepherd(tmp_path / "s.h5", [1e-6] * 3, datatype="ivcurve")
    with pytest.raises(InputError, match="ivcurve"):
        recharge(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        recharge(path)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("time [s],power [uW]\n0,0\n1,0\n", {}, "no energy"),
        ("time [s],power [uW]\n0,-5\n1,-6\n", {}, "sign may be reversed"),
        (POWER, {"leakage": "1 mW"}, "never reaches v_on"),
        (POWER, {"capacitance": "47 F"}, "check the units"),
        (POWER, {"unit": "mW"}, "the header says uW"),
        (POWER, {"column": "watts"}, "no column 'watts'; its columns are"),
        (POWER + "1.5,7\n", {}, "line 5: .*does not rise"),
        (POWER.replace("1,0", "1,"), {}, "line 3: no reading"),
        ("time,power [uW]\n0,1\n1,2\n", {}, "'time': no unit"),
        ("time [s],power_dBm\n0,1\n1,2\n", {"column": 2, "unit": "mW"}, "decibels must be"),
        ("power [uW]\n1\n2\n", {}, "give sample_rate"),
        ("time [s],voltage [V]\n0,1\n1,2\n", {}, "volts alone are not power"),
        ("time [s],GHI [W/m2]\n0,1\n1,2\n", {}, "needs area"),
        ("time [s],a [uW],b [uW]\n0,1,2\n1,2,3\n", {}, "say which column"),
    ],
)
def test_a_bad_recording_names_its_cause(saved, content, keys, message):
    with pytest.raises(InputError, match=message):
        recharge(saved(content), **keys)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time [s],power\n0,0.001\n1,0.002\n", "read as W"),
        (POWER + "3,-9999\n", "marks of missing data"),
        (POWER + "60,1\n61,1\n", "line 4: this reading holds .* of the energy"),
        (POWER + "3,0\n60,1\n", "line 5: this reading holds .* of the time"),
    ],
)
def test_a_doubtful_recording_is_warned_of(saved, content, message):
    with pytest.warns(PeakageWarning, match=message):
        recharge(saved(content))


def test_irradiance_above_sunlight_is_warned_of(saved):
    with pytest.warns(PeakageWarning, match="line 3: 9,999 W/m2 is brighter"):
        recharge(saved("time [s],GHI [W/m2]\n0,1400\n1,9999\n"), **PANEL)


def test_listed_times_keep_their_order_and_samples_their_weights(saved):
    path = saved("time [s],recharge [ms]\n0,30\n1,10\n2,30\n")
    assert recharge(path, "list").listed_s == pytest.approx([0.03, 0.01, 0.03])
    assert recharge(path, "samples").weights == pytest.approx([1 / 3, 2 / 3])
    with pytest.raises(InputError, match="no unit"):
        recharge(saved("30\n10\n"), "list")
    with pytest.raises(InputError, match=r"line 2: .*between 0 and 24 h"):
        recharge(saved("30\n-10\n"), "list", unit="ms")


def stepped_recharge_s(power_w, energy_j, start):
    """The same capacitor, a second at a time."""
    stored_j, now = 0, start
    while stored_j + (step_j := power_w[now % len(power_w)]) < energy_j:
        stored_j, now = max(stored_j + step_j, 0), now + 1
    return now - start + (energy_j - stored_j) / step_j


@pytest.mark.parametrize("energy_j", [0.7, 4.0, 300.0])
def test_a_leaking_capacitor_matches_one_stepped_through(energy_j):
    power_w = np.random.default_rng(1).normal(0.3, 1, 37)
    recording = pickle.loads(pickle.dumps(Harvest(np.arange(38.0), power_w, energy_j)))
    for start in range(40):
        expected_s = stepped_recharge_s(power_w, energy_j, start)
        assert recording.recharge_s(start) == pytest.approx(expected_s)


@pytest.mark.parametrize(("energy_j", "a_day"), [(0.0099, 101), (0.3, 3)])
def test_a_night_leaks_no_more_than_was_stored(energy_j, a_day):
    recording = Harvest(np.array([0.0, 1, 2]), np.array([1, -0.99]), energy_j)
    assert recording.mean_s == pytest.approx(2 / a_day, rel=0.01)


def test_shepherds_own_file_gives_the_recharges_of_its_table(traces):
    table = recharge(traces / "jogging_solar.csv", capacitance="17 uF")
    shepherd = recharge(traces / "jogging_solar_5s.h5", capacitance="17 uF")
    assert back_to_back(shepherd, 4.8) == pytest.approx(back_to_back(table, 4.8), rel=1e-3)
    assert table.energy_j / table.mean_s == pytest.approx(563.1e-6, rel=1e-4)
    assert shepherd.energy_j / shepherd.mean_s == pytest.approx(568.1e-6, rel=1e-4)


def test_the_rf_recordings_mean_power(traces):
    rf = recharge(traces / "mementos_rf_1.txt", column=2, load="30 kOhm", sample_rate="1 kHz")
    assert rf.energy_j / rf.mean_s == pytest.approx(153e-6, abs=0.5e-6)


def test_a_logic_analysers_export_with_channels_of_unlike_length(traces):
    keys = {"column": "VCap-Analog", "unit": "V", "time_column": 1, "load": "10 kOhm"}
    recording = recharge(traces / "bfree_power_cycle.csv", **keys)
    assert recording.net_power_w[0] == pytest.approx(3.581688**2 / 1e4)
