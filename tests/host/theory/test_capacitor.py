"""The prediction on a capacitor: closed forms, a reference table, and designs that cannot work."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import peakage
from peakage._inputs.config.experiment import load_experiment
from peakage._model.circuit import Load
from peakage._theory.policies.threshold import UNTIL_ACKNOWLEDGED
from peakage._theory.replay.charging import ChargedCapacitor
from peakage._theory.replay.figures import Figures
from peakage._theory.replay.metering import energy_shares
from peakage._theory.replay.spans import THOROUGH, replay_long_run
from peakage._theory.replay.steps import simplified
from peakage._theory.viability import least_capacitance_f
from support.circuits import PICO_ON_300_UW, circuit


def pico(**changes):
    return PICO_ON_300_UW | {key.replace("__", "."): value for key, value in changes.items()}


def scenario(**changes):
    return load_experiment(None, pico(**changes)).scenario()


class Store(ChargedCapacitor):
    """`steps` has the length and the power of each."""

    def __init__(self, farads, v_max, steps, volts):
        table = np.array([(length_s, *[power_w] * 2, 0) for length_s, power_w in steps])
        super().__init__(replace(circuit(), capacitance_f=farads, v_max=v_max), table, volts)

    def drain(self, current_a, for_s, low_v, high_v):
        return self.feed(Load(current_a), for_s, low_v=low_v, high_v=high_v)


def test_off_and_on_times_are_the_closed_forms():
    store = Store(1e-3, 5.0, [(math.inf, 2e-3)], 2.4)
    assert store.drain(0.0, math.inf, -1.0, 3.0) == pytest.approx(0.81, rel=1e-9)
    on_s = 1e-3 / 0.02 * (0.6 + 0.1 * math.log((2e-3 - 0.06) / (2e-3 - 0.048)))
    assert store.drain(0.02, math.inf, 2.4, math.inf) == pytest.approx(on_s, rel=1e-9)
    assert on_s == pytest.approx(31.159e-3, rel=1e-5)


def test_the_voltage_after_any_time_is_the_equations():
    rng = np.random.default_rng(0)
    for _ in range(40):
        farads, power_w, current_a = 10 ** rng.uniform([-5, -7, -12], [0, -1, -1])
        volts = rng.uniform(0.1, 5)
        for_s = 10 ** rng.uniform(-3, 1) * farads * volts / max(current_a, power_w / volts)
        squared = solve_ivp(
            lambda _, y, p, i, c: 2 * (p - i * np.sqrt(y.clip(min=0))) / c,
            (0, for_s),
            [volts**2],
            args=(power_w, current_a, farads),
            method="LSODA",
            rtol=1e-10,
            atol=1e-16,
        ).y[0, -1]
        store = Store(farads, 1e9, [(math.inf, power_w)], volts)
        store.drain(current_a, for_s, -1.0, math.inf)
        end_v = math.sqrt(max(squared, 0))
        assert store.volts - volts == pytest.approx(end_v - volts, rel=1e-3, abs=1e-6)


def test_a_night_drains_the_capacitor_and_a_full_one_spills():
    store = Store(1e-3, 5.0, [(100.0, 1e-3), (99_900.0, 0.0)], 2.4)
    store.drain(1e-6, 100, -1.0, math.inf)
    assert store.volts == 5.0
    store.drain(1e-6, 99_000, -1.0, math.inf)
    assert store.volts == 0.0
    assert store.drain(0.0, math.inf, -1.0, 3.0) == pytest.approx(900 + 4.5)


def test_a_simplified_recording_keeps_its_energy_throughout():
    power_w = np.random.default_rng(0).exponential(1e-3, 50_000)
    edges_s = np.arange(50_001) / 50
    kept, total_j = simplified(edges_s, power_w, 1e-3), np.cumsum(np.append(0, power_w / 50))
    error_j = np.interp(edges_s, edges_s[kept], total_j[kept]) - total_j
    assert np.abs(error_j).max() <= 1e-3
    assert len(kept) < 100


@pytest.mark.parametrize(
    ("supply", "operations", "capacitance", "peak_s", "mean_s", "brownouts"),
    [
        ("switch", 1, "47 mF", 1195.5, 858.8, 0),
        ("switch", 1, "22 mF", 559.4, 401.8, 0),
        ("latch", 1, "22 mF", 333.3, 239.6, 0),
        ("latch", 2, "22 mF", 240.0, 178.2, 0.091),
        ("latch", 4, "47 mF", 175.6, 103.4, 0.001),
    ],
)
def test_the_reference_table(supply, operations, capacitance, peak_s, mean_s, brownouts):
    design = scenario(
        energy__supply=supply, node__operations=operations, recharge__capacitance=capacitance
    )
    effort = THOROUGH._replace(transmissions=30_000)
    found = Figures.of(replay_long_run(design, UNTIL_ACKNOWLEDGED, (0, 0), effort))
    assert found.peak_aoi_s == pytest.approx(peak_s, rel=0.02)
    assert found.mean_aoi_s == pytest.approx(mean_s, rel=0.02)
    assert found.brownouts_per_boot == pytest.approx(brownouts, rel=0.05, abs=5e-4)


def test_predict_gives_the_least_capacitor_and_brownouts():
    result = peakage.predict(overrides=pico(node__operations=2))
    assert result["energy"]["least_capacitance_f"] == pytest.approx(17.365e-3, rel=1e-4)
    assert result["predicted"]["peak_aoi_s"] == pytest.approx(240.0, rel=0.02)
    assert result["predicted"]["brownouts_per_boot"] == pytest.approx(0.091, rel=0.05)


def test_the_energy_goes_where_the_charges_say():
    """Each sensing is followed by 1 / 0.7 transmissions, and each operation has its own boot."""
    shares = energy_shares(scenario(recharge__capacitance="10 F"), UNTIL_ACKNOWLEDGED)
    leaked = 3e-6 * 3 / 255e-6
    charges_mc = {"boot": 3.78 * (1 + 1 / 0.7), "sensing": 1.15, "transmit": 6.66 / 0.7}
    for use, charge_mc in charges_mc.items():
        expected = (1 - leaked) * charge_mc / sum(charges_mc.values())
        assert shares[use] == pytest.approx(expected, rel=0.03)
    assert shares["idle"] == shares["spilled"] == 0


@pytest.mark.parametrize("supply", ["switch", "latch", "direct"])
def test_the_least_capacitor_as_printed_works_and_less_is_refused(supply):
    changes = {"energy__supply": supply, "energy__deep_sleep": "5 uA", "link__erasure": 0}
    least_f = least_capacitance_f(scenario(**changes))
    with pytest.raises(peakage.InputError, match=r"need 10.4 mC, and .*F has .*C between") as error:
        peakage.predict(overrides=pico(**changes, recharge__capacitance=f"{least_f * 0.999} F"))
    printed = re.search(r"least capacitor is (.*?F)", str(error.value))[1]
    result = peakage.predict(overrides=pico(**changes, recharge__capacitance=printed))
    assert result["predicted"]["brownouts_per_boot"] == 0


@pytest.mark.parametrize(
    ("changes", "needs"),
    [
        ({"recharge__leakage": "90 uA"}, r"270 uW .*90 uA for leakage"),
        ({"energy__supply": "direct"}, r"3.01 mW .*1 mA for deep sleep"),
        ({"energy__supply": "direct", "node__idle": "awake"}, r"63 mW .*21 mA for waiting awake"),
    ],
)
def test_a_draw_above_the_harvest_is_refused(changes, needs):
    with pytest.raises(peakage.InputError, match=rf"{needs}.*has 255 uW.*least capacitor is"):
        peakage.predict(overrides=pico(**changes))


def test_sensings_too_long_for_the_capacitor_are_warned_of():
    sensing = {"kind": "discrete", "values": ["20 ms", "600 ms"], "weights": [9, 1]}
    with pytest.warns(peakage.PeakageWarning, match=r"last 600 ms .* takes 29\.\d+ mF"):
        predicted = peakage.predict(overrides=pico(sensing=sensing, link__erasure=0))["predicted"]
    assert predicted["brownouts_per_boot"] == pytest.approx(0.1 / 1.9, rel=0.05)


def test_a_real_board_on_a_harvest_without_energy_is_warned_of(recwarn):
    harvest = {"kind": "harvest", "power": "1 mW", "v_on": "3 V", "v_off": "2.4 V"}

    def warned(capacitance, board, idle):
        recwarn.clear()
        changes = {"recharge": harvest | {"capacitance": capacitance}, "node.idle": idle}
        peakage.predict(overrides=changes, board=board)
        return " ".join(str(each.message) for each in recwarn)

    assert re.search(
        r"esp32 .* 17 uF has 10.2 uC .* least capacitor", warned("17 uF", "esp32", "off")
    )
    assert "not run on this harvest" in warned("1 F", "esp32", "awake")
    assert not warned("1 F", "esp32", "off")
    assert not warned("17 uF", "ideal", "off")


def test_a_node_that_cannot_start_cold_is_told_so(tmp_path):
    cold = {"recharge__v_cold": "1.8 V", "recharge__cold_efficiency": "0.001%"}
    harvest = {"kind": "harvest", "capacitance": "22 mF", "v_on": "3 V", "v_off": "2.4 V"}
    (tmp_path / "nights.csv").write_text("time_h,power_uW\n0,600\n12,0\n")
    nights = harvest | {"file": tmp_path / "nights.csv", "leakage": "3 uA"}
    with pytest.warns(peakage.PeakageWarning, match="an empty capacitor never reaches v_on"):
        peakage.predict(overrides=pico(**cold))
    with pytest.raises(peakage.InputError, match="stops for good once its capacitor has run down"):
        peakage.predict(overrides=pico(recharge=nights, **cold))
