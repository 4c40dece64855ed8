"""The rule of every verdict: a difference and its interval, held against a tolerance.

- `agrees`: the whole interval lies within the tolerance.
- `differs`: the whole interval lies beyond it, on one side.
- `inconclusive`: otherwise. More updates would narrow the interval.
"""

import math
from typing import Literal, NamedTuple

Verdict = Literal["agrees", "differs", "inconclusive"]

DEFAULT_TOLERANCE = 0.01
LEVEL = 0.99  # of the interval that a verdict rests on
MIN_PEAKS = 100  # with fewer, no interval can be relied on at that level

_SPARE = 2  # a run that is only just long enough would settle the question half of the time
_MOST_NARROWING = 10  # a difference right at the tolerance would need an endless run


class Judgement(NamedTuple):
    verdict: Verdict
    updates_needed: int | None = None  # if inconclusive: the total that should settle it


def judge(
    difference: float, interval: tuple[float, float], tolerance: float, updates: int
) -> Judgement:
    """`interval` is at `LEVEL`, from `updates` peaks. The first three arguments share one unit."""
    low, high = interval
    enough = updates >= MIN_PEAKS
    if -tolerance <= low and high <= tolerance:
        return Judgement("agrees") if enough else Judgement("inconclusive", MIN_PEAKS)
    if low > tolerance or high < -tolerance:
        return Judgement("differs") if enough else Judgement("inconclusive", MIN_PEAKS)
    # Each end that crosses a limit must close in on the difference, as the root of the updates.
    narrowing = max(
        (end - difference) / (limit - difference) if limit != difference else math.inf
        for limit in (-tolerance, tolerance)
        for end in interval
        if min(difference, end) <= limit <= max(difference, end)
    )
    needed = max(_SPARE * updates * min(narrowing, _MOST_NARROWING) ** 2, MIN_PEAKS)
    step = 10 ** (math.floor(math.log10(needed)) - 1)
    return Judgement("inconclusive", int(math.ceil(needed / step) * step))
