"""The settings file that a node reads as it boots."""

import secrets
from typing import Any

from peakage._config.board import Board
from peakage._config.experiment import Experiment
from peakage._harness.plan import Plan, node_config
from peakage._theory.prediction import tune


def field_plan(experiment: Experiment, board: Board | None = None) -> Plan:
    """A field node has no host to configure it, so its policy is tuned before it is installed."""
    scenario = experiment.scenario(board)
    return Plan.of(experiment, scenario, tune(scenario, experiment.requested_policy()))


def node_settings(board: Board, plan: Plan | None = None) -> dict[str, Any]:
    """The content of peakage.json: for a field node with `plan`, or else for a bench node.

    Each call draws a new run number, so that a node ignores what an earlier app left in storage.
    """
    if plan is None:
        return board.settings()
    settings = {**board.settings(), "field": node_config(plan, pin=True, run=secrets.randbits(30))}
    if plan.supply:
        settings["version"] = 2  # firmware of version 1 would ignore the supply, and send nothing
    return settings
