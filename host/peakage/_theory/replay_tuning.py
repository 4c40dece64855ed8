"""The best parameters on recordings, by playing candidates on the same stretches and draws."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from peakage._model.scenario import Scenario
from peakage._theory.policy import Policy
from peakage._theory.replay import Playback, Position, play, replayed_updates

# Each round tries these multiples of each free parameter of the best candidate so far, for about
# this many operations each. Every round has a new seed, so a winner by chance does not last.
_ROUNDS = (
    ((1 / 4, 1 / 2.5, 1 / 1.8, 1 / 1.3, 1.3, 1.8, 2.5, 4, 8), 12_000),
    ((1 / 1.5, 1 / 1.25, 1 / 1.1, 1.1, 1.25, 1.5), 20_000),
)
_FINALISTS = 3
_FINAL_OPERATIONS = 50_000
_MOST_REFERENCE_UPDATES = 100_000
_MOST_STRETCHES = 8
_MOST_PLAYS = 64


class _Trial:
    """Stretches of time, spread evenly over a reference run by the first guess."""

    def __init__(self, scenario: Scenario, reference: Playback) -> None:
        self._scenario = scenario
        self._positions = [Position(), *(Position(*position) for position in reference.positions)]
        self._operations = reference.operations
        self._gap_s = self._positions[-1].time_s / len(reference.positions)

    def score(self, policy: Policy, operations: int, seed: int) -> tuple[float, float, float]:
        """The peak AoI, and how far the age limits could fall or rise with no effect on it."""
        expected, ages_s, fall_s, rise_s = 0, [], math.inf, math.inf
        for number, (first, last) in enumerate(self._stretches(operations)):
            start, until_s = self._positions[first], self._positions[last].time_s
            played = play(self._scenario, policy, (seed, number), start=start, until_s=until_s)
            expected += last - first
            ages_s += played.ages_s
            fall_s, rise_s = min(fall_s, played.fall_s), min(rise_s, played.rise_s)
        if not ages_s:
            return math.inf, 0.0, 0.0
        # Deliveries are counted against the reference run's in the same time. That way a night
        # between two stretches still has the weight that it has in the whole run.
        return self._gap_s * expected / len(ages_s) + float(np.mean(ages_s)), fall_s, rise_s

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
    deliveries = min(replayed_updates(scenario, updates), _MOST_REFERENCE_UPDATES) + 1
    reference = play(scenario, guess, (1, 0), deliveries=deliveries)
    free = [name for name in free if name not in guess.formula_only]
    if reference.stalled or not free:
        return guess
    trial = _Trial(scenario, reference)
    ranked = [guess]
    for seed, (factors, operations) in enumerate(_ROUNDS, start=2):
        for name in free:
            candidates = [*ranked[:2], *(ranked[0].scaled(name, factor) for factor in factors)]
            ranked = _ranked(trial, candidates, operations // len(free), seed)
    finalists = dict.fromkeys([guess, *ranked[:_FINALISTS]])
    scores = {
        candidate: trial.score(candidate, _FINAL_OPERATIONS, len(_ROUNDS) + 2)
        for candidate in finalists
    }
    best = min(scores, key=lambda candidate: scores[candidate][0])
    if best.limit_parameter not in free:
        return best
    # Move to the middle of the range of limits that all make the same decisions.
    _, fall_s, rise_s = scores[best]
    limit_s = best.age_limit_s(0)
    return best.shifted((min(rise_s, limit_s) - min(fall_s, limit_s)) / 2)


def _ranked(
    trial: _Trial, candidates: Iterable[Policy], operations: int, seed: int
) -> list[Policy]:
    return sorted(
        dict.fromkeys(candidates), key=lambda candidate: trial.score(candidate, operations, seed)[0]
    )
