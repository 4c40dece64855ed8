"""A model of the run, moved one step at a time from what was assumed to what was observed.

Each step changes one thing, and the change that this makes to the predicted peak AoI is the size
of that cause. Steps that the exact formula can take come before those that need a replay.
"""

import math
from dataclasses import dataclass, field, replace

from peakage._model.distributions import Constant, Discrete, Distribution, Exponential, Uniform
from peakage._model.losses import GilbertElliott, IndependentLosses, RecordedLosses
from peakage._model.recharges import RechargeList
from peakage._model.scenario import Scenario
from peakage._theory.policy import Policy
from peakage._theory.prediction import peak_aoi_s
from peakage._verdict.bench.draws import Draws, excerpt
from peakage._verdict.bench.evidence import SIGNIFICANCE
from peakage._verdict.bench.results import Cause, CauseName, PoissonGap
from peakage._wording import duration, percent

REPLAY_ERROR = 0.01  # of the prediction: what two replays may differ by through chance

_LEAST_POISSON_CAUSE = 0.005  # of the prediction; a replay cannot resolve much less


@dataclass
class Model:
    scenario: Scenario
    policy: Policy
    updates: int  # the length of a replay
    causes: list[Cause] = field(default_factory=list)
    _peaks_s: dict[tuple[Scenario, Policy], float] = field(default_factory=dict)

    def peak_s(self, scenario: Scenario | None = None, policy: Policy | None = None) -> float:
        key = (scenario or self.scenario, policy or self.policy)
        if key not in self._peaks_s:
            self._peaks_s[key] = peak_aoi_s(*key, self.updates)
        return self._peaks_s[key]

    def step(
        self,
        name: CauseName,
        text: str,
        scenario: Scenario | None = None,
        policy: Policy | None = None,
        *,
        start: Scenario | None = None,
    ) -> bool:
        """Move to this scenario or policy, and record the change in peak AoI as a cause.

        The change is counted from `start`, if given. Return False, and stay, if it is infinite.
        """
        size_s = self.peak_s(scenario, policy) - self.peak_s(start)
        if not math.isfinite(size_s):
            return False
        self.causes.append(Cause(name=name, size_s=size_s, text=text))
        self.scenario, self.policy = scenario or self.scenario, policy or self.policy
        return True


def fit_distributions(model: Model, draws: Draws) -> None:
    """Update the model with each rate and distribution that the run shows to be wrong."""
    if (recharge := model.scenario.supply.drawn) and len(draws.recharge.times_us):
        if draws.recharge.mean_differs(recharge):
            recharge = _with_mean(recharge, draws.recharge.mean_s)
            text = _recharge_mean_text(draws, model.scenario)
            model.step("recharge_mean", text, model.scenario.with_recharges(recharge))
        if draws.recharge.shape_p_value(recharge) < SIGNIFICANCE:
            model.step(
                "recharge_shape",
                _recharge_shape_text(draws, recharge),
                model.scenario.with_recharges(Discrete(draws.recharge.sample_s)),
                start=model.scenario.with_recharges(_with_mean(recharge, draws.recharge.mean_s)),
            )
    sensing = model.scenario.sensing
    if draws.sensing_is_fair(model.scenario) and (
        draws.sensing.mean_differs(sensing) or draws.sensing.shape_p_value(sensing) < SIGNIFICANCE
    ):
        text = (
            f"Sensing times are not distributed as assumed: their mean is "
            f"{duration(draws.sensing.mean_s)}, against {duration(sensing.mean_s)}."
        )
        observed = Discrete(draws.sensing.sample_s)
        model.step("sensing_time", text, replace(model.scenario, sensing=observed))
    erasure = model.scenario.link.erasure
    if not isinstance(erasure, RecordedLosses) and draws.erasure_differs(erasure):
        text = (
            f"The channel erases {percent(draws.erasure)} of transmissions, "
            f"not the {percent(erasure.rate)} assumed."
        )
        if isinstance(erasure, GilbertElliott):
            erasure = GilbertElliott.fit(excerpt(draws.erased))
        else:
            erasure = IndependentLosses(draws.erasure)
        model.step("erasure_rate", text, model.scenario.with_link(erasure=erasure))
    if draws.ack_loss_differs(model.scenario.link.ack_loss):
        text = (
            f"{percent(draws.ack_loss)} of acknowledgements are lost, "
            f"not the {percent(model.scenario.link.ack_loss)} assumed."
        )
        model.step("ack_loss", text, model.scenario.with_link(ack_loss=draws.ack_loss))


def fit_correlations(model: Model, draws: Draws) -> None:
    """If recharges or losses are correlated, compare them in their order and in random order."""
    if model.scenario.supply.drawn and draws.recharge.independence_p_value < SIGNIFICANCE:
        times_s = draws.recharge.sample_s
        model.step(
            "recharge_correlation",
            _recharge_correlation_text(draws),
            replace(model.scenario, supply=RechargeList(times_s)),
            start=model.scenario.with_recharges(Discrete(times_s)),
        )
    independent = isinstance(model.scenario.link.erasure, IndependentLosses)
    if independent and draws.independent_losses_p_value < SIGNIFICANCE:
        recorded = RecordedLosses(excerpt(draws.erased))
        model.step(
            "loss_bursts",
            _loss_bursts_text(draws),
            model.scenario.with_link(erasure=recorded),
            start=model.scenario.with_link(erasure=IndependentLosses(recorded.rate)),
        )


def poisson_gap(
    scenario: Scenario, policy: Policy, updates: int, draws: Draws, predicted_s: float
) -> PoissonGap | None:
    """Why a replay differs from the Poisson model of Ozel and Rafiee, at the same mean rates."""
    paper = scenario.poisson()
    model = Model(paper, policy, updates)
    poisson_s = model.peak_s()
    if not math.isfinite(poisson_s):
        return None
    recorded = scenario.supply.is_recorded
    if recorded and draws.recharge.mean_s > 0:
        exponential = Exponential(draws.recharge.mean_s)
        text = _recharge_mean_text(draws, scenario)
        model.step("recharge_mean", text, paper.with_recharges(exponential))
    shaped = scenario.supply.drawn or Discrete(draws.recharge.sample_s)
    text = _recharge_shape_text(draws, Exponential(paper.mean_recharge_s))
    model.step("recharge_shape", text, paper.with_recharges(shaped))
    if recorded:
        text = _recharge_correlation_text(draws)
        model.step("recharge_correlation", text, replace(paper, supply=scenario.supply))
    if not isinstance(scenario.link.erasure, IndependentLosses):
        # A short run plays only the start of a recording, whose rate is not that of the whole.
        if isinstance(scenario.link.erasure, RecordedLosses):
            text = (
                f"The part of the recording used erases {percent(draws.erasure)} of "
                f"transmissions, and the whole {percent(scenario.link.erasure.rate)}."
            )
            played = IndependentLosses(draws.erasure)
            model.step("erasure_rate", text, model.scenario.with_link(erasure=played))
        model.step("loss_bursts", _loss_bursts_text(draws), scenario)

    causes = [c for c in model.causes if abs(c["size_s"]) >= _LEAST_POISSON_CAUSE * predicted_s]
    total_s = predicted_s - poisson_s
    return PoissonGap(
        peak_aoi_s=poisson_s,
        total_s=total_s,
        causes=sorted(causes, key=lambda cause: -abs(cause["size_s"])),
        other_s=total_s - sum(cause["size_s"] for cause in causes),
        text=f"The paper's model, with purely random recharges and losses at the same mean rates, "
        f"gives a peak AoI of {duration(poisson_s)}: {percent(abs(total_s) / predicted_s)} too "
        f"{'low' if total_s > 0 else 'high'}.",
    )


def _with_mean(times: Distribution, mean_s: float) -> Distribution:
    if isinstance(times, Constant) or times.mean_s == 0:
        return Constant(mean_s)
    scale = mean_s / times.mean_s
    match times:
        case Discrete():
            return Discrete(times.values_s * scale, times.weights)
        case Uniform():
            return Uniform(times.low_s * scale, times.high_s * scale)
    return replace(times, mean_s=mean_s)


def _recharge_mean_text(draws: Draws, assumed: Scenario) -> str:
    took = f"A recharge takes {duration(draws.recharge.mean_s)} on average"
    expected = duration(assumed.unpaced_recharge_s)
    if assumed.supply.recording:
        return (
            f"{took}, not the {expected} that the recording's mean power suggests: the power "
            "while the node waits is not that mean, and none is stored while it works."
        )
    return f"{took}, not the {expected} assumed."


def _recharge_shape_text(draws: Draws, assumed: object) -> str:
    cv = draws.recharge.cv
    how = "periodic" if cv < 0.05 else "steadier" if cv < 1 else "more erratic"
    if not isinstance(assumed, Exponential):
        start = "Recharge times do not have the shape assumed"
    elif how == "periodic":
        start = "Recharges are periodic, not Poisson"
    elif abs(cv - 1) < 0.1:
        start = "Recharge times are not exponential, though they spread about as much"
    else:
        start = f"Recharges are {how} than Poisson"
    return f"{start}: their standard deviation is {cv:.2f} times their mean."


def _recharge_correlation_text(draws: Draws) -> str:
    correlation = draws.recharge.correlation or 0.0
    return (
        "Recharge times depend on when they come, not on chance alone: the correlation of each "
        f"with the next is {correlation:z.2f}."
    )


def _loss_bursts_text(draws: Draws) -> str:
    if draws.independent_losses_p_value >= SIGNIFICANCE:
        return (
            "Losses follow the order of the channel given, though this run shows no clear bursts."
        )
    after = draws.erasure_after_erasure or 0.0
    pattern = "come in bursts" if after > draws.erasure else "are spread more evenly than by chance"
    return (
        f"Losses {pattern}: {percent(after)} of transmissions that follow an erasure are erased, "
        f"against {percent(draws.erasure)} of all."
    )
