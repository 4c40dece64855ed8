"""An ideal node, played operation by operation on recordings.

It shares no code with the firmware, so that each checks the other.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import chain, count, repeat
from typing import NamedTuple

import numpy as np

from peakage._model.distributions import Constant, Discrete, Distribution, Floats
from peakage._model.losses import IndependentLosses, RecordedLosses
from peakage._model.recharges import Harvest, RechargeList
from peakage._model.scenario import Scenario
from peakage._statistics import variance_of_mean
from peakage._theory.ages import JUST_UNDER
from peakage._theory.policy import Learner, Policy

DEFAULT_UPDATES = 20_000
_STALL_OPERATIONS = 500_000  # operations without a delivery, after which none is expected

_BLOCK = 1024
_STANDARD_ERROR = 0.002  # of the prediction, as a share of it
_ROUGH = 0.005  # above this standard error, the margin is reported
_LEAST_PEAKS = 40_000
_ENOUGH_REPEATS = 8  # to judge the error from their spread
_MOST_REPEATS = 500  # by then the error is under a twentieth of one run's own spread
_MOST_OPERATIONS = 10_000_000

_Seed = tuple[int, ...]


class Position(NamedTuple):
    """How far each recording has been played."""

    time_s: float = 0.0
    operations: int = 0
    transmissions: int = 0


class Replayed(NamedTuple):
    peak_aoi_s: float
    margin_s: float | None = None  # at 95%; only if the replay hit its limit while still imprecise


@dataclass
class Playback:
    """The fresh deliveries of one play."""

    ages_s: list[float] = field(default_factory=list)
    positions: list[tuple[float, int, int]] = field(default_factory=list)
    operations: int = 0
    stalled: bool = False
    # Every age limit could fall, or rise, by less than these without changing one decision.
    fall_s: float = math.inf
    rise_s: float = math.inf
    learner: Learner | None = None

    def peaks_s(self) -> Floats:
        received_s = np.array([position[0] for position in self.positions])
        return np.diff(received_s) + self.ages_s[:-1]


def uses_recordings(scenario: Scenario) -> bool:
    return isinstance(scenario.recharge, Harvest | RechargeList) or isinstance(
        scenario.erasure, RecordedLosses
    )


def needs_replay(scenario: Scenario) -> bool:
    return uses_recordings(scenario) or not isinstance(scenario.erasure, IndependentLosses)


def replayed_updates(scenario: Scenario, updates: int | None) -> int:
    """Only a recording has a start, which makes the length of the run matter."""
    return updates if updates and uses_recordings(scenario) else DEFAULT_UPDATES


@lru_cache(maxsize=4)  # a run asks again to explain its gap, and for its recommendation
def replay(scenario: Scenario, policy: Policy, updates: int | None) -> Replayed:
    """The mean peak of a run, averaged over repeats until chance hardly moves it."""
    updates = replayed_updates(scenario, updates)
    means_s: list[float] = []
    variances: list[float] = []
    operations = 0
    for number in range(_MOST_REPEATS):
        played = play(scenario, policy, (0, number), deliveries=updates + 1)
        if played.stalled or len(played.ages_s) < 2:
            return Replayed(math.inf)
        peaks_s = played.peaks_s()
        means_s.append(float(peaks_s.mean()))
        if not _involves_chance(scenario, policy):
            break
        if few := len(means_s) < _ENOUGH_REPEATS:
            variances.append(variance_of_mean(peaks_s, 20))
        operations += played.operations
        if len(means_s) * updates < _LEAST_PEAKS and operations <= _MOST_OPERATIONS:
            continue
        # Within one run, a recording's own swings count as noise; across runs they do not.
        variance = np.mean(variances) if few else np.var(means_s, ddof=1)
        mean_s, error_s = float(np.mean(means_s)), math.sqrt(variance / len(means_s))
        if operations > _MOST_OPERATIONS:
            known = math.isfinite(error_s) and not (few and uses_recordings(scenario))
            return Replayed(mean_s, 2 * error_s if known and error_s > _ROUGH * mean_s else None)
        if error_s <= _STANDARD_ERROR * mean_s:
            break
    return Replayed(float(np.mean(means_s)))


def play(
    scenario: Scenario,
    policy: Policy,
    seed: tuple[int, int],
    *,
    deliveries: float = math.inf,
    start: Position | None = None,
    until_s: float = math.inf,
) -> Playback:
    """Play from `start`, with no packet, until the deliveries are made or the time is reached."""
    now_s, operations, transmissions = start = start or Position()
    recharge_s = _recharges(scenario, (*seed, 0), operations)
    sensing_s = _times_s(scenario.sensing, (*seed, 1)).__next__
    erased = _erasures(scenario, (*seed, 2), transmissions).__next__
    ack_lost = _tosses(scenario.ack_loss, (*seed, 3)).__next__
    coinless = policy.send_probability() == 1
    heads = _tosses(policy.send_probability(), (*seed, 4)).__next__
    airtime_s, clockless, usual_s = scenario.airtime_s, scenario.clockless, scenario.recharge.mean_s

    learner = policy.learner(airtime_s)
    played = Playback(learner=learner)
    note_age, note_position = played.ages_s.append, played.positions.append
    limits_s: list[float] = []
    limits_known = delivered = 0
    last_operation = operations + _MOST_OPERATIONS
    held = fresh = False
    age_s = believed_s = 0.0
    attempts = 0
    fall_s = rise_s = math.inf
    give_up = operations + _STALL_OPERATIONS
    while operations < give_up:
        waited_s = recharge_s(now_s)
        now_s += waited_s
        if now_s >= until_s:
            break
        operations += 1
        counted_s = usual_s if clockless else waited_s  # the recharge as the node times it
        if held:
            age_s += waited_s
            believed_s += counted_s
            if attempts == limits_known and not learner:
                limits_s.append(policy.age_limit_s(attempts) * JUST_UNDER)
                limits_known += 1
            margin_s = (learner.limit_s if learner else limits_s[attempts]) - believed_s
            if margin_s <= 0:
                held = False
                if -margin_s < rise_s:
                    rise_s = -margin_s
            elif margin_s < fall_s:
                fall_s = margin_s
        if not (held and (coinless or heads())):
            age_s = believed_s = sensing_s()
            now_s += age_s
            held = fresh = True
            attempts = 0
            if learner:
                learner.operated(counted_s, age_s, 0)
            continue
        now_s += airtime_s
        age_s += airtime_s
        believed_s += airtime_s
        transmissions += 1
        attempts += 1
        if learner:
            learner.operated(counted_s, airtime_s, 1)
        if erased():
            continue
        held = ack_lost() > 0
        if learner and not held:
            learner.acknowledged(believed_s)
        if fresh:
            fresh = False
            delivered += 1
            note_age(age_s)
            note_position((now_s, operations, transmissions))
            give_up = operations + _STALL_OPERATIONS
            if delivered >= deliveries or operations > last_operation:
                break
    played.stalled = operations >= give_up
    played.operations = operations - start.operations
    played.fall_s, played.rise_s = fall_s, rise_s
    return played


def _times_s(times: Distribution, seed: _Seed) -> Iterator[float]:
    if _is_fixed(times):
        return repeat(times.mean_s)
    rng = np.random.default_rng(seed)
    return _items(times.sample(rng, _BLOCK) for _ in count())


def _tosses(chance: float, seed: _Seed) -> Iterator[float]:
    if chance in (0, 1):
        return repeat(chance)
    rng = np.random.default_rng(seed)
    return _items(rng.random(_BLOCK) < chance for _ in count())


def _items(blocks: Iterable[np.ndarray]) -> Iterator[float]:
    return chain.from_iterable(block.tolist() for block in blocks)


def _looped(values: np.ndarray, played: int) -> Iterator[float]:
    starts = count(played % len(values), _BLOCK)
    return _items(values[np.arange(start, start + _BLOCK) % len(values)] for start in starts)


def _recharges(scenario: Scenario, seed: _Seed, played: int) -> Callable[[float], float]:
    recharge = scenario.recharge
    if isinstance(recharge, Harvest):
        return recharge.recharge_s
    if isinstance(recharge, RechargeList):
        times_s = _looped(np.asarray(recharge.times_s), played)
    else:
        times_s = _times_s(recharge, seed)
    return partial(next, times_s)  # `next` takes the caller's start time as a default, unused


def _erasures(scenario: Scenario, seed: _Seed, played: int) -> Iterator[float]:
    if isinstance(scenario.erasure, RecordedLosses):
        return _looped(np.asarray(scenario.erasure.erased), played)
    if isinstance(scenario.erasure, IndependentLosses):
        return _tosses(scenario.erasure.rate, seed)
    return _items(scenario.erasure.outcomes(np.random.default_rng(seed)))


def _involves_chance(scenario: Scenario, policy: Policy) -> bool:
    recharge, erasure = scenario.recharge, scenario.erasure
    return not (
        (isinstance(recharge, Harvest | RechargeList) or _is_fixed(recharge))
        and _is_fixed(scenario.sensing)
        and (isinstance(erasure, RecordedLosses) or erasure.rate == 0)
        and scenario.ack_loss in (0, 1)
        and policy.send_probability() == 1
    )


def _is_fixed(times: Distribution) -> bool:
    return isinstance(times, Constant) or (isinstance(times, Discrete) and len(times.values_s) == 1)
