"""The whole stack in virtual time, beside a bare SimPy model; the commands' speed and memory."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import simpy_model
from figures import show

from peakage._measure.measurement import measure
from support.circuits import PICO_ON_300_UW
from support.rig import operations, plan_for

UPDATES = 50_000


def stack_deliveries_per_second():
    plan = plan_for(updates=UPDATES)
    began_s = time.perf_counter()
    measure(operations(plan))
    return UPDATES / (time.perf_counter() - began_s)


def cold_boots():
    """Side by side, in processor time. Each operation of the later runs has a boot of its own."""

    def per_second(updates, overrides):
        plan = plan_for(overrides, updates=updates)
        began_s = time.process_time()
        operations(plan)
        return updates / (time.process_time() - began_s)

    off = {"node.idle": "off", "node.timekeeper": "ideal"}
    runs = ((1000, off), (7000, {}), (1000, PICO_ON_300_UW))
    # A machine's speed drifts, so each share is of two runs in a row, and the median is shown.
    cold, awake, latched = np.array([[per_second(*run) for run in runs] for _ in range(21)]).T
    show("A node that stays awake", np.median(awake), "deliveries/s")
    show("A node that boots for each operation", np.median(cold), "deliveries/s")
    show("  as a share of the first", np.median(cold / awake), "", at_least=1 / 8)
    show(
        "The same behind a latch, with its capacitor simulated", np.median(latched), "deliveries/s"
    )
    show("  as a share of the first", np.median(latched / awake), "")


def command(*arguments):
    """Wall time in seconds and peak resident memory in MB, of one process from start to end."""
    with tempfile.TemporaryDirectory() as folder:
        began_s = time.perf_counter()
        process = subprocess.Popen(
            [Path(sys.executable).with_name("peakage"), *arguments],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
        assert process.returncode == 0, arguments
        return time.perf_counter() - began_s, usage.ru_maxrss / (
            1e6 if sys.platform == "darwin" else 1e3
        )


def main():
    show("peakage --help", min(command("--help")[0] for _ in range(5)), "s", at_most=0.3)
    show("peakage run", min(command("run")[0] for _ in range(3)), "s", at_most=5)
    short_s = command("run", "--updates", "100000")[0]
    long_s, memory_mb = command("run", "--updates", "1000000")
    show("100,000 updates, with the report", short_s, "s")
    show("1,000,000 updates, with the report", long_s, "s")
    show("  against 100,000", long_s / short_s, "times", at_most=11)
    show("  peak memory", memory_mb, "MB", at_most=300)
    rounds = [
        (stack_deliveries_per_second(), simpy_model.deliveries_per_second(4 * UPDATES))
        for _ in range(3)
    ]
    ours, peer = map(max, zip(*rounds, strict=True))
    show("Firmware, wire, harness, log and analysis", ours, "deliveries/s")
    show("Bare SimPy model", peer, "deliveries/s")
    show("  the stack's share of that (the aim is 0.2)", ours / peer, "", at_least=0.05)


if __name__ == "__main__":
    main()
    cold_boots()
