"""An outcome as cells of a CSV row."""

import math
from collections.abc import Mapping
from typing import Any

from peakage._policies import PARAMETERS
from peakage._report.csvtext import Cell
from peakage._sweep.point import Outcome

COLUMNS = (
    "policy",
    *PARAMETERS,
    "method",
    "predicted_peak_aoi_s",
    "predicted_margin_s",
    "poisson_peak_aoi_s",
    "measured_peak_aoi_s",
    "measured_ci95_low_s",
    "measured_ci95_high_s",
    "measured_mean_aoi_s",
    "updates",
    "timing_overhead_s",
    "verdict",
    "error",
)


def cells(outcome: Outcome) -> list[Cell]:
    """One for each of `COLUMNS`."""
    policy: Mapping[str, Any] = outcome.get("policy", {})
    predicted: Mapping[str, Any] = outcome.get("predicted", {})
    measured: Mapping[str, Any] = outcome.get("measured", {})
    return [
        policy.get("kind"),
        *(math.inf if policy.get(key, 0) is None else policy.get(key) for key in PARAMETERS),
        predicted.get("method"),
        predicted.get("peak_aoi_s"),
        predicted.get("margin_s"),
        predicted.get("poisson_peak_aoi_s"),
        measured.get("peak_aoi_s"),
        *(measured.get("peak_aoi_ci95_s") or (None, None)),
        measured.get("mean_aoi_s"),
        measured.get("updates"),
        outcome.get("timing_overhead_s"),
        outcome.get("verdict"),
        outcome.get("error"),
    ]
