"""What a user should hear about a policy before a node follows it."""

from collections.abc import Iterator

from peakage import _progress as progress
from peakage._errors import warn
from peakage._model.scenario import Scenario
from peakage._theory.notes import Ages, hidden_silences
from peakage._theory.policies.window import Window
from peakage._theory.policy import Policy
from peakage._theory.prediction import MOST_OF_A_RECORDING, figures
from peakage._theory.replay.spans import Effort, replay_long_run
from peakage._wording import everyday, long_duration

_NEVER_TOO_OLD = Window(float("inf"), 1)
_EFFORT = Effort(10_000, 3e5, 0.02)
_LONG_SILENCE = 30  # times the peak AoI
_WORSE_LATER = 2  # times a run's mean AoI
_POLICYS_DOING = 3  # times the silence that the recharges and the link cause by themselves


@progress.step("Predicting")
def warn_about_policy(scenario: Scenario, policy: Policy, updates: int | None = None) -> None:
    for drawback in drawbacks(scenario, policy, updates):
        warn(drawback)


def warn_about_silences(predicted: Ages, measured: Ages | None = None) -> None:
    if warning := hidden_silences(measured or {}, predicted) or hidden_silences(
        predicted, predicted
    ):
        warn(warning)


@progress.step("Predicting")
def warn_about_nights(scenario: Scenario, policy: Policy) -> None:
    """The same, where no prediction is at hand."""
    if scenario.supply.is_recorded:
        aims = {"objective": scenario.objective, "deadline_s": scenario.deadline_s}
        warn_about_silences(figures(scenario, policy)._asdict() | aims)


def drawbacks(scenario: Scenario, policy: Policy, updates: int | None = None) -> Iterator[str]:
    """`policy` is tuned. With no `updates`, it is to run for good."""
    if caveat := policy.caveat(scenario):
        yield caveat
    if updates and scenario.supply.stores_energy and scenario.schedule.paces:
        yield from _runs_down_later(scenario, policy, updates)
    if not scenario.supply.is_recorded:
        return
    found = figures(scenario, policy, updates)
    silence_s = found.longest_silence_s or 0.0
    if silence_s < _LONG_SILENCE * found.peak_aoi_s:
        return
    # In the long run, since a run that is never silent might end before the recording's worst.
    unavoidable_s = replay_long_run(scenario, _NEVER_TOO_OLD, (0, 0), _EFFORT).longest_silence_s
    if unavoidable_s and silence_s > _POLICYS_DOING * unavoidable_s:
        yield (
            f"with {policy.parameters_in_words()} nothing is delivered for "
            f"{long_duration(silence_s)} on end, while recharges are so slow that every packet is "
            "too old to send. A node that sent every packet would be silent for "
            f"{long_duration(unavoidable_s)} at most. Raise policy.threshold, or leave it on "
            '"auto" and set policy.objective = "mean"'
        )


def _runs_down_later(scenario: Scenario, policy: Policy, updates: int) -> Iterator[str]:
    """A run can live on its first charge. One that misses part of a recording has its own note."""
    found = figures(scenario, policy, updates)
    if found.reached_share < MOST_OF_A_RECORDING:
        return
    lasting = replay_long_run(scenario, policy, (0, 0), _EFFORT)
    if lasting.mean_aoi_s > _WORSE_LATER * found.mean_aoi_s:
        later = "it stops delivering"
        if lasting.peaks:
            later = f"the data is about {everyday(lasting.mean_aoi_s, 1)} old on average"
        yield (
            f"this run is too short to show the capacitor running down: in the long run, {later}. "
            "Lengthen the intervals; `peakage predict` gives the long run's figures"
        )
