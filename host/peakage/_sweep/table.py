"""An outcome as cells of a CSV row."""

import math
from collections.abc import Mapping
from typing import Any

from peakage._policies import PARAMETERS
from peakage._report.csvtext import Cell
from peakage._sweep.point import Outcome


def cells(outcome: Outcome) -> dict[str, Cell]:
    """The cells, by the name of their column."""
    policy: Mapping[str, Any] = outcome.get("policy", {})
    predicted: Mapping[str, Any] = outcome.get("predicted", {})
    measured: Mapping[str, Any] = outcome.get("measured", {})
    low_s, high_s = measured.get("peak_aoi_ci95_s") or (None, None)
    comparison: Mapping[str, Any] = outcome.get("comparison") or {}
    least_cost, most_cost = comparison.get("cost_ci99") or (None, None)
    return {
        "policy": policy.get("kind"),
        **{key: math.inf if policy.get(key, 0) is None else policy.get(key) for key in PARAMETERS},
        "method": predicted.get("method"),
        "predicted_peak_aoi_s": predicted.get("peak_aoi_s"),
        "predicted_margin_s": predicted.get("margin_s"),
        "poisson_peak_aoi_s": predicted.get("poisson_peak_aoi_s"),
        "measured_peak_aoi_s": measured.get("peak_aoi_s"),
        "measured_ci95_low_s": low_s,
        "measured_ci95_high_s": high_s,
        "measured_mean_aoi_s": measured.get("mean_aoi_s"),
        "updates": measured.get("updates"),
        "timing_overhead_s": outcome.get("timing_overhead_s"),
        "verdict": outcome.get("verdict"),
        "error": outcome.get("error"),
        "predicted_mean_aoi_s": predicted.get("mean_aoi_s"),
        "predicted_mean_margin_s": predicted.get("mean_margin_s"),
        "predicted_longest_silence_s": predicted.get("longest_silence_s"),
        "predicted_sampled_share": predicted.get("sampled_share"),
        "ideal_peak_aoi_s": comparison.get("ideal_peak_aoi_s"),
        "cost": comparison.get("cost"),
        "cost_ci99_low": least_cost,
        "cost_ci99_high": most_cost,
        "updates_needed": comparison.get("updates_needed"),
    }
