"""What a result says of its pacing, and warnings about a rule that will not work as written."""

from collections.abc import Iterator

from peakage._errors import warn
from peakage._inputs.config.board import Board
from peakage._inputs.config.experiment import Experiment
from peakage._model.scenario import Scenario
from peakage._theory.pacing_errors import PacingError, pacing_errors
from peakage._theory.policy import Policy
from peakage._wording import percent

_NOTABLE_RATIO = 1.25


def errors_of_pacing(
    experiment: Experiment, board: Board, scenario: Scenario, policy: Policy
) -> list[PacingError]:
    return pacing_errors(scenario, policy, experiment.timer(board), board.divider.error)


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
    timer, circuit, schedule = experiment.timer(board), scenario.circuit, scenario.schedule
    shortest_s = min(schedule.waits_s, default=0.0) * (1 - timer.error)
    if scenario.supply.can_wait and timer.error and scenario.longest_spacing_s > shortest_s:
        yield (
            f"{timer.name} can run {percent(timer.error)} fast, and link.duty_cycle is then "
            "exceeded by as much; set it that much below a legal limit"
        )
    if circuit and schedule.searched:  # a user's function is asked a little beyond the range
        for volts in schedule.levels_v:
            if not circuit.v_off < volts < circuit.v_max:
                yield (
                    f"pacing.voltages has {volts:g} V, and a node that is up reads only between "
                    f"{circuit.v_off:g} and {circuit.v_max:g} V, so one interval is never used"
                )
