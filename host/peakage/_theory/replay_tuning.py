"""The best parameters on recordings, by playing rival policies on the same stretches and luck."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from peakage._model.policy import Policy
from peakage._model.scenario import Scenario
from peakage._theory.replay import Playback, Position, play, replayed_updates
from peakage._theory.rule import age_limit_s, tuned

# Each round tries these multiples of every free parameter around the leader, and plays each rival
# for about this many operations. Every round has fresh luck, so a lucky leader does not last.
_ROUNDS = (
    ((1 / 4, 1 / 2.5, 1 / 1.8, 1 / 1.3, 1.3, 1.8, 2.5, 4, 8), 12_000),
    ((1 / 1.5, 1 / 1.25, 1 / 1.1, 1.1, 1.25, 1.5), 20_000),
)
_FINALISTS = 3
_FINAL_OPERATIONS = 50_000
_MOST_SCOUTED_UPDATES = 100_000
_MOST_STRETCHES = 8
_MOST_PLAYS = 64


class _Course:
    """Stretches of time, spread evenly over the run that a first guess makes."""

    def __init__(self, scenario: Scenario, scout: Playback) -> None:
        self._scenario = scenario
        self._positions = [Position(), *(Position(*position) for position in scout.positions)]
        self._operations = scout.operations
        self._gap_s = self._positions[-1].time_s / len(scout.positions)

    def score(self, policy: Policy, operations: int, luck: int) -> tuple[float, float, float]:
        """The peak AoI, and how far the age limits could fall or rise with no effect on it."""
        scouted, ages_s, fall_s, rise_s = 0, [], math.inf, math.inf
        for number, (first, last) in enumerate(self._stretches(operations)):
            start, until_s = self._positions[first], self._positions[last].time_s
            played = play(self._scenario, policy, (luck, number), start=start, until_s=until_s)
            scouted += last - first
            ages_s += played.ages_s
            fall_s, rise_s = min(fall_s, played.fall_s), min(rise_s, played.rise_s)
        if not ages_s:
            return math.inf, 0.0, 0.0
        # Deliveries are counted against the scout's in the same time, so that a night which falls
        # between two stretches still weighs what it does in the whole run.
        return self._gap_s * scouted / len(ages_s) + float(np.mean(ages_s)), fall_s, rise_s

    def _stretches(self, operations: int) -> list[tuple[int, int]]:
        deliveries = len(self._positions) - 1
        share = operations / self._operations
        if share < 1:
            count = min(_MOST_STRETCHES, math.ceil(share * deliveries / 200))
            edges = np.linspace(0, deliveries, count + 1).astype(int).tolist()
            return [(a, a + math.ceil((b - a) * share)) for a, b in pairwise(edges)]
        # Repeats start a little apart, so that no policy wins by one chain of coincidences.
        repeats = min(round(share), _MOST_PLAYS)
        return [(repeat % (deliveries // 20 + 1), deliveries) for repeat in range(repeats)]


def tune_by_replay(
    scenario: Scenario, guess: Policy, free: Sequence[str], updates: int | None
) -> Policy:
    """Improve the `free` parameters of `guess`."""
    deliveries = min(replayed_updates(scenario, updates), _MOST_SCOUTED_UPDATES) + 1
    scout = play(scenario, guess, (1, 0), deliveries=deliveries)
    free = [name for name in free if name not in ("penalty_s", "growth")]
    if scout.stalled or not free:
        return guess
    course = _Course(scenario, scout)
    ranked = [guess]
    for luck, (factors, operations) in enumerate(_ROUNDS, start=2):
        for name in free:
            rivals = [*ranked[:2], *(_scaled(ranked[0], name, factor) for factor in factors)]
            ranked = _ranked(course, rivals, operations // len(free), luck)
    finalists = dict.fromkeys([guess, *ranked[:_FINALISTS]])
    scores = {
        rival: course.score(rival, _FINAL_OPERATIONS, len(_ROUNDS) + 2) for rival in finalists
    }
    best = min(scores, key=lambda rival: scores[rival][0])
    _, fall_s, rise_s = scores[best]
    for name in {"threshold_s", "ceiling_s"}.intersection(free):
        best = _centred(best, name, fall_s, rise_s)
    return best


def _ranked(course: _Course, rivals: Iterable[Policy], operations: int, luck: int) -> list[Policy]:
    return sorted(dict.fromkeys(rivals), key=lambda rival: course.score(rival, operations, luck)[0])


def _scaled(policy: Policy, name: str, factor: float) -> Policy:
    if name == "attempts":
        rounded = math.ceil if factor > 1 else math.floor
        return replace(policy, attempts=max(1, rounded(tuned(policy.attempts) * factor)))
    if name == "probability":
        return replace(policy, probability=min(1.0, tuned(policy.probability) * factor**0.5))
    return _shifted(policy, name, age_limit_s(policy, 0) * (factor - 1))


def _shifted(policy: Policy, name: str, by_s: float) -> Policy:
    if name == "ceiling_s":
        return replace(policy, ceiling_s=tuned(policy.ceiling_s) + by_s)
    return replace(policy, threshold_s=tuned(policy.threshold_s) + by_s)


def _centred(policy: Policy, name: str, fall_s: float, rise_s: float) -> Policy:
    """Move to the middle of the range of limits that all make the same decisions."""
    limit_s = age_limit_s(policy, 0)
    return _shifted(policy, name, (min(rise_s, limit_s) - min(fall_s, limit_s)) / 2)
