"""The settings file that a node reads as it boots."""

import secrets
from collections.abc import Mapping
from typing import Any

from peakage._inputs.config.board import Board
from peakage._inputs.config.experiment import Experiment
from peakage._install.bundle.wiring import reads_voltage
from peakage._install.node import NodePlan
from peakage._theory.prediction import configure


def field_plan(
    experiment: Experiment, board: Board | None = None, app: Mapping[str, bytes] | None = None
) -> NodePlan:
    """A field node has no host to configure it, so its policy is tuned before it is installed."""
    scenario, policy = configure(experiment.scenario(board), experiment.requested_policy())
    return NodePlan.of(
        experiment, scenario, policy, app=app or {}, boot_s=board.boot_s if board else 0.0
    )


def node_settings(board: Board, plan: NodePlan | None = None) -> dict[str, Any]:
    """The content of peakage.json: for a field node with `plan`, or else for a bench node.

    Each call draws a new run number, so that a node ignores what an earlier app left in storage.
    """
    if plan is None:
        return board.settings()
    settings = {**board.settings(), "field": plan.node_config("pin", run=secrets.randbits(30))}
    settings["watchdog_ms"] = plan.watchdog_ms
    if plan.sources.keys() - {"app.py"}:
        settings["user_modules"] = True
    if not reads_voltage(settings["field"]):  # every boot would parse them
        settings["pins"].pop("voltage", None)
        settings.pop("divider", None)
    settings["version"] = plan.revision + 1  # earlier firmware would ignore what it does not know
    return settings
