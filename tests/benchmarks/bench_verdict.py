"""The verdict's errors and power, over 100 seeds of 200 updates in emulated time."""

from collections import Counter
from dataclasses import replace

from figures import show

from peakage._theory.prediction import peak_aoi_s
from support import rig
from support.explained import LOGNORMAL, RARE, judged

SEEDS = 100
INTERVAL_SEEDS = 500  # 100 cannot tell 5% from 10%
UPDATES = 200


def tally(overrides, seeds=SEEDS, **faults):
    plan = rig.plan_for(overrides, updates=UPDATES)
    exact_s, counts = peak_aoi_s(plan.scenario, plan.policy), Counter()
    for seed in range(seeds):
        found = judged(plan, rig.operations(replace(plan, seed=seed), **faults), exact_s)
        counts[found.verdict] += 1
        counts["cost"] += 100 * found.comparison["cost_s"] / exact_s / seeds
        if interval_s := found.measured["peak_aoi_ci95_s"]:
            counts["intervals"] += 1
            counts["missed"] += not interval_s[0] <= exact_s <= interval_s[1]
    return counts


def ideal(name, overrides, agreeing=None):
    counts = tally(overrides)
    show(f"Ideal board, {name}: differs", counts["differs"], "runs", at_most=1)
    show("  agrees", counts["agrees"], "runs", at_least=agreeing)
    counts = tally(overrides, INTERVAL_SEEDS)
    show("  gives a 95% interval", 100 * counts["intervals"] / INTERVAL_SEEDS, "% of runs")
    missed = 100 * counts["missed"] / INTERVAL_SEEDS
    show("  gives one that misses the exact value", missed, "% of runs", at_most=7)


def costly(name, overrides, **faults):
    counts = tally(overrides, **faults)
    show(f"{name}: costs", counts["cost"], "%", at_least=5)
    show("  agrees", counts["agrees"], "runs", at_most=1)
    show("  differs", counts["differs"], "runs")


if __name__ == "__main__":
    ideal("the default experiment", {}, agreeing=97)
    ideal("sensing of 20 ms or, once in 1,000, 30 s", RARE)
    ideal("lognormal sensing, sigma 2", LOGNORMAL)
    ideal("lognormal recharges, sigma 2", {"recharge.kind": "lognormal", "recharge.sigma": 2})
    costly("1.7 ms of wake latency", {}, wake_latency_us=1700)
    costly("2 ms of wake latency, lognormal sensing", LOGNORMAL, wake_latency_us=2000)
    costly("A clock 5.5% slow, rare events", RARE, clock_error=-0.055)
