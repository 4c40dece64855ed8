"""The best designs for a harvest.

Every wiring, capacitor and number of operations is screened with a few untuned policies. The most
promising then have every policy tuned, and are played at length. Two rules hold at each stage:

- A design's mean AoI is at most twice the best found. Peak AoI alone would favour a node that
  delivers in bursts, between long silences.
- With its capacitor below its label by the margin, a design still delivers, and loses little.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from peakage._design.space import OPERATIONS, Hardware, Space, most_useful_operations
from peakage._design.trials import (
    CONFIRM,
    FINAL,
    SCREEN,
    Effort,
    Trial,
    probes,
    trial,
    tuned_trials,
    with_leeway,
)
from peakage._theory import progress
from peakage._theory.prediction import tune
from peakage._theory.viability import starved

MOST_MEAN = 2.0  # times the best mean AoI found
MOST_DERATED = 1.25  # times the design's AoI with the capacitor at its label

_FINALISTS = 6  # besides the best of each wiring, and the smallest capacitor
_SAME = 0.005  # within this share of the best AoI, the simpler design is taken


class Design(NamedTuple):
    labelled: Trial
    derated: Trial


class Found(NamedTuple):
    designs: list[Design]  # the best first
    screened: list[Trial]  # for each wiring and capacitor, the best that keeps the rules
    bursty: list[Trial]  # and the best that does not, if its peak AoI is lower
    most_mean_s: float
    tried: int  # combinations of wiring, capacitor and operations


def search(space: Space, harvest_multiple: float = 1.0, finalists: int = _FINALISTS) -> Found:
    with progress.stage(0, 0.3):
        trials = [each for each in _screen(space, harvest_multiple) if each.aoi_s < math.inf]
    screened, bursty = [], []
    most_mean_s = MOST_MEAN * _least_sound_mean_s(space, trials)
    for _, group in groupby(trials, key=lambda each: each.hardware[:2]):
        row = list(group)
        best = _choose(space, row, most_mean_s, SCREEN)
        screened += [best] if best else []
        lowest = min(row, key=lambda each: each.aoi_s)
        if lowest.mean_aoi_s > most_mean_s and (not best or lowest.aoi_s < best.aoi_s):
            bursty.append(lowest)
    designs = []
    promising = _promising(screened, finalists)
    for number, start in enumerate(promising, start=1):
        if design := refined(space, start, most_mean_s):
            designs.append(design)
        progress.report(0.3 + 0.7 * number / len(promising))
    most_mean_s = MOST_MEAN * min((each.labelled.mean_aoi_s for each in designs), default=math.inf)
    designs = [each for each in designs if each.labelled.mean_aoi_s <= most_mean_s]
    designs.sort(key=lambda each: (each.labelled.aoi_s, each.labelled.hardware.capacitance_f))
    return Found(designs, screened, bursty, most_mean_s, len({each.hardware for each in trials}))


def refined(space: Space, start: Trial, most_mean_s: float) -> Design | None:
    """That hardware with its best policy. None if no policy keeps the rules."""
    own = space.given.requested_policy()
    trials = tuned_trials(start, own, most_mean_s)
    # The limit came from short plays, so it must not shut out the design that set it.
    most_mean_s = max(most_mean_s, min(each.mean_aoi_s for each in trials))
    if not (best := _choose(space, trials, most_mean_s, CONFIRM)):
        return None
    policy = best.policy
    roomy = trial(best.hardware, best.scenario, with_leeway(best), CONFIRM)
    if roomy.aoi_s <= best.aoi_s * (1 + _SAME) and _has_margin(space, roomy, CONFIRM):
        policy = roomy.policy
    if not vars(policy).keys() <= policy.keys.keys() and policy != own:
        policy = tune(best.scenario, policy.on_auto())  # as a file cannot hold its parameters
    labelled = trial(best.hardware, best.scenario, policy, FINAL)
    derated = trial(best.hardware, space.derated(best.scenario), policy, FINAL)
    return Design(labelled, derated) if max(labelled.aoi_s, derated.aoi_s) < math.inf else None


def _screen(space: Space, harvest_multiple: float) -> Iterator[Trial]:
    rows = [
        (wiring, capacitance_f)
        for wiring in space.scenarios
        for capacitance_f in space.capacitors_f(wiring, harvest_multiple)
    ]
    for number, row in enumerate(rows):
        progress.report(number / len(rows))
        last_s: list[float] = []
        for operations in OPERATIONS:
            hardware = Hardware(*row, operations)
            scenario = space.scenario(hardware, harvest_multiple)
            if operations == 1 and any(starved(scenario)):
                break
            trials = [trial(hardware, scenario, policy, SCREEN) for policy in probes(scenario)]
            yield from trials
            aois_s = [each.aoi_s for each in trials]
            if aois_s == last_s or operations > most_useful_operations(scenario):
                break
            last_s = aois_s


def _least_sound_mean_s(space: Space, trials: Iterable[Trial]) -> float:
    by_mean = sorted(trials, key=lambda each: each.mean_aoi_s)
    sound = (each.mean_aoi_s for each in by_mean if _has_margin(space, each, SCREEN))
    return next(sound, math.inf)


def _choose(space: Space, trials: list[Trial], most_mean_s: float, effort: Effort) -> Trial | None:
    """The best that keeps the rules, or the earliest of those that are as good."""
    left = [each for each in trials if each.mean_aoi_s <= most_mean_s and each.aoi_s < math.inf]
    while left:
        good_s = min(each.aoi_s for each in left) * (1 + _SAME)
        best = next(each for each in left if each.aoi_s <= good_s)
        if _has_margin(space, best, effort):
            return best
        left.remove(best)
    return None


def _has_margin(space: Space, labelled: Trial, effort: Effort) -> bool:
    derated = trial(labelled.hardware, space.derated(labelled.scenario), labelled.policy, effort)
    return derated.aoi_s <= MOST_DERATED * labelled.aoi_s


def _promising(screened: list[Trial], finalists: int) -> list[Trial]:
    if not screened:
        return []
    ranked = sorted(screened, key=lambda each: each.aoi_s)
    by_wiring = {each.hardware.wiring: each for each in reversed(ranked)}
    chosen = [
        *ranked[:finalists],
        min(ranked, key=lambda each: each.mean_aoi_s),
        min(ranked, key=lambda each: each.hardware.capacitance_f),
        *by_wiring.values(),
    ]
    return list({each.hardware: each for each in chosen}.values())
