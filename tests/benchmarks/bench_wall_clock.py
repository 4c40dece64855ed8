"""Timing overhead on the wall clock, through pyserial. Run it on an idle machine."""

import tempfile

from figures import show

import peakage


def run(runtime):
    with tempfile.TemporaryDirectory() as folder:
        return peakage.run(on=runtime, updates=600, seed=1, out=folder)


def main():
    show("Peak AoI of these draws in virtual time", run("emulator")["measured"]["peak_aoi_s"], "s")
    for runtime in ("realtime", "micropython"):
        result = run(runtime)
        peak_s, overhead_s = result["measured"]["peak_aoi_s"], result["timing_overhead_s"]
        show(f"--on {runtime}: peak AoI over 600 peaks ({result['verdict']})", peak_s, "s")
        show("  emulated timing overhead", overhead_s * 1e3, "ms")
        show("  as a share of the peak AoI", 100 * overhead_s / peak_s, "%", at_most=1)


if __name__ == "__main__":
    main()
