"""The best parameters for the conditions measured, and what they would gain."""

import math
from dataclasses import dataclass, field, replace

from peakage._errors import InputError
from peakage._model.objectives import OBJECTIVES, Objective
from peakage._model.scenario import Scenario
from peakage._theory.policies.threshold import UNTIL_ACKNOWLEDGED, Threshold
from peakage._theory.policies.window import Window
from peakage._theory.policy import Policy
from peakage._theory.prediction import MOST_OF_A_RECORDING, all_figures, figures, tune
from peakage._theory.replay.figures import Figures, needs_replay
from peakage._verdict.bench.conditions import Model
from peakage._verdict.bench.results import Recommendation
from peakage._verdict.bench.timing import Latency
from peakage._wording import percent

_WORTHWHILE = 0.005
_NOTABLE_LOSS = 0.1


@dataclass(frozen=True)
class _Node:
    """The node that was measured, with its delays and its clock, in the conditions that it met."""

    scenario: Scenario
    excess_s: float  # by which `scenario` overstates each AoI
    updates: int
    clock_rate: float
    _found: dict[Policy, Figures] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Model, latency: Latency | None, clock_rate: float) -> "_Node":
        scenario, excess_s = model.scenario, 0.0
        if latency and not scenario.clock.is_exact:
            # Such a node does not see its boot in a packet's age as it sees an operation's length.
            overrun = replace(latency, start_s=0.0).added_to(scenario)
            scenario = replace(overrun, start_delay_s=latency.start_s)
        elif latency:
            scenario, excess_s = latency.added_to(scenario), latency.start_s
        if scenario.deadline_s:
            scenario = replace(scenario, deadline_s=scenario.deadline_s * clock_rate + excess_s)
        return cls(scenario, excess_s, model.updates, clock_rate)

    def figures(self, policy: Policy) -> Figures:
        """On the host's clock."""
        work_out = all_figures if self.scenario.deadline_s else figures
        if not (found := self._found.get(policy)):
            found = self._found[policy] = work_out(self.scenario, policy, self.updates)
        return found._replace(
            peak_aoi_s=(found.peak_aoi_s - self.excess_s) / self.clock_rate,
            mean_aoi_s=(found.mean_aoi_s - self.excess_s) / self.clock_rate,
        )

    def score(self, policy: Policy) -> float:
        return self.figures(policy).score(self.scenario)

    def error(self, policy: Policy, goal: Objective) -> float:
        """Of that figure, as a share of it."""
        simulated = needs_replay(self.scenario) or policy.tabulated or goal.needs_deadline
        return goal.simulation_error if simulated else 0.0

    def in_words(self, policy: Policy, goal: Objective | None = None) -> str:
        goal = goal or self.scenario.goal
        figure = getattr(self.figures(policy), goal.key)
        return goal.in_words(figure, None if self.error(policy, goal) else 0.0)


def recommend(
    model: Model, requested: Policy, latency: Latency | None, clock_rate: float
) -> Recommendation | None:
    """`requested` is the policy that the node was given, and `model.policy` the one it followed."""
    node = _Node.of(model, latency, clock_rate)
    current = node.figures(model.policy)
    if not math.isfinite(current.peak_aoi_s):
        return None
    try:
        best = min(_candidates(node, model, requested, latency), key=node.score)
    except InputError:  # next to nothing is delivered, whatever the parameters
        return None
    expected, baseline = node.figures(best), node.figures(UNTIL_ACKNOWLEDGED)
    if not math.isfinite(expected.peak_aoi_s):
        return None
    ends = math.isfinite(baseline.peak_aoi_s)
    least_gain = max(node.error(requested, node.scenario.goal), _WORTHWHILE)
    worthwhile = node.score(best) <= (1 - least_gain) * node.score(model.policy)
    text = _text(node, model, requested, best, None if worthwhile else least_gain)
    if ends:
        text += f'; "send until acknowledged" gives {node.in_words(UNTIL_ACKNOWLEDGED)}'
    if current.reached_share < MOST_OF_A_RECORDING:
        text += (
            f". That is for the first {percent(current.reached_share)} of the recording, which is "
            "all that this run reached; `peakage predict` tunes for the whole of it"
        )
    share, current_share = expected.share_above_deadline, current.share_above_deadline
    return Recommendation(
        policy=best.summary(),
        peak_aoi_s=expected.peak_aoi_s,
        gain_s=current.peak_aoi_s - expected.peak_aoi_s,
        mean_aoi_s=expected.mean_aoi_s,
        mean_gain_s=current.mean_aoi_s - expected.mean_aoi_s,
        share_above_deadline=share,
        share_gain=None if share is None or current_share is None else current_share - share,
        worthwhile=worthwhile,
        baseline_peak_aoi_s=baseline.peak_aoi_s if ends else None,
        gain_over_baseline_s=baseline.peak_aoi_s - expected.peak_aoi_s if ends else None,
        text=text + ".",
    )


def _candidates(
    node: _Node, model: Model, requested: Policy, latency: Latency | None
) -> list[Policy]:
    """Of two that are equally good, the first is preferred."""
    if latency and node.scenario.clock.estimates:
        # The window policy checks the age only before the first attempt, so a lower threshold
        # makes up for the one boot that the node has not counted by then.
        window = tune(latency.added_to(model.scenario), Window(), node.updates)
        assert isinstance(window, Window)
        window = window.shifted(-latency.start_s)
        gains = node.score(window) < node.score(requested) * (1 - _WORTHWHILE)
        return [window if gains else requested]
    if requested.learns:
        return [tune(node.scenario, Threshold(), node.updates), requested]
    return [requested, tune(node.scenario, requested.on_auto(), node.updates)]


def _text(
    node: _Node, model: Model, requested: Policy, best: Policy, gains_under: float | None
) -> str:
    what = best.parameters_in_words()
    if best.kind != requested.kind:
        what = f"the {best.kind} policy with {what}"
    when = "In these conditions" if model.policy == requested else "Once the node decides rightly,"
    if any(cause["name"] == "brownouts" for cause in model.causes):
        when = "Once the power stops failing,"
    elif any(cause["name"] == "app_failures" for cause in model.causes):
        when = "Once the app stops failing,"
    expect = f"{node.scenario.goal.words} would be {node.in_words(best)}"
    if gains_under is None:
        verb = "keep" if best == requested else "use"
        now = node.in_words(model.policy)
        return (
            f"{when} {verb} {what}: {expect}, against {now} now{_price(node, model.policy, best)}"
        )
    if best == requested:
        return f"{when} keep {what}: {expect}"
    return f"{when} {what} would gain under {percent(gains_under)}: {expect}"


def _price(node: _Node, current: Policy, best: Policy) -> str:
    """What the figures that were not tuned for lose, if that is much."""
    losses = [
        f"{goal.words} rises from {node.in_words(current, goal)} to {node.in_words(best, goal)}"
        for goal in OBJECTIVES.values()
        if (after := getattr(node.figures(best), goal.key))
        and after > getattr(node.figures(current), goal.key) * (1 + _NOTABLE_LOSS)
    ]
    return f" (but {', and '.join(losses)})" if losses else ""
