"""Findings about what a command was given, or was left to guess."""

from collections.abc import Iterator

from peakage._inputs.config.experiment import Experiment, load_experiment
from peakage._model.findings import Finding
from peakage._theory.policy import Policy


def guessed_recharges(*experiments: Experiment, measured: bool = False) -> Iterator[Finding]:
    """`measured` says that a run measures the real ones."""
    if any(each.recharge.kind == "pin" and each.recharge.mean is None for each in experiments):
        yield Finding("set_up_for_a_guess" if measured else "predicted_for_a_guess")


def unused_board(*experiments: Experiment) -> Iterator[Finding]:
    if not any(each.recharge.kind == "harvest" for each in experiments):
        yield Finding("board_unused")


def tuned_for_defaults(experiment: Experiment, policy: Policy) -> Iterator[Finding]:
    """A field node has no host to notice that it never sends."""
    default = load_experiment(None, None)
    if (experiment.recharge, experiment.policy) == (default.recharge, default.policy):
        yield Finding("tuned_for_defaults", limit_s=policy.age_limit_s(0))
