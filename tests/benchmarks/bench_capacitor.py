"""The emulator's capacitor, beside shepherd-core's virtual source; and nights of two lengths."""

import tempfile
import time
from pathlib import Path

import numpy as np
from figures import show

from peakage._bench.harness import runtimes
from peakage._bench.harness.plan import Plan
from peakage._inputs.config.board import load_board
from peakage._inputs.config.experiment import load_experiment
from peakage._inputs.config.harvest import HarvestRecharge
from support.circuits import PICO_ON_300_UW, capacitor, switch_edges_s
from support.outside import TRACES


def cpu_s(work):
    began_s = time.process_time()
    result = work()
    return time.process_time() - began_s, result


def our_edges_s(name, capacitance_f, load_a, until_s):
    """The CPU time taken, and the edges."""
    power = HarvestRecharge.model_construct(file=TRACES / name).read()
    recording = {"edges_s": power.edges_s.tolist(), "power_w": power.power_w.tolist()}
    return cpu_s(
        lambda: switch_edges_s(capacitor(capacitance_f=capacitance_f, **recording), load_a, until_s)
    )


def beside_shepherd():
    from support import shepherd_peer as peer

    their_cpu_s, (theirs_s, short_s) = cpu_s(lambda: peer.edges_s(TRACES / "jogging_solar_5s.h5"))
    _, ours_s = our_edges_s("jogging_solar_5s.h5", peer.CAPACITANCE_F, peer.LOAD_A, short_s)
    worst = np.abs(np.divide(ours_s, theirs_s) - 1).max()
    show(f"Largest gap from shepherd-core, of {len(ours_s)} edges", worst * 100, "%", at_most=1)
    our_cpu_s, _ = our_edges_s("jogging_solar.csv", peer.CAPACITANCE_F, peer.LOAD_A, 6000)
    ours, theirs = 6000 / our_cpu_s, short_s / their_cpu_s
    show("Our capacitor, stepping at the recording's 50 Hz", ours, "s/s")
    show("shepherd-core, stepping at a fixed 100 kHz", theirs, "s/s")
    show("  ours against theirs", ours / theirs, "times", at_least=1000)


def run_cpu_s(night_s):
    """1,000 updates on days of 2,000 s, logged once a second, between nights of dim noise."""
    noise = np.random.default_rng(0)
    power_uw = np.append(noise.uniform(1000, 3000, 2000), noise.uniform(0, 1e-3, night_s))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "light.csv")
        rows = np.column_stack((np.arange(len(power_uw)), power_uw))
        np.savetxt(path, rows, "%.8g", ",", header="time (s),power (uW)", comments="")
        experiment = load_experiment(None, PICO_ON_300_UW | {"recharge.file": path})
        plan = Plan.of(
            experiment, experiment.scenario(), experiment.requested_policy(), updates=1000
        )
    parts = runtimes.hardware(load_board("ideal"), 0)
    return cpu_s(lambda: runtimes.emulated_log(plan, parts))[0]


def main():
    if TRACES.is_dir():
        beside_shepherd()
    else:
        print("No comparison with shepherd-core: set PEAKAGE_TRACES to the recordings' folder")
    short_s, long_s = run_cpu_s(20_000), run_cpu_s(200_000)
    show("1,000 updates, with nights of 20,000 samples", short_s, "s")
    show("  with nights ten times as long, against that", long_s / short_s, "times", at_most=1.5)


if __name__ == "__main__":
    main()
