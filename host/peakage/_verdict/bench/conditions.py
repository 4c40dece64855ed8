"""A model of the run, moved one step at a time from what was assumed to what was observed.

Each step changes one thing, and the change that this makes to the predicted peak AoI is the size
of that cause. Steps that the exact formula can take come before those that need a replay.
"""

import math
from dataclasses import dataclass, field, replace

from peakage._model.distributions import Constant, Discrete, Distribution, Exponential, Uniform
from peakage._model.findings import Finding
from peakage._model.losses import GilbertElliott, IndependentLosses, RecordedLosses
from peakage._model.recharges import RechargeList
from peakage._model.scenario import Scenario
from peakage._theory.policy import Policy
from peakage._theory.prediction import peak_aoi_s
from peakage._verdict.bench.draws import LoggedDraws, excerpt
from peakage._verdict.bench.evidence import SIGNIFICANCE
from peakage._verdict.bench.results import Cause, CauseName, PoissonGap, sized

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
        self, name: CauseName, finding: Finding, scenario: Scenario, start: Scenario | None = None
    ) -> None:
        """Move to this scenario, and record the change in peak AoI as a cause.

        The change is counted from `start`, if given. If it is infinite, the model stays.
        """
        if math.isfinite(size_s := self.peak_s(scenario) - self.peak_s(start)):
            self.causes.append(sized(name, size_s, finding))
            self.scenario = scenario


def fit_distributions(model: Model, draws: LoggedDraws) -> None:
    """Update the model with each rate and distribution that the run shows to be wrong."""
    if (recharge := model.scenario.supply.drawn) and len(draws.recharge.times_us):
        if draws.recharge.mean_differs(recharge):
            recharge = _with_mean(recharge, draws.recharge.mean_s)
            found = _recharge_mean(draws, model.scenario)
            model.step("recharge_mean", found, model.scenario.with_recharges(recharge))
        if draws.recharge.shape_p_value(recharge) < SIGNIFICANCE:
            poisson = isinstance(recharge, Exponential)
            found = Finding("recharge_shape", cv=draws.recharge.cv, poisson_assumed=poisson)
            start = model.scenario.with_recharges(_with_mean(recharge, draws.recharge.mean_s))
            shaped = model.scenario.with_recharges(Discrete(draws.recharge.sample_s))
            model.step("recharge_shape", found, shaped, start)
    sensing = model.scenario.sensing
    if draws.sensing_is_fair(model.scenario) and (
        draws.sensing.mean_differs(sensing) or draws.sensing.shape_p_value(sensing) < SIGNIFICANCE
    ):
        found = Finding("sensing_time", mean_s=draws.sensing.mean_s, assumed_s=sensing.mean_s)
        observed = Discrete(draws.sensing.sample_s)
        model.step("sensing_time", found, replace(model.scenario, sensing=observed))
    erasure = model.scenario.link.erasure
    if not isinstance(erasure, RecordedLosses) and draws.erasure_differs(erasure):
        found = Finding("erasure_rate", rate=draws.erasure, assumed=erasure.rate)
        if isinstance(erasure, GilbertElliott):
            erasure = GilbertElliott.fit(excerpt(draws.erased))
        else:
            erasure = IndependentLosses(draws.erasure)
        model.step("erasure_rate", found, model.scenario.with_link(erasure=erasure))
    if draws.ack_loss_differs(model.scenario.link.ack_loss):
        found = Finding("ack_loss", rate=draws.ack_loss, assumed=model.scenario.link.ack_loss)
        model.step("ack_loss", found, model.scenario.with_link(ack_loss=draws.ack_loss))


def fit_correlations(model: Model, draws: LoggedDraws) -> None:
    """If recharges or losses are correlated, compare them in their order and in random order."""
    if model.scenario.supply.drawn and draws.recharge.independence_p_value < SIGNIFICANCE:
        in_order = replace(model.scenario, supply=RechargeList(draws.recharge.sample_s))
        shuffled = model.scenario.with_recharges(Discrete(draws.recharge.sample_s))
        model.step("recharge_correlation", _recharge_correlation(draws), in_order, start=shuffled)
    independent = isinstance(model.scenario.link.erasure, IndependentLosses)
    if independent and draws.independent_losses_p_value < SIGNIFICANCE:
        recorded = RecordedLosses(excerpt(draws.erased))
        in_order = model.scenario.with_link(erasure=recorded)
        shuffled = model.scenario.with_link(erasure=IndependentLosses(recorded.rate))
        model.step("loss_bursts", _loss_pattern(draws), in_order, start=shuffled)


def paper_model(
    scenario: Scenario, policy: Policy, updates: int, draws: LoggedDraws, predicted_s: float
) -> PoissonGap | None:
    """The Poisson model of Ozel and Rafiee at the same mean rates, and why a replay differs."""
    paper = scenario.poisson()
    model = Model(paper, policy, updates)
    poisson_s = model.peak_s()
    if not math.isfinite(poisson_s):
        return None
    recorded, erasure = scenario.supply.is_recorded, scenario.link.erasure
    if recorded and draws.recharge.mean_s > 0:
        at_the_mean = paper.with_recharges(Exponential(draws.recharge.mean_s))
        model.step("recharge_mean", _recharge_mean(draws, scenario), at_the_mean)
    shaped = scenario.supply.drawn or Discrete(draws.recharge.sample_s)
    found = Finding("recharge_shape", cv=draws.recharge.cv, poisson_assumed=True)
    model.step("recharge_shape", found, paper.with_recharges(shaped))
    if recorded:
        in_order = replace(paper, supply=scenario.supply)
        model.step("recharge_correlation", _recharge_correlation(draws), in_order)
    # A short run uses only the start of a recording, whose rate is not that of the whole.
    if isinstance(erasure, RecordedLosses):
        found = Finding("erasure_rate_of_part", rate=draws.erasure, whole=erasure.rate)
        used = IndependentLosses(draws.erasure)
        model.step("erasure_rate", found, model.scenario.with_link(erasure=used))
    if not isinstance(erasure, IndependentLosses):
        model.step("loss_bursts", _loss_pattern(draws), scenario)
    causes = [c for c in model.causes if abs(c["size_s"]) >= _LEAST_POISSON_CAUSE * predicted_s]
    causes.sort(key=lambda cause: -abs(cause["size_s"]))
    total_s = predicted_s - poisson_s
    return PoissonGap(
        peak_aoi_s=poisson_s,
        total_s=total_s,
        causes=causes,
        other_s=total_s - sum(cause["size_s"] for cause in causes),
        text=Finding("paper_model", peak_aoi_s=poisson_s, predicted_s=predicted_s).as_text(),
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


def _recharge_mean(draws: LoggedDraws, assumed: Scenario) -> Finding:
    mean_s, assumed_s = draws.recharge.mean_s, assumed.unpaced_recharge_s
    if assumed.supply.recording:
        return Finding("recharge_mean_of_recording", mean_s=mean_s, assumed_s=assumed_s)
    return Finding("recharge_mean", mean_s=mean_s, assumed_s=assumed_s)


def _recharge_correlation(draws: LoggedDraws) -> Finding:
    return Finding("recharge_correlation", correlation=draws.recharge.correlation or 0.0)


def _loss_pattern(draws: LoggedDraws) -> Finding:
    if draws.independent_losses_p_value >= SIGNIFICANCE:
        return Finding("no_clear_bursts")
    after = draws.erasure_after_erasure or 0.0
    return Finding("loss_pattern", after_erasure=after, rate=draws.erasure)
