"""The peak AoI that a policy should give in a scenario, and its best parameters."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Literal, NotRequired, TypedDict

from peakage._errors import InputError
from peakage._model.distributions import Exponential
from peakage._model.losses import IndependentLosses
from peakage._model.policy import Policy, PolicyKind
from peakage._model.recharges import Harvest, RechargeList
from peakage._model.scenario import Scenario
from peakage._theory.exact import Renewal
from peakage._theory.moments import canonical, shortest_s
from peakage._theory.replay import needs_replay, play, replay, replayed_updates
from peakage._theory.replay_tuning import tune_by_replay
from peakage._theory.rule import PARAMETERS, age_limit_s, send_probability, untuned
from peakage._theory.tuning import tune_exactly

_MOST_OPERATIONS_A_DELIVERY = 1e6

_renewal = lru_cache(maxsize=4)(Renewal)  # a curve or a comparison builds each convolution once
_replay_tuned = lru_cache(maxsize=4)(tune_by_replay)  # a run asks again for its recommendation


class _Learnt(Policy):
    """A threshold that is tuned to where the adaptive policy settles, not to the best value."""


_ADAPTIVE = Policy("adaptive")
_AIM = _Learnt("threshold")


class Predicted(TypedDict):
    peak_aoi_s: float
    method: Literal["exact", "replay"]
    margin_s: NotRequired[float]  # at 95%; only of a replay that chance may have moved by over 1%
    poisson_peak_aoi_s: NotRequired[float]  # the paper's model at the same mean rates
    with_clock_peak_aoi_s: NotRequired[float]  # the same kind of policy, tuned for an ideal clock


class PolicySummary(TypedDict):
    """None stands for infinity."""

    kind: PolicyKind
    threshold_s: NotRequired[float | None]
    attempts: NotRequired[int]
    probability: NotRequired[float]
    ceiling_s: NotRequired[float]
    penalty_s: NotRequired[float]
    growth: NotRequired[float | None]


def tune(scenario: Scenario, requested: Policy, updates: int | None = None) -> Policy:
    """Fill in the parameters that are None. Refuse a policy that would deliver nothing."""
    if requested.kind == "adaptive":
        if scenario.ack_loss == 1:
            raise InputError(
                "the adaptive policy learns from acknowledgements, and link.ack_loss = 1 leaves "
                'none: lower it, or use policy.kind = "optimal"'
            )
        return requested
    policy = _filled(scenario, requested, updates)
    _check_delivers(scenario, policy)
    return policy


def prediction(scenario: Scenario, policy: Policy, updates: int | None = None) -> Predicted:
    policy = _ADAPTIVE if _learns(policy) else _filled(scenario, policy, updates)
    peak_s = peak_aoi_s(scenario, policy, updates)
    if math.isinf(peak_s):
        fixed = tune(scenario, aimed_at(tune(scenario, policy, updates)), updates)
        raise _hardly_delivers(scenario, fixed)
    method: Literal["exact", "replay"] = "replay" if _replayed(scenario, policy) else "exact"
    predicted = Predicted(peak_aoi_s=peak_s, method=method)
    if method == "replay" and (margin_s := replay(scenario, policy, updates).margin_s):
        predicted["margin_s"] = margin_s
    if needs_replay(scenario):
        poisson = replace(
            scenario,
            recharge=Exponential(scenario.recharge.mean_s),
            erasure=IndependentLosses(scenario.erasure.rate),
        )
        if math.isfinite(poisson_s := peak_aoi_s(poisson, policy)):
            predicted["poisson_peak_aoi_s"] = poisson_s
    if scenario.clockless:
        with_clock = replace(scenario, clockless=False)
        predicted["with_clock_peak_aoi_s"] = peak_aoi_s(with_clock, Policy(policy.kind), updates)
    return predicted


def peak_aoi_s(scenario: Scenario, policy: Policy, updates: int | None = None) -> float:
    """Infinite where nothing is delivered. Parameters that are None are tuned first."""
    if _learns(policy):
        if scenario.ack_loss == 1:
            return math.inf
        if _replayed(scenario, policy):
            return replay(scenario, _ADAPTIVE, updates).peak_aoi_s
    policy = _filled(scenario, aimed_at(policy), updates)
    if _never_lets_go(scenario, policy) or _never_sends(scenario, policy):
        return math.inf
    if needs_replay(scenario):
        return replay(scenario, policy, updates).peak_aoi_s
    node = _model(scenario)
    return float(node.peak_aoi_s(node.packet(policy))[0])


def describe(policy: Policy) -> PolicySummary:
    summary = PolicySummary(kind=policy.kind)
    keys = PARAMETERS[policy.kind]
    if "threshold_s" in keys and policy.threshold_s is not None:
        summary["threshold_s"] = policy.threshold_s if math.isfinite(policy.threshold_s) else None
    if "attempts" in keys and policy.attempts is not None:
        summary["attempts"] = policy.attempts
    if "probability" in keys and policy.probability is not None:
        summary["probability"] = policy.probability
    if "ceiling_s" in keys and policy.ceiling_s is not None:
        summary["ceiling_s"] = policy.ceiling_s
    if "penalty_s" in keys and policy.penalty_s is not None:
        summary["penalty_s"] = policy.penalty_s
    if "growth" in keys and policy.growth is not None:
        summary["growth"] = policy.growth if math.isfinite(policy.growth) else None
    return summary


def aimed_at(policy: Policy) -> Policy:
    """The fixed policy that stands for `policy`; `tune` gives it the threshold that is learnt."""
    return _AIM if policy.kind == "adaptive" else policy


def _learns(policy: Policy) -> bool:
    return policy.kind == "adaptive" or policy == _AIM


def _replayed(scenario: Scenario, policy: Policy) -> bool:
    # A learnt threshold wanders. That costs little at the optimum, or where peak AoI is smooth in
    # the threshold. Off the optimum, with ages that may bunch, the learning has to be played.
    smooth = isinstance(scenario.recharge, Exponential) and not scenario.clockless
    return needs_replay(scenario) or (_learns(policy) and scenario.ack_loss > 0 and not smooth)


def _learnt(scenario: Scenario, updates: int | None) -> Policy:
    if needs_replay(scenario):
        played = play(scenario, _ADAPTIVE, (0, 0), deliveries=replayed_updates(scenario, updates))
        assert played.learner
        return Policy("threshold", played.learner.mean_threshold_s())
    # The node takes every silence for an erasure, and finds the best threshold for that channel.
    seeming = replace(scenario, erasure=IndependentLosses(_model(scenario).silence), ack_loss=0.0)
    return tune_exactly(_model(seeming), Policy("threshold"))


def _model(scenario: Scenario) -> Renewal:
    """The scenario as the formula sees it: a recording counts for its mean alone."""
    given = scenario.recharge
    return _renewal(
        recharge=Exponential(given.mean_s) if isinstance(given, Harvest | RechargeList) else given,
        sensing=scenario.sensing,
        airtime_s=scenario.airtime_s,
        erasure=scenario.erasure.rate,
        ack_loss=scenario.ack_loss,
        clockless=scenario.clockless,
    )


def _filled(scenario: Scenario, requested: Policy, updates: int | None) -> Policy:
    if requested == _AIM:
        return _learnt(scenario, updates)
    free = untuned(requested)
    if not free:
        return requested
    policy = tune_exactly(_model(scenario), requested)
    if not needs_replay(scenario) or _never_lets_go(scenario, policy):
        return policy
    return _replay_tuned(scenario, policy, tuple(free), updates)


def _never_lets_go(scenario: Scenario, policy: Policy) -> bool:
    unlimited = age_limit_s(policy, 1) == math.inf and policy.kind != "window"
    return scenario.ack_loss == 1 and unlimited and send_probability(policy) == 1


def _never_sends(scenario: Scenario, policy: Policy) -> bool:
    youngest_s = shortest_s(canonical(scenario.sensing))
    return send_probability(policy) == 0 or age_limit_s(policy, 0) <= youngest_s


def _check_delivers(scenario: Scenario, policy: Policy) -> None:
    if _never_lets_go(scenario, policy):
        cure = "policy.threshold" if policy.kind == "threshold" else "policy.probability"
        raise InputError(
            "with no feedback (link.ack_loss = 1) this policy sends its first packet for ever, so "
            f'peak AoI is infinite: lower {cure}, or set it to "auto"'
        )
    if _never_sends(scenario, policy):
        raise _hardly_delivers(scenario, policy)
    if needs_replay(scenario):
        if play(scenario, policy, (0, 0), deliveries=2).stalled:
            raise _hardly_delivers(scenario, policy)
        return
    packet = _model(scenario).packet(policy)
    if 1 + packet.attempts[0] > _MOST_OPERATIONS_A_DELIVERY * packet.delivered[0]:
        raise _hardly_delivers(scenario, policy)


def _hardly_delivers(scenario: Scenario, policy: Policy) -> InputError:
    limit_s = age_limit_s(policy, 0)
    usual_s = scenario.sensing.mean_s + scenario.recharge.mean_s
    if limit_s <= usual_s:
        return InputError(
            f"a threshold of {limit_s:.4g} s is so low that nothing, or next to nothing, is ever "
            f"sent: at its first chance a packet is {usual_s:.4g} s old on average (sensing, then "
            'a recharge). Raise policy.threshold, or set it to "auto"'
        )
    return InputError(
        f"this {policy.kind} policy would spend about a million operations or more on each "
        'delivery: check link.erasure and link.ack_loss, or set the policy\'s keys to "auto"'
    )
