"""What must be said beside a prediction, wherever it is shown."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from peakage._wording import duration, long_duration, percent

if TYPE_CHECKING:
    from peakage._theory.prediction import Predicted


def prediction_notes(predicted: "Predicted") -> Iterator[tuple[str, str]]:
    """Each note has a label, and a text that reads as well without it."""
    if silence_s := predicted.get("longest_silence_s"):
        yield "Silence", f"the longest predicted wait for fresh data is {long_duration(silence_s)}"
    if margin_s := predicted.get("mean_margin_s"):
        yield (
            "Rough",
            f"the predicted mean AoI is accurate only to {duration(margin_s)} (95%), since rare, "
            "long waits weigh most in it",
        )
    if share := predicted.get("sampled_share"):
        yield (
            "Sampled",
            f"a recording is too long to play whole, so each replay took {percent(share)} of it, "
            "drawn from all its parts",
        )
    if share := predicted.get("reached_share"):
        yield (
            "Partial",
            f"the run and its prediction cover only the first {percent(share)} of a recording; "
            "`peakage predict` covers all of it",
        )
