"""The settings file that a node reads as it boots."""

import secrets
from collections.abc import Mapping
from typing import Any

from peakage._bench.harness.plan import Plan, node_config, watchdog_ms
from peakage._inputs.config.board import Board
from peakage._inputs.config.experiment import Experiment
from peakage._install.bundle.wiring import reads_voltage
from peakage._theory.prediction import configure


def field_plan(
    experiment: Experiment, board: Board | None = None, app: Mapping[str, bytes] | None = None
) -> Plan:
    """A field node has no host to configure it, so its policy is tuned before it is installed."""
    scenario, policy = configure(experiment.scenario(board), experiment.requested_policy())
    return Plan.of(
        experiment, scenario, policy, app=app or {}, boot_s=board.boot_s if board else 0.0
    )


def node_settings(board: Board, plan: Plan | None = None) -> dict[str, Any]:
    """The content of peakage.json: for a field node with `plan`, or else for a bench node.

    Each call draws a new run number, so that a node ignores what an earlier app left in storage.
    """
    if plan is None:
        return board.settings()
    settings = {**board.settings(), "field": node_config(plan, "pin", run=secrets.randbits(30))}
    settings["watchdog_ms"] = watchdog_ms(plan)
    if plan.sources.keys() - {"app.py"}:
        settings["user_modules"] = True
    if not reads_voltage(settings["field"]):  # every boot would parse them
        settings["pins"].pop("voltage", None)
        settings.pop("divider", None)
    if plan.waits or (plan.operations > 1 and not plan.supply):
        settings["version"] = 3  # earlier firmware would ignore these
    elif plan.supply:
        settings["version"] = 2  # firmware of version 1 would ignore the supply, and send nothing
    return settings
