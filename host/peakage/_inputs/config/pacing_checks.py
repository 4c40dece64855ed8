"""What a result says of its pacing, and warnings about a rule that will not work as written."""

from collections.abc import Iterator

from peakage._errors import warn
from peakage._inputs.config.board import Board
from peakage._inputs.config.experiment import Experiment
from peakage._inputs.config.timers import longest_spacing_s
from peakage._model.scenario import Scenario
from peakage._theory.pacing_errors import PacingError, pacing_errors
from peakage._theory.policy import Policy
from peakage._wording import percent

_NOTABLE_RATIO = 1.25


def errors_of_pacing(
    experiment: Experiment, board: Board, scenario: Scenario, policy: Policy
) -> list[PacingError]:
    timer = experiment.timer(board)
    return pacing_errors(scenario, policy, timer.name, timer.error, board.divider.error)


def warn_about_pacing(
    experiment: Experiment, board: Board, scenario: Scenario, errors: list[PacingError]
) -> None:
    for warning in _warnings(experiment, board, scenario, errors):
        warn(warning)


def _warnings(
    experiment: Experiment, board: Board, scenario: Scenario, errors: list[PacingError]
) -> Iterator[str]:
    for error in errors:
        if (error["mean_aoi_ratio"] or _NOTABLE_RATIO) >= _NOTABLE_RATIO:
            yield (
                f"this pacing has too little margin. {error['text']}. Lengthen the intervals, or "
                "run `peakage design`, which leaves a margin"
            )
    timer, circuit, pacing = experiment.timer(board), scenario.circuit, scenario.pacing
    shortest_s = min(pacing.intervals_s) * (1 - timer.error) if pacing else 0.0
    if scenario.can_wait and timer.error and longest_spacing_s(scenario) > shortest_s:
        yield (
            f"{timer.name} can run {percent(timer.error)} fast, and link.duty_cycle is then "
            "exceeded by as much; set it that much below a legal limit"
        )
    if circuit and pacing and experiment.pacing and experiment.pacing.kind == "voltage":
        for volts in experiment.pacing.voltages or ():
            if not circuit.v_off < volts < circuit.v_max:
                yield (
                    f"pacing.voltages has {volts:g} V, and a node that is up reads only between "
                    f"{circuit.v_off:g} and {circuit.v_max:g} V, so one interval is never used"
                )
