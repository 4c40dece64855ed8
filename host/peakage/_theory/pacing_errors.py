"""How far the errors of a paced node's ADC and timer can move its figures."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, TypedDict

from peakage import _progress as progress
from peakage._model.objectives import DEFAULT_OBJECTIVE
from peakage._model.pacing import Pacing
from peakage._model.scenario import Scenario
from peakage._theory.policy import Policy
from peakage._theory.prediction import figures
from peakage._theory.replay.figures import Figures
from peakage._wording import long_duration, percent


class PacingError(TypedDict):
    """The long run, with the error in whichever direction makes the mean AoI worse."""

    source: Literal["adc", "timer"]
    error: float  # positive if the ADC reads high, or if the timer waits too long
    mean_aoi_s: float | None  # None if the node would stop delivering, as is the next
    mean_aoi_ratio: float | None  # to that with no error
    share_above_deadline: float | None
    text: str


def pacing_errors(
    scenario: Scenario, policy: Policy, timer: str, timer_error: float, adc_error: float
) -> list[PacingError]:
    """`timer` names what times the wait. Each error is a share, either way."""
    pacing = scenario.pacing
    if pacing is None or not (timer_error or (adc_error and pacing.voltages_v)):
        return []
    # For a deadline, a replay would take seconds to resolve a share far below any that is told.
    scenario = replace(scenario, objective=DEFAULT_OBJECTIVE)

    def misread(factor: float) -> Pacing:
        return replace(pacing, voltages_v=tuple(volts / factor for volts in pacing.voltages_v))

    def mistimed(factor: float) -> Pacing:
        return replace(pacing, intervals_s=tuple(each * factor for each in pacing.intervals_s))

    def worse(error: float, changed: Callable[[float], Pacing]) -> tuple[float, Figures]:
        tried = [
            (e, figures(replace(scenario, pacing=changed(1 + e)), policy)) for e in (error, -error)
        ]
        return max(tried, key=lambda each: each[1].mean_aoi_s)

    found = []
    with progress.reporting_to(None):
        exact = figures(scenario, policy)
        if adc_error and pacing.voltages_v:
            error, erring = worse(adc_error, misread)
            cause = f"the ADC reads {percent(adc_error)} {'high' if error > 0 else 'low'}"
            found.append(_described("adc", error, cause, exact, erring))
        if timer_error:
            error, erring = worse(timer_error, mistimed)
            cause = f"{timer} runs {percent(timer_error)} {'slow' if error > 0 else 'fast'}"
            found.append(_described("timer", error, cause, exact, erring))
    return found


def _described(
    source: Literal["adc", "timer"], error: float, cause: str, exact: Figures, erring: Figures
) -> PacingError:
    mean_s, share = erring.mean_aoi_s, erring.share_above_deadline
    delivers = math.isfinite(mean_s)
    effect = f"long-run mean AoI is {long_duration(mean_s)}, not {long_duration(exact.mean_aoi_s)}"
    if not delivers:
        effect = "the node delivers next to nothing"
    elif share is not None and abs(share - (exact.share_above_deadline or 0)) >= 5e-4:
        effect += f", and the data is late {percent(share)} of the time"
    elif abs(mean_s / exact.mean_aoi_s - 1) < 0.01:
        effect = "mean AoI moves by under 1%"
    return PacingError(
        source=source,
        error=error,
        mean_aoi_s=mean_s if delivers else None,
        mean_aoi_ratio=mean_s / exact.mean_aoi_s if delivers else None,
        share_above_deadline=share,
        text=f"If {cause}, {effect}",
    )
