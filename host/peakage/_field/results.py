"""A log's sources, held against an experiment."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

from peakage._analysis.deliveries import Arrivals, SourceAges
from peakage._bundle.settings import field_plan
from peakage._config.board import Board
from peakage._config.experiment import Experiment
from peakage._errors import InputError
from peakage._field.comparison import ComparedSource, Expectation
from peakage._model.inputs import Inputs
from peakage._runs.manifest import EMULATED
from peakage._theory.notes import prediction_notes
from peakage._theory.policy import Policy, PolicySummary
from peakage._theory.prediction import Predicted, prediction
from peakage._wording import duration

MOST_SOURCES = 1000


class FieldResult(TypedDict):
    sources: dict[str, ComparedSource]
    predicted: Predicted
    policy: PolicySummary
    tolerance: float
    inputs: Inputs
    notes: list[str]  # limits that apply to every source
    log: str
    page: str


@dataclass(frozen=True)
class Comparison:
    """All that a page shows."""

    result: FieldResult
    policy: Policy
    experiment_text: str
    arrivals: dict[str, Arrivals]


class Against:
    """The prediction is made at once, so that a faulty experiment is refused before listening."""

    def __init__(self, experiment: Experiment, board: Board, tolerance: float) -> None:
        self._experiment, self._board, self._tolerance = experiment, board, tolerance
        flashed = field_plan(experiment, board)
        self._scenario, self._policy = flashed.scenario, flashed.policy
        self._predicted = prediction(self._scenario, self._policy)

    def compare(
        self,
        sources: dict[str, tuple[SourceAges, Arrivals]],
        log: Path,
        page: Path,
        silent_s: float = 0.0,
    ) -> Comparison:
        """`silent_s` is for how long the listening went on after the log's last row."""
        if len(sources) > MOST_SOURCES:
            raise InputError(
                f"{log} has {len(sources):,} sources, and at most {MOST_SOURCES:,} can be compared"
            )
        peak_s = self._predicted["peak_aoi_s"]
        expected = Expectation(self._scenario, self._policy, peak_s, self._tolerance)
        arrivals = {name: each for name, (_, each) in sources.items()}
        end_s = silent_s + max((each.received_s[-1] for each in arrivals.values()), default=0)
        result = FieldResult(
            sources={
                name: expected.compare(ages, each, float(end_s - each.received_s[-1]))
                for name, (ages, each) in sources.items()
            },
            predicted=self._predicted,
            policy=self._policy.summary(),
            tolerance=self._tolerance,
            inputs=self._scenario.inputs,
            notes=self._notes(any(name.endswith(EMULATED) for name in sources)),
            log=str(log),
            page=str(page),
        )
        return Comparison(result, self._policy, self._experiment.to_toml(), arrivals)

    def _notes(self, emulated: bool) -> list[str]:
        notes = ["The node was emulated: this says nothing of a physical board."] * emulated
        notes += [f"{text[0].upper()}{text[1:]}." for _, text in prediction_notes(self._predicted)]
        if self._experiment.node.idle == "off" and not self._scenario.circuit:
            notes.append(
                "The prediction leaves out the boot before each operation"
                + (f" ({duration(self._board.boot_s)})" if self._board.boot_s else "")
                + "; add an [energy] section to count it."
            )
        notes.append(
            f"Each age counts link.airtime ({duration(self._scenario.airtime_s)}) for the trip to "
            "the receiver. If the trip takes longer, the figures are too low by the difference."
        )
        return notes
