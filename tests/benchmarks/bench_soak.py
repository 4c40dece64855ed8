"""A million operations on a bad cable, with and without reboots, against a fault-free run."""

from figures import show

from peakage._measure.measurement import measure
from support.cable import Noise, noisy_run
from support.rig import hardware_for, plan_for

UPDATES = 400_000
FAULTY_SHARE = 0.01
MEAN_UPTIME_S = 120


def soak(noisy, mean_uptime_s=None):
    plan = plan_for(updates=UPDATES)
    noise = {"up": Noise(1, FAULTY_SHARE), "down": Noise(2, FAULTY_SHARE)} if noisy else {}
    run = noisy_run(plan, hardware_for(plan), **noise, mean_uptime_s=mean_uptime_s)
    return run, measure(run.log.operations).summary


def main():
    clean_s = soak(noisy=False)[1]["peak_aoi_s"]
    show("Fault-free peak AoI", clean_s, "s")
    noisy = soak(noisy=True)[1]
    show("With faults on 1% of lines, each way", noisy["peak_aoi_s"], "s")
    show("  difference", 100 * abs(noisy["peak_aoi_s"] / clean_s - 1), "%", at_most=1)
    show("  peaks left out", noisy["peaks_left_out"], "")
    run, summary = soak(noisy=True, mean_uptime_s=MEAN_UPTIME_S)
    logged, missing = len(run.log.operations), run.log.counts["missing"]
    show("With reboots too", summary["peak_aoi_s"], "s")
    show("  reboots", run.true_reboots, "")
    show("  operations on the board's busy pin", run.true_operations, "", at_least=1e6)
    show("  in the log", logged, "")
    show("  counted as missing", missing, "")
    show("  neither", max(run.true_operations - logged - missing, 0), "", at_most=0)


if __name__ == "__main__":
    main()
