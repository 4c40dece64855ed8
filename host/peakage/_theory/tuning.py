"""The best parameters of each policy, by the exact formula."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from peakage._model.policy import Policy
from peakage._theory.exact import Packet, Renewal
from peakage._theory.moments import Floats, shortest_s
from peakage._theory.rule import tuned, untuned
from peakage._theory.search import SAME, lowest, middle_of_step

_MOST_ITERATIONS = 100
_SETTLED = 1e-11


def tune_exactly(node: Renewal, requested: Policy) -> Policy:
    if not untuned(requested):
        return requested
    if requested.kind == "optimal":
        return _optimal(node, requested)
    if requested.kind == "threshold":
        return replace(requested, threshold_s=_threshold_s(node))
    return _admitting(node, requested)


def _optimal(node: Renewal, requested: Policy) -> Policy:
    p, r = node.erasure, node.silence
    penalty_s, growth, ceiling_s = requested.penalty_s, requested.growth, requested.ceiling_s
    if penalty_s is None:
        penalty_s = _penalty_s(node)
    if growth is None:
        growth = 1.0 if r == p else r / p if p else math.inf
    if ceiling_s is None:
        ceiling_s = _off_the_edge(
            node,
            lambda ceilings_s: node.limited(ceilings_s, penalty_s, growth),
            _best_ceiling_s(node, penalty_s, growth),
        )
    return replace(requested, ceiling_s=ceiling_s, penalty_s=penalty_s, growth=growth)


def _penalty_s(node: Renewal) -> float:
    """The time that attempts cost for each one that arrives."""
    return node.attempt_cost_s / (1 - node.erasure)


def _best_ceiling_s(node: Renewal, penalty_s: float, growth: float) -> float:
    """Dinkelbach's iteration: set the limits from the peak AoI, and the peak AoI from them."""
    # The best window is cheap to find, and close enough to save most of the steps.
    windows = node.window(np.geomspace(1, 2**19, 20).round())
    peak_s = float(node.peak_aoi_s(node.admitted(_admission_s(node, windows), windows)).min())
    for _ in range(_MOST_ITERATIONS):
        ceiling_s = np.array([peak_s - node.airtime_s])
        next_s = float(node.peak_aoi_s(node.limited(ceiling_s, penalty_s, growth))[0])
        if next_s >= peak_s * (1 - _SETTLED):
            break
        peak_s = next_s
    return peak_s - node.airtime_s


def _threshold_s(node: Renewal) -> float:
    def objective(thresholds_s: Floats) -> Floats:
        return node.peak_aoi_s(node.limited(thresholds_s))

    penalty_s = _penalty_s(node)
    if node.silence == node.erasure:  # with full feedback, the optimal policy is a threshold
        return _off_the_edge(node, node.limited, _best_ceiling_s(node, penalty_s, 1.0) - penalty_s)
    # Any threshold's peak AoI bounds the search: above the first limit that it gives the optimal
    # policy, every further attempt costs more than it gains.
    trials = 1 + 2.0 ** np.arange(math.ceil(-math.log2(1 - node.erasure)) + 1)
    trials_s = node.sensing_cost_s + node.attempt_cost_s * (trials - 1.5)
    highest_s = float(objective(trials_s).min()) - node.airtime_s - penalty_s
    best_s = lowest(objective, _thresholds_to_scan(node, highest_s))
    return _off_the_edge(node, node.limited, best_s)


def _thresholds_to_scan(node: Renewal, highest_s: float) -> Floats:
    ages = node.ages
    count = 48 if ages.closed_form and not ages.stepped else 1024
    shares = np.concatenate((np.linspace(0, 1, count)[1:], np.geomspace(1e-4, 1, count // 2)))
    points_s = [ages.shortest_s + (highest_s - ages.shortest_s) * shares]
    if few := ages.few_sensing_times:
        # Where recharges vary little, the valleys lie between one attempt's age and the next's.
        k = np.arange(min(highest_s / node.attempt_cost_s, 1024 / len(few.values_s)))
        sensed_s = np.add.outer(few.values_s, k * node.attempt_cost_s).ravel()
        usual_s = np.sort(sensed_s) + ages.recharge.mean_s
        points_s += [(usual_s[1:] + usual_s[:-1]) / 2, sensed_s + shortest_s(ages.recharge)]
    scan_s = np.concatenate(points_s)
    scan_s = np.unique(scan_s[scan_s <= highest_s * (1 + SAME)])
    return scan_s[np.diff(scan_s, prepend=-np.inf) > SAME * scan_s]


def _admitting(node: Renewal, requested: Policy) -> Policy:
    """Tune `window` or `probabilistic`: the retries, each with its own best threshold."""
    retries = node.window if requested.kind == "window" else node.coin

    def objective(settings: Floats) -> Floats:
        after = retries(settings)
        if requested.threshold_s is None:
            return node.peak_aoi_s(node.admitted(_admission_s(node, after), after))
        return node.peak_aoi_s(node.admitted(np.array([float(requested.threshold_s)]), after))

    policy = requested
    if "attempts" in untuned(requested):
        most = math.log(SAME) / math.log(max(node.erasure, SAME)) + 1
        counts = np.unique(np.round(np.geomspace(1, most, int(200 * math.log(most)))))
        peaks_s = objective(counts)
        policy = replace(policy, attempts=int(counts[(peaks_s <= peaks_s.min() * (1 + SAME))][0]))
    if "probability" in untuned(requested):
        chances = np.append(1 - np.geomspace(0.99, 1e-6, 48), 1.0)
        policy = replace(policy, probability=lowest(objective, chances))
    if policy.threshold_s is not None:
        return policy
    setting = policy.attempts if policy.kind == "window" else policy.probability
    after = retries(np.array([tuned(setting)], dtype=np.float64))
    if not math.isfinite(after.attempts[0]) or after.delivered[0] == 0:
        return replace(policy, threshold_s=math.inf)  # hopeless at any threshold
    threshold_s = _off_the_edge(
        node,
        lambda thresholds_s: node.admitted(thresholds_s, after),
        float(_admission_s(node, after)[0]),
    )
    return replace(policy, threshold_s=threshold_s)


def _admission_s(node: Renewal, retries: Packet) -> Floats:
    """The best threshold W for the first attempt, by Newton's method.

    It solves E[max(W - A_0, 0)] = (E[C] + E[I]) / P(an admitted packet is delivered).
    """
    target_s = node.sensing_cost_s / retries.delivered
    thresholds_s = target_s + node.sensing_cost_s
    for _ in range(_MOST_ITERATIONS):
        q, m = node.ages.first_below(thresholds_s)
        last_s, thresholds_s = thresholds_s, (target_s + m) / q
        if np.all(thresholds_s >= last_s * (1 - SAME)):
            break
    return thresholds_s


def _off_the_edge(node: Renewal, packet: Callable[[Floats], Packet], best_s: float) -> float:
    """Where ages take only certain values, move to where rounding changes no decision."""
    if not node.ages.stepped:
        return best_s
    # Two steps can tie in peak AoI, with an age on the edge between them; never in attempts.
    return middle_of_step(lambda limits_s: packet(limits_s).attempts, best_s)
