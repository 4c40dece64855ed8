"""All the checks of a node that is about to run, on the bench or in the field."""

from collections.abc import Iterator

from peakage._inputs.config.board import Board
from peakage._inputs.config.experiment import Experiment
from peakage._model.findings import Finding
from peakage._model.scenario import Scenario
from peakage._progress import step
from peakage._theory.policy import Policy
from peakage._verdict.setup.idling import about_idling
from peakage._verdict.setup.policy import about_policy
from peakage._verdict.setup.power import about_power


def about_node(
    experiment: Experiment,
    board: Board,
    scenario: Scenario,
    policy: Policy,
    updates: int | None = None,
) -> Iterator[Finding]:
    """`policy` is tuned. With no `updates`, the node is to run for good."""
    yield from about_power(experiment, board, scenario)
    with step("Predicting"):
        found = [
            *about_policy(scenario, policy, updates),
            *about_idling(experiment, board, scenario, policy),
        ]
    yield from found
