"""The settings file that a node reads as it boots."""

import secrets
from typing import Any

from peakage._config.board import Board
from peakage._config.experiment import Experiment
from peakage._harness.plan import Plan, node_config
from peakage._theory.prediction import tune


def node_settings(board: Board, experiment: Experiment, app: bool) -> dict[str, Any]:
    """The whole of peakage.json. With `app` the node needs no host, so the policy is tuned here.

    Each call names a new run, so that a node never sends what an earlier app left in storage.
    """
    settings = board.settings()
    if not app:
        return settings
    node = experiment.node
    scenario = experiment.scenario()
    policy = tune(scenario, experiment.requested_policy())
    plan = Plan(scenario, policy, idle=node.idle, timekeeper=node.timekeeper)
    return {**settings, "field": node_config(plan, pin=True, run=secrets.randbits(30))}
