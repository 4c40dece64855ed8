"""How close the firmware's measured peak AoI comes to the exact value, in emulated time."""

import tempfile
from dataclasses import replace

from figures import show

import peakage
from fetch_uf2 import UF2
from peakage._measure.measurement import measure
from peakage._theory.prediction import peak_aoi_s
from support.rig import operations, plan_for

SEEDS = 200


def compare(name, *, at_most=None, **arguments):
    with tempfile.TemporaryDirectory() as folder:
        result = peakage.run(out=folder, **arguments)
    measured_s, predicted_s = (result[side]["peak_aoi_s"] for side in ("measured", "predicted"))
    show(f"{name} ({result['verdict']})", measured_s * 1e3, "ms emulated")
    show("  predicted", predicted_s * 1e3, "ms")
    show("  difference", 100 * abs(measured_s / predicted_s - 1), "%", at_most=at_most)


def coverage():
    plan = plan_for(updates=500)
    exact_s = peak_aoi_s(plan.scenario, plan.policy)
    summaries = (measure(operations(replace(plan, seed=seed))).summary for seed in range(SEEDS))
    intervals = (summary["peak_aoi_ci95_s"] for summary in summaries)
    covered = sum(low <= exact_s <= high for low, high in intervals)
    show(f"95% intervals that cover the exact value, {SEEDS} seeds", 100 * covered / SEEDS, "%")


if __name__ == "__main__":
    compare("The default run")
    compare("100,000 updates", updates=100_000, at_most=1)
    no_feedback = {"link.ack_loss": 1}
    compare("100,000 updates, no feedback", updates=100_000, overrides=no_feedback, at_most=1)
    compare("120 updates on the RP2040", updates=120, on="rp2040", uf2=UF2)
    compare("The same draws on the ideal board", updates=120)
    coverage()
