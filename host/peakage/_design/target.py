"""The least harvest with which some design meets an AoI."""

import math
from typing import NamedTuple

from peakage._design.search import Design, Found, refined, search
from peakage._design.space import Space
from peakage._design.trials import SCREEN, probes, trial
from peakage._theory import progress
from peakage._theory.viability import starved

MOST_MULTIPLE = 1e6

_FINALISTS = 2
_RESOLUTION = 1.005
_WORTH_ANOTHER_ROUND = 0.98  # another design must beat the target by this much
_MOST_ROUNDS = 4


class Met(NamedTuple):
    harvest_multiple: float | None  # None if no harvest is enough
    design: Design | None  # then the best at the largest harvest tried


def least_harvest(space: Space, target_s: float, found: Found) -> Met:
    """`found` is the search at the experiment's own harvest.

    The best design changes with the harvest. So this lowers the harvest for one design, searches
    again there, and repeats until the search finds nothing better.
    """
    multiple, rises = 1.0, 0
    with progress.reporting_to(None):
        while (aoi_s := _best_s(found)) > target_s:
            if multiple >= MOST_MULTIPLE:
                return Met(None, next(iter(found.designs), None))
            rises += 1
            factor = aoi_s / target_s if found.designs else 2
            multiple = min(multiple * factor * 1.2 ** (rises**2), MOST_MULTIPLE)
            found = search(space, multiple, _FINALISTS)
    for number in range(1, _MOST_ROUNDS + 1):
        with progress.reporting_to(None):
            multiple, design = _lowered(space, found, multiple, target_s)
            found = search(space, multiple, _FINALISTS)
        progress.report(1 - 0.5**number)
        if _best_s(found) > _WORTH_ANOTHER_ROUND * target_s:
            break
    return Met(multiple, design)


def _best_s(found: Found) -> float:
    return found.designs[0].labelled.aoi_s if found.designs else math.inf


def _lowered(space: Space, found: Found, high: float, target_s: float) -> tuple[float, Design]:
    """The least multiple at which the best hardware meets the target, which it does at `high`."""
    design = found.designs[0]
    hardware = design.labelled.hardware
    most_mean_s = found.most_mean_s * target_s / design.labelled.aoi_s
    low = 0.0
    while high > low * _RESOLUTION and high > 1 / MOST_MULTIPLE:
        # AoI is about inverse to the harvest, so start just beyond where that points.
        pointed = high * min(design.labelled.aoi_s / target_s, 1) / 1.05
        multiple = float(f"{math.sqrt(low * high) if low else pointed:.4g}")
        scenario = space.scenario(hardware, multiple)
        met = None
        if hardware.capacitance_f in space.capacitors_f(hardware.wiring, multiple) and not any(
            starved(scenario)
        ):
            trials = (trial(hardware, scenario, policy, SCREEN) for policy in probes(scenario))
            met = refined(space, min(trials, key=lambda each: each.aoi_s), most_mean_s)
        if met and met.labelled.aoi_s <= target_s:
            high, design = multiple, met
        else:
            low = multiple
    return high, design
