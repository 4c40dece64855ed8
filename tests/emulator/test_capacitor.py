"""The capacitor against closed forms, a numerical integrator, a peer, and physical nodes."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakage._inputs.config.experiment import load_experiment
from peakage._inputs.config.harvest import HarvestRecharge
from peakage_emulator.circuit import Converter, Load
from peakage_emulator.energy import curve
from peakage_emulator.energy.capacitor import Capacitor
from support import outside
from support.circuits import PICO_ON_300_UW, capacitor, switch_edges_s
from support.integrator import integrated, random_case


def closed_form_s(c, p, i, v0, v1):
    return c / i * (v0 - v1 + p / i * math.log((p - i * v0) / (p - i * v1)))


def recorded(path, **values):
    power = HarvestRecharge.model_construct(file=path).read()
    edges_s = power.edges_s - power.edges_s[0]
    return capacitor(edges_s=edges_s.tolist(), power_w=power.power_w.tolist(), **values)


def test_off_and_on_times_at_constant_power():
    on_s, off_s = switch_edges_s(capacitor(power_w=[2e-3]), 20e-3, 1.0)
    assert on_s == pytest.approx(0.81, rel=1e-9)
    assert off_s - on_s == pytest.approx(closed_form_s(1e-3, 2e-3, 20e-3, 3.0, 2.4), rel=1e-9)
    assert off_s - on_s == pytest.approx(31.159e-3, abs=0.5e-6)


@pytest.mark.parametrize(
    ("power_w", "current_a", "from_v", "to_v"),
    [
        (255e-6, 3e-6, 2.4, 3.0),
        (255e-6, 111e-3, 3.0, 2.4),
        (255e-6, 84e-6, 0.0, 3.0),
        (1e-9, 1e-3, 3.0, 0.001),
        (1e-3, 1e-3, 3.0, 1.0001),
    ],
)
def test_time_and_voltage_follow_the_closed_form(power_w, current_a, from_v, to_v):
    expected_s = closed_form_s(22e-3, power_w, current_a, from_v, to_v)
    assert curve.time_s(22e-3, power_w, current_a, from_v, to_v) == pytest.approx(expected_s, 1e-9)
    reached_v = curve.volts_after(22e-3, power_w, current_a, from_v, expected_s)
    assert reached_v == pytest.approx(to_v, rel=1e-9)


def test_a_tiny_leakage_loses_no_digits():
    """Written as it is usually given, the closed form is wrong in its first digit here."""
    assert curve.time_s(1e-3, 2e-3, 1e-15, 2.4, 3.0) == pytest.approx(0.81, rel=1e-9)
    assert curve.volts_after(1e-3, 2e-3, 1e-15, 2.4, 0.81) == pytest.approx(3.0, rel=1e-9)


def test_a_constant_current_is_spilled_at_v_max():
    store = capacitor(current_a=1e-3, leakage_a=0.2e-3, v_max=4.0)
    store.run(Load(), 10.0)  # full after 2 s
    assert store.volts == 4.0
    assert store.spilled_j == pytest.approx(0.8e-3 * 4.0 * 8)
    assert store.leaked_j == pytest.approx(0.2e-3 * (3.2 * 2 + 4.0 * 8))


def test_a_night_drains_it_to_nothing_and_the_morning_starts_from_there():
    store = capacitor(edges_s=[0, 40_000, 50_000], power_w=[0, 1e-3], leakage_a=5e-6)
    assert store.charge(3.0)
    assert store.time_s - 40_000 == pytest.approx(closed_form_s(1e-3, 1e-3, 5e-6, 0, 3.0), 1e-6)


@pytest.mark.parametrize("power_w", [[8e-6], [0.0, 16e-6]])
def test_it_finds_that_leakage_keeps_it_from_v_on(power_w):
    edges_s = list(range(len(power_w) + 1))
    assert not capacitor(edges_s=edges_s, power_w=power_w, leakage_a=3e-6).charge(3.0)


def test_steps_follow_the_events_and_not_the_length_of_a_night(monkeypatch):
    """The night is not quite dark, and no two of its samples are the same."""
    steps, step = [], Capacitor._step
    monkeypatch.setattr(Capacitor, "_step", lambda *given: steps.append(1) or step(*given))
    counts = []
    for night_s in (2_000, 200_000):
        power_w = [*np.random.default_rng(1).uniform(0, 1e-10, night_s), 1e-3]
        edges_s = [*range(night_s + 1), night_s + 100]
        assert capacitor(edges_s=edges_s, power_w=power_w, leakage_a=5e-6).charge(3.0)
        counts.append(len(steps) - sum(counts))
    assert counts[0] < 50
    assert counts[1] < 500  # for the little more energy that 100 times as many samples hold


def test_merged_samples_agree_with_one_sample_at_a_time():
    rng = np.random.default_rng(2)
    power_w = (rng.exponential(1e-3, 3000) * (rng.random(3000) < 0.1)).tolist()
    values = {"edges_s": [n / 50 for n in range(3001)], "power_w": power_w}
    merged, single = (capacitor(capacitance_f=22e-3, leakage_a=20e-6, **values) for _ in range(2))
    assert merged.charge(3.0)
    sample = 1
    while not single.run(Load(), sample / 50, high_v=3.0):
        sample += 1
    assert sample > 30_000
    assert merged.time_s == pytest.approx(single.time_s, rel=1e-3)
    assert merged.leaked_j == pytest.approx(single.leaked_j, rel=1e-3)


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


def or_zero(values):
    return st.just(0.0) | values


LOADS = st.builds(Load, or_zero(decades(-6, -1)), or_zero(decades(-6, 0)))


@settings(max_examples=150)
@given(
    samples=st.lists(st.tuples(decades(-3, 3), or_zero(decades(-7, -1))), min_size=1, max_size=6),
    current_a=or_zero(decades(-6, -2)),
    capacitance_f=decades(-5, 0),
    leakage_a=or_zero(decades(-9, -3)),
    esr_ohm=or_zero(decades(-3, 2)),
    v_cold=or_zero(st.floats(0.1, 4)),
    loads=st.lists(st.tuples(LOADS, st.floats(1e-6, 3)), min_size=1, max_size=8),
)
def test_no_energy_is_made_from_nothing(
    samples, current_a, capacitance_f, leakage_a, esr_ohm, v_cold, loads
):
    lengths_s, power_w = np.array(samples).T
    edges_s = np.append(0, np.cumsum(lengths_s))
    power_w *= not current_a
    sums_j = np.append(0, np.cumsum(power_w * lengths_s))
    store = capacitor(
        edges_s=edges_s.tolist(),
        power_w=power_w.tolist(),
        current_a=current_a,
        capacitance_f=capacitance_f,
        leakage_a=leakage_a,
        esr_ohm=esr_ohm,
        converter=Converter(v_cold=v_cold, cold_efficiency=0.05),
    )
    start_j, most_drawn_j = store.stored_j, 0.0
    most_v = 5.0 + esr_ohm * (current_a + leakage_a) + math.sqrt(esr_ohm * power_w.max())
    for load, laps in loads:
        before_s = store.time_s
        store.run(load, before_s + laps * edges_s[-1], 0.0 if load and esr_ohm else -math.inf)
        most_drawn_j += (load.current_a * most_v + load.power_w) * (store.time_s - before_s)
        whole, rest_s = divmod(store.time_s, edges_s[-1])
        offered_j = whole * sums_j[-1] + np.interp(rest_s, edges_s, sums_j)
        slack_j = 1e-9 * (start_j + store.harvested_j)
        spent_j = (store.drawn_j, store.leaked_j, store.spilled_j, store.esr_j, store.stored_j)
        assert 0 <= store.volts <= 5.0
        assert min(spent_j) >= -slack_j
        assert sum(spent_j) == pytest.approx(start_j + store.harvested_j, abs=slack_j)
        assert store.drawn_j <= most_drawn_j + slack_j
        assert store.harvested_j <= offered_j + current_a * most_v * store.time_s + slack_j
        assert store.harvested_j >= offered_j * (0.05 if v_cold else 1) - slack_j


@pytest.mark.parametrize(
    "seeds", [range(40), pytest.param(range(40, 1500), marks=pytest.mark.long)], ids=str
)
def test_time_voltage_and_energies_agree_with_a_numerical_integrator(seeds):
    """With ESR, loads of power and cold starts, to a threshold or to the voltage's collapse."""
    for seed in seeds:
        parts, volts, load, for_s = random_case(seed)
        store = Capacitor(parts, volts=volts)
        store.run(load, for_s, 1.0, 4.0)
        found = (store.time_s, store.volts, store.drawn_j, store.leaked_j, store.esr_j)
        solved = integrated(parts, volts, load, for_s, 1.0, 4.0)
        assert found == pytest.approx(solved, rel=1e-5, abs=1e-11), seed


def test_a_coin_supercapacitor_cannot_feed_a_pico_for_a_moment():
    store = capacitor(3.0, capacitance_f=0.1, esr_ohm=75.0)
    assert store.terminal_v(Load(21e-3)) == pytest.approx(3.0 - 1.575)
    assert store.run(Load(power_w=0.105), 1.0) and store.time_s == 0 and not store.rose


def test_a_cold_start_is_slow_only_below_its_voltage():
    store = capacitor(0.0, power_w=[1e-3], converter=Converter((0.8,), (), 1.8, 0.05))
    assert store.charge(3.0)
    assert store.time_s == pytest.approx(1.62e-3 / 50e-6 + (4.5e-3 - 1.62e-3) / 800e-6)


def test_the_edges_on_a_recording(traces):
    store = recorded(traces / "jogging_solar_5s.h5", capacitance_f=100e-6)
    edges_s = switch_edges_s(store, 20e-3, 5.0)
    assert len(edges_s) == 34
    assert edges_s[0] == pytest.approx(0.25159, abs=1e-5)
    assert edges_s[-1] == pytest.approx(4.9153, abs=1e-4)


@pytest.mark.long
def test_every_edge_is_within_one_percent_of_shepherd_cores(traces):
    pytest.importorskip("shepherd_core")
    from support import shepherd_peer

    path = traces / "jogging_solar_5s.h5"
    theirs_s, duration_s = shepherd_peer.edges_s(path)
    store = recorded(path, capacitance_f=shepherd_peer.CAPACITANCE_F)
    assert len(theirs_s) == 34
    assert switch_edges_s(store, shepherd_peer.LOAD_A, duration_s) == pytest.approx(theirs_s, 0.01)


def test_off_and_on_times_are_within_8_percent_of_a_physical_botoks_node(traces):
    path = traces.parent / "reference" / "botoks_cycles.csv"
    outside.needed(path, "measurements")
    errors = []
    for row in csv.DictReader(path.read_text().splitlines()):
        store = capacitor(
            capacitance_f=float(row["capacitance_uF"]) / 1e6,
            current_a=float(row["harvest_uA"]) / 1e6,
            leakage_a=3e-6,
            v_on=3.1,
        )
        assert store.charge(3.1)
        off_s = store.time_s
        for load_a, for_s in (
            (0.6e-3, 2.3e-3),
            (0.7e-3, 0.75e-3),
            (1.96e-3, 7.25e-3),
            (3.14e-3, 1),
        ):
            store.run(
                Load(load_a + 1.5e-6), store.time_s + for_s, low_v=2.4
            )  # it leaks more when on
        on_s = store.time_s - off_s
        errors.append((off_s * 1e3 / float(row["off_ms"]), on_s * 1e3 / float(row["on_ms"])))
    off_error, on_error = np.abs(np.array(errors) - 1).mean(axis=0)
    assert len(errors) == 12
    assert off_error <= 0.08
    assert on_error <= 0.08


def test_median_times_are_within_6_percent_of_a_physical_gameboy(traces):
    """Nothing is fitted: 93% of the cell's power comes in, and 10.26 mW goes out."""
    path = traces.parent / "reference" / "gameboy_cycles.csv"
    outside.needed(path, "measurements")
    errors = []
    for row in csv.DictReader(path.read_text().splitlines()):
        keys = {key: float(row[key]) for key in ("capacitance_f", "v_on", "v_off")}
        cell_w = float(row["power_at_80pc_voc_w"])
        store = capacitor(power_w=[cell_w], converter=Converter((0.93,)), **keys)
        assert store.charge(keys["v_on"])
        off_s = store.time_s
        assert store.run(Load(power_w=10.26e-3), off_s + 1000, low_v=keys["v_off"])
        on_s = store.time_s - off_s
        errors.append((off_s / float(row["median_off_s"]), on_s / float(row["median_on_s"])))
    assert len(errors) == 45
    assert max(np.median(np.abs(np.array(errors) - 1), axis=0)) <= 0.06


@pytest.mark.long
@pytest.mark.parametrize("power_w", [10e-6, 20e-6, 50e-6, 1e-4, 3e-4, 1e-3, 3e-3, 10e-3])
def test_a_bq25570s_recharges_are_within_3_percent_of_shepherd_cores(power_w):
    pytest.importorskip("shepherd_core")
    from support import shepherd_peer

    capacitance_f = power_w / 2  # which takes seconds to recharge
    keys = {"power": f"{power_w} W", "capacitance": f"{capacitance_f} F", "converter": "bq25570"}
    keys |= {"efficiency": None, "leakage": None, "quiescent": "0 A"}  # shepherd's leaks nothing
    overrides = PICO_ON_300_UW | {f"recharge.{key}": value for key, value in keys.items()}
    store = Capacitor(load_experiment(None, overrides).scenario().circuit)
    assert store.charge(3.0)
    theirs_s = shepherd_peer.bq25570_recharge_s(power_w, capacitance_f)
    assert store.time_s == pytest.approx(theirs_s, rel=0.03)
