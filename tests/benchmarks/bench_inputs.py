"""The memory and time that a long Shepherd recording takes to read."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
from figures import show

SAMPLES = 60_000_000
BLOCK = 1_000_000
EXPERIMENT = """
[recharge]
kind = "harvest"
file = "shepherd.h5"
capacitance = "100 uF"
v_on = "3.0 V"
v_off = "2.4 V"
"""
# A child's own count of its peak starts from its parent's, so a small process stands between.
PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak if sys.platform == "darwin" else peak * 1024)
"""


def write_recording(path):
    """Ten minutes at 100 kHz. Noise keeps neighbouring samples from being merged."""
    rng = np.random.default_rng(0)
    layout = {"time": ("u8", 1e-9, "s"), "voltage": ("u4", 1e-6, "V"), "current": ("u4", 1e-9, "A")}
    with h5py.File(path, "w") as file:
        data = file.create_group("data")
        data.attrs["datatype"] = "ivtrace"
        for name, (kind, gain, unit) in layout.items():
            dataset = data.create_dataset(name, SAMPLES, kind, chunks=(10_000,), compression="lzf")
            dataset.attrs.update(gain=gain, offset=0.0, unit=unit)
        for start in range(0, SAMPLES, BLOCK):
            block = np.s_[start : start + BLOCK]
            data["time"][block] = 1_700_000_000 * 10**9 + np.arange(start, start + BLOCK) * 10_000
            data["voltage"][block] = 2_000_000 + rng.integers(16, size=BLOCK)
            data["current"][block] = rng.integers(100_000, 400_000) + rng.integers(16, size=BLOCK)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_recording(folder / "shepherd.h5")
        (folder / "experiment.toml").write_text(EXPERIMENT)
        command = [sys.executable, "-m", "peakage", "predict", str(folder / "experiment.toml")]
        start = time.perf_counter()
        peak = subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, *command])
        taken_s = time.perf_counter() - start
    what = "predict on a Shepherd file of 60 million samples"
    show(f"{what}, memory", int(peak) / 1e6, "MB", at_most=500)
    show(f"{what}, time", taken_s, "s")
