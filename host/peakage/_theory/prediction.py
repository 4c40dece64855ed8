"""The peak AoI that a policy should give in a scenario, and its best parameters."""

import math
import sys
from dataclasses import replace
from functools import lru_cache
from typing import Literal, NotRequired, TypedDict

from peakage._errors import InputError
from peakage._model.scenario import Scenario
from peakage._theory.exact import renewal
from peakage._theory.moments import canonical, shortest_s
from peakage._theory.policy import Policy
from peakage._theory.replay import needs_replay, play, replay
from peakage._theory.replay_tuning import tune_by_replay

_MOST_OPERATIONS_A_DELIVERY = 1e6

_replay_tuned = lru_cache(maxsize=4)(tune_by_replay)  # a run asks again for its recommendation


class Predicted(TypedDict):
    peak_aoi_s: float
    method: Literal["exact", "replay"]
    margin_s: NotRequired[float]  # at 95%; only of a replay that chance may have moved by over 1%
    poisson_peak_aoi_s: NotRequired[float]  # the paper's model at the same mean rates
    with_clock_peak_aoi_s: NotRequired[float]  # the same kind of policy, tuned for an ideal clock


def tune(scenario: Scenario, requested: Policy, updates: int | None = None) -> Policy:
    """Fill in the parameters that are None. Refuse a policy that would deliver nothing."""
    if refusal := requested.refusal(scenario.ack_loss):
        raise InputError(refusal)
    policy = _filled(scenario, requested, updates)
    if not policy.learns:
        _check_delivers(scenario, policy)
    return policy


def prediction(scenario: Scenario, policy: Policy, updates: int | None = None) -> Predicted:
    policy = _filled(scenario, policy, updates)
    peak_s = peak_aoi_s(scenario, policy, updates)
    if math.isinf(peak_s):
        # `tune` raises the more specific errors.
        raise _hardly_delivers(scenario, tune(scenario, policy, updates).settled(scenario))
    predicted = Predicted(peak_aoi_s=peak_s, method="exact")
    if _is_replayed(scenario, policy):
        predicted["method"] = "replay"
        if margin_s := replay(scenario, policy, updates).margin_s:
            predicted["margin_s"] = margin_s
    poisson_s = peak_aoi_s(scenario.poisson(), policy) if needs_replay(scenario) else math.inf
    if math.isfinite(poisson_s):
        predicted["poisson_peak_aoi_s"] = poisson_s
    if scenario.clockless:
        with_clock = replace(scenario, clockless=False)
        predicted["with_clock_peak_aoi_s"] = peak_aoi_s(with_clock, type(policy)(), updates)
    return predicted


def peak_aoi_s(scenario: Scenario, policy: Policy, updates: int | None = None) -> float:
    """Infinite where nothing is delivered. Parameters that are None are tuned first."""
    if policy.refusal(scenario.ack_loss):
        return math.inf
    policy = _filled(scenario, policy, updates)
    if _retries_for_ever(scenario, policy) or _never_sends(scenario, policy):
        return math.inf
    if _is_replayed(scenario, policy):
        return replay(scenario, policy, updates).peak_aoi_s
    node = renewal(scenario)
    return float(node.peak_aoi_s(policy.settled(scenario).packet(node))[0])


def _is_replayed(scenario: Scenario, policy: Policy) -> bool:
    return needs_replay(scenario) or policy.lacks_formula(scenario)


def _filled(scenario: Scenario, requested: Policy, updates: int | None) -> Policy:
    free = requested.untuned()
    if not free:
        return requested
    policy = requested.tuned_by_formula(renewal(scenario))
    if not _is_replayed(scenario, policy) or _retries_for_ever(scenario, policy):
        return policy
    return _replay_tuned(scenario, policy, free, updates)


def _retries_for_ever(scenario: Scenario, policy: Policy) -> bool:
    unlimited = policy.age_limit_s(sys.maxsize) == math.inf
    return scenario.ack_loss == 1 and unlimited and policy.send_probability() == 1


def _never_sends(scenario: Scenario, policy: Policy) -> bool:
    too_low = not policy.learns and policy.age_limit_s(0) <= shortest_s(canonical(scenario.sensing))
    return too_low or policy.send_probability() == 0


def _check_delivers(scenario: Scenario, policy: Policy) -> None:
    if _retries_for_ever(scenario, policy):
        raise InputError(
            "with no feedback (link.ack_loss = 1) this policy sends its first packet for ever, so "
            f'peak AoI is infinite: lower policy.{policy.retry_key}, or set it to "auto"'
        )
    if _never_sends(scenario, policy):
        raise _hardly_delivers(scenario, policy)
    if _is_replayed(scenario, policy):
        if play(scenario, policy, (0, 0), deliveries=2).stalled:
            raise _hardly_delivers(scenario, policy)
        return
    packet = policy.packet(renewal(scenario))
    if 1 + packet.attempts[0] > _MOST_OPERATIONS_A_DELIVERY * packet.delivered[0]:
        raise _hardly_delivers(scenario, policy)


def _hardly_delivers(scenario: Scenario, policy: Policy) -> InputError:
    limit_s = policy.age_limit_s(0)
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
