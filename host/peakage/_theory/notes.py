"""What must be said beside the figures of a prediction or a run, wherever they are shown."""

from collections.abc import Iterator, Mapping
from typing import Any

from peakage._model.objectives import DEFAULT_OBJECTIVE, OBJECTIVES
from peakage._theory import schedules
from peakage._wording import everyday, percent, share_within

Ages = Mapping[str, Any]  # `predicted` or `measured`

# Peak AoI hides silences where mean AoI, or the longest silence, is so many times as long.
_HIDING_MEAN, _HIDING_SILENCE = 2, 50
_NEGLIGIBLE_SHARE = 1e-4  # of the time


def freshness(ages: Ages, deadline_s: float | None, verb: str) -> str:
    """What the receiver's data does, as in "the data is 3.2 h old on average"."""
    text = f"the data {verb} {everyday(ages['mean_aoi_s'])} old on average"
    share, percentiles_s = ages.get("share_above_deadline"), ages.get("age_percentiles_s")
    if deadline_s and share:
        return f"{text}, and over {everyday(deadline_s, 3)} old {share_within(share)} of the time"
    if deadline_s:
        return f"{text}, and within {everyday(deadline_s, 3)} throughout"
    if percentiles_s:
        return f"{text}, and under {everyday(percentiles_s['p99'])} old 99% of the time"
    return text


def percentiles(ages: Ages) -> str:
    half, most, nearly_all = (everyday(each_s) for each_s in ages["age_percentiles_s"].values())
    return f"under {half} half of the time, {most} for 95% of it, and {nearly_all} for 99%"


def hidden_silences(ages: Ages, predicted: Ages) -> str | None:
    """A warning, if peak AoI is the objective and makes the data seem far fresher than it is."""
    peak_s, mean_s, silence_s = (
        ages.get(key) for key in ("peak_aoi_s", "mean_aoi_s", "longest_silence_s")
    )
    if objective_of(predicted) != DEFAULT_OBJECTIVE or not (peak_s and mean_s and silence_s):
        return None
    if mean_s < _HIDING_MEAN * peak_s and silence_s < _HIDING_SILENCE * peak_s:
        return None
    better = (
        '"deadline"' if predicted.get("deadline_s") else '"mean", or "deadline" with --deadline'
    )
    return (
        f"peak AoI ({everyday(peak_s)}) hides silences of up to {everyday(silence_s)}, since it "
        f"counts each only once. To tune for them, set policy.objective = {better}"
    )


def pacing_in_words(result: Mapping[str, Any]) -> Iterator[str]:
    """A result's rule for waking, if it has one, and what the errors of its parts would do."""
    if pacing := result.get("pacing"):
        yield schedules.from_json(pacing).describe()
    yield from (error["text"] for error in result.get("pacing_errors", ()))


def method(predicted: Ages, learns: bool) -> str:
    if predicted["method"] != "exact":
        return "by simulating an ideal node on the experiment's recharges and erasures"
    return (
        f"peak {'' if learns else 'and mean '}AoI by the exact formula, and the rest by simulation"
    )


def objective_of(predicted: Ages) -> str:
    return str(predicted.get("objective", DEFAULT_OBJECTIVE))


def prediction_notes(predicted: Ages) -> Iterator[tuple[str, str]]:
    """What limits its figures. Each note has a label, and a text that reads as well without it."""
    margins = [
        f"{goal.words} by {goal.in_words(margin, margin)}"
        for goal in OBJECTIVES.values()
        if (margin := predicted.get(goal.margin_key, 0)) > _NEGLIGIBLE_SHARE * (goal.unit == "%")
    ]
    if margins:
        yield "Rough", f"chance in the simulation may have moved {', '.join(margins)} (at 95%)"
    share = predicted.get("share_above_deadline")
    if share is not None and share <= predicted.get("share_margin", 0):
        yield (
            "Rare",
            f"the simulation met {'little' if share else 'no'} late data in "
            f"{everyday(predicted['simulated_s'])}, so it cannot tell how rare that is",
        )
    if share := predicted.get("sampled_share"):
        yield (
            "Skipped",
            f"the simulation made {percent(share)} of the deliveries, and skipped others like them "
            "while the harvest was steady; that shortens no night",
        )
    if share := predicted.get("reached_share"):
        yield (
            "Partial",
            f"the run and its prediction cover only the first {percent(share)} of a recording; "
            "`peakage predict` covers all of it",
        )
