"""Capacitors for tests: bare ones, and the example that the manual's tables are for."""

from dataclasses import replace

import numpy as np

from peakage._bench.harness import runtimes
from peakage._bench.harness.plan import Plan
from peakage._inputs.config.board import load_board
from peakage._inputs.config.experiment import load_experiment
from peakage._measure.log.energy_log import EnergyLog
from peakage_emulator.circuit import WIRINGS, Circuit, Load, Source
from peakage_emulator.energy.capacitor import Capacitor

_BARE = Circuit(
    source=Source.constant(),
    capacitance_f=1e-3,
    leakage_a=0.0,
    v_max=5.0,
    wiring=WIRINGS["switch"],
    v_on=3.0,
    v_off=2.4,
    v_min=1.8,
    repeat_s=10.0,
    idle="off",
    **dict.fromkeys(("active", "sleep", "deep_sleep", "sensor", "radio"), Load()),
    boot_s=0.0,
)

# A Pico with a radio on 300 uW, as overrides.
PICO_ON_300_UW = {
    "recharge": {
        "kind": "harvest",
        "power": "300 uW",
        "efficiency": 0.85,
        "leakage": "3 uA",
        "capacitance": "22 mF",
        "v_on": "3.0 V",
        "v_off": "2.4 V",
    },
    "energy": {
        "supply": "latch",
        "active": "21 mA",
        "sleep": "1 mA",
        "deep_sleep": "1 mA",
        "boot": "180 ms",
        "sensor": "2 mA",
        "radio": "90 mA",
    },
    "sensing": {"kind": "constant", "value": "50 ms"},
    "link": {"airtime": "60 ms", "erasure": 0.3},
    "policy": {"threshold": "inf"},
    "node": {"idle": "off", "timekeeper": "ideal"},
}

# Recharges of about 40 ms, for runs in real time. A transmission after a sensing is cut.
QUICK = {
    **PICO_ON_300_UW,
    "recharge.power": "100 mW",
    "recharge.capacitance": "5 mF",
    "energy.active": "80 mA",
    # As a power, and with no saves, it is the same node on the ideal board and on a Pico.
    "energy.radio": "270 mW",
    "energy.sensor": "5 mW",
    "energy.save": "0 s",
    "energy.erase": "0 s",
    "energy.board_capacitance": "0 F",
    "energy.boot": "5 ms",
    "sensing.value": "30 ms",
    "link.airtime": "12 ms",
    "node.operations": 2,
}


def circuit(edges_s=(0, 1), power_w=(0,), current_a=0.0, **values):
    source = Source(np.array(edges_s, float), np.array(power_w, float), current_a)
    return replace(_BARE, source=source, **values)


def capacitor(volts=None, **values):
    return Capacitor(circuit(**values), volts=volts)


def emulated(changes, updates, *, simulated=False, board="ideal"):
    """The operations and the energy log of that example, changed, in virtual time."""
    experiment, chosen = load_experiment(None, PICO_ON_300_UW | changes), load_board(board)
    scenario = experiment.scenario(chosen)
    plan = Plan.of(experiment, scenario, experiment.requested_policy(), seed=1, updates=updates)
    log = runtimes.emulated_log(
        replace(plan, simulated_supply=simulated), runtimes.hardware(chosen, 1)
    )
    return log.operations, EnergyLog(log.loads, scenario.circuit)


def switch_edges_s(store, load_a, until_s):
    """When a load switch turns a constant load on and off, in turn."""
    edges_s, circuit = [], store.circuit
    while store.run(Load(), until_s, high_v=circuit.v_on):
        edges_s.append(store.time_s)
        if store.run(Load(load_a), until_s, low_v=circuit.v_off):
            edges_s.append(store.time_s)
    return edges_s


def imbalance(budget):
    """The share of the harvest that a run's budget does not account for."""
    spent_j = sum(j for key, j in budget.items() if key.endswith("_j") and key != "harvested_j")
    return abs(spent_j / budget["harvested_j"] - 1)
