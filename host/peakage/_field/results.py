"""A log's sources, held against an experiment."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NotRequired, cast

from peakage import _progress as progress
from peakage._bench.runs.manifest import EMULATED
from peakage._errors import InputError
from peakage._field.account import Account, Overview
from peakage._inputs.config.board import Board
from peakage._inputs.config.experiment import Experiment
from peakage._inputs.traces.listen_log import MOST_SOURCES
from peakage._install.bundle.settings import field_plan
from peakage._model.inputs import Inputs
from peakage._theory.notes import hidden_silences, prediction_notes
from peakage._theory.policy import Policy, PolicySummary
from peakage._theory.prediction import AgeFigures, Predicted, prediction
from peakage._verdict.field.comparison import ComparedSource, Expectation
from peakage._verdict.field.ideal import Ideal
from peakage._verdict.field.silence import LONGER_NIGHT
from peakage._wording import duration

_UNKNOWN_ZONE = (
    "Only one of the log and the recording states its time zone, so the two are lined up by when "
    "each source delivered."
)


class FieldResult(Overview):
    sources: dict[str, ComparedSource]
    predicted: Predicted
    predicted_for_dates: NotRequired[AgeFigures]  # if the recording is of the log's own days
    policy: PolicySummary
    pacing: dict[str, Any] | None
    tolerance: float
    inputs: Inputs
    log: str
    page: str


@dataclass(frozen=True)
class Comparison:
    result: FieldResult
    policy: Policy
    experiment_text: str


class Against:
    """The prediction is made at once, so that a faulty experiment is refused before listening."""

    def __init__(self, experiment: Experiment, board: Board, tolerance: float) -> None:
        self._experiment, self._board, self._tolerance = experiment, board, tolerance
        with progress.stage(0, 0.6):
            flashed = field_plan(experiment, board)
        self._scenario, self._policy = flashed.scenario, flashed.policy
        self._ideals = [
            Ideal(self._scenario, self._policy, estimates) for estimates in (False, True)
        ]
        with progress.stage(0.6, 1):
            self._predicted = prediction(self._scenario, self._policy)

    @property
    def longest_silence_s(self) -> float:
        """That a right node may have, with room for chance and weather."""
        factor = LONGER_NIGHT if self._scenario.supply.loop_s else 2
        return factor * (self._predicted["longest_silence_s"] or 0.0)

    def compare(self, account: Account, page: Path) -> Comparison:
        if (count := len(account.sources)) > MOST_SOURCES:
            raise InputError(
                f"{account.path} has {count:,} sources; at most {MOST_SOURCES:,} can be compared"
            )
        ideal = self._ideals[all(each["estimated_ages"] for each in account.ages.values())]
        expected = Expectation(ideal, self._predicted["peak_aoi_s"], self._tolerance, account)
        sources = {}
        for name in account.sources:
            sources[name] = expected.compare(name)
            progress.report(len(sources) / count)
        overview = account.overview()
        overview["notes"] += self._notes(any(name.endswith(EMULATED) for name in sources))
        result = {
            "sources": sources,
            **overview,
            "predicted": self._predicted,
            "policy": self._policy.summary(),
            "pacing": self._scenario.schedule.as_json(),
            "tolerance": self._tolerance,
            "inputs": self._scenario.inputs,
            "log": str(account.path),
            "page": str(page),
        }
        if for_the_dates := expected.for_the_dates(self._scenario.deadline_s):
            result["predicted_for_dates"] = for_the_dates
            overview["notes"] += [_UNKNOWN_ZONE] * expected.zone_is_unknown
        return Comparison(cast(FieldResult, result), self._policy, self._experiment.to_toml())

    def _notes(self, emulated: bool) -> list[str]:
        notes = ["The node was emulated: this says nothing of a physical board."] * emulated
        texts = [text for _, text in prediction_notes(self._predicted)]
        texts += filter(None, [hidden_silences(self._predicted, self._predicted)])
        notes += [f"{text[0].upper()}{text[1:]}." for text in texts]
        if self._experiment.node.idle == "off" and not self._scenario.circuit:
            notes.append(
                "The prediction leaves out the boot before each operation"
                + (f" ({duration(self._board.boot_s)})" if self._board.boot_s else "")
                + "; add an [energy] section to count it."
            )
        notes.append(
            f"Each age counts link.airtime ({duration(self._scenario.link.airtime_s)}) for the "
            "trip to the receiver. If the trip takes longer, the figures are too low by the "
            "difference."
        )
        return notes
