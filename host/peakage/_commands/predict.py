"""`peakage predict`: theory alone."""

from collections.abc import Mapping
from pathlib import Path
from typing import NotRequired, TypedDict

from peakage._commands.setup_warnings import warn_if_recharges_are_guessed
from peakage._config.experiment import load_experiment
from peakage._model.inputs import Inputs
from peakage._policies.comparison import Comparison, compare_policies
from peakage._runs import options
from peakage._theory import monte_carlo
from peakage._theory.policy import PolicySummary
from peakage._theory.prediction import Predicted, prediction, tune


class PredictResult(TypedDict):
    predicted: Predicted
    policy: PolicySummary
    inputs: Inputs
    comparison: NotRequired[Comparison]
    simulated: NotRequired[monte_carlo.Simulated]


def predict(
    experiment: str | Path | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    compare: bool = False,
    simulate: int | None = None,
    seed: int = 0,
) -> PredictResult:
    """Predict an experiment's peak AoI, tuning whatever its policy leaves on "auto".

    `overrides` maps "section.key" to a value. `compare` adds a ranking of all the policies.
    `simulate` adds a Monte Carlo estimate from that many deliveries, drawn from `seed`.
    """
    seed = options.checked_seed(seed)
    if simulate is not None:
        limits = monte_carlo.LEAST_DELIVERIES, monte_carlo.MOST_DELIVERIES
        simulate = options.whole_number("--simulate", simulate, *limits)
    loaded = load_experiment(experiment, overrides)
    warn_if_recharges_are_guessed(loaded)
    scenario = loaded.scenario()
    policy = tune(scenario, loaded.requested_policy())
    simulated = None
    if simulate is not None:  # first, so that a refusal does not wait for a long replay
        simulated = monte_carlo.simulate(scenario, policy, simulate, seed)
    result = PredictResult(
        predicted=prediction(scenario, policy), policy=policy.summary(), inputs=scenario.inputs
    )
    if simulated:
        result["simulated"] = simulated
    if compare:
        result["comparison"] = compare_policies(scenario)
    return result
