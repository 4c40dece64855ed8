"""The age's distribution over time, from the gaps between a replay's fresh deliveries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakage._model.distributions import Floats
from peakage._theory.replay.deliveries import NO_TALLIES, START, Elapsed, Tallies

SHARES = {"p50": 0.5, "p95": 0.95, "p99": 0.99}

# Ages are put in bins by the leading bits of their floats: 128 bins to each doubling.
_SHIFT = 52 - 7
_FIRST, _LAST = (np.array([2.0**-22, 2.0**36]).view(np.int64) >> _SHIFT).tolist()
_UPPER_EDGES_S = (np.arange(_FIRST + 1, _LAST + 2) << _SHIFT).view(np.float64)


@dataclass
class Totals:
    """In each gap the age climbs from that of the last delivery. A stalled replay has no peaks."""

    deadline_s: float | None = None
    peaks: float = 0.0
    peaks_s: float = 0.0
    time_s: float = 0.0
    area_s2: float = 0.0  # under the age, over time
    late_s: float = 0.0  # above the deadline
    longest_silence_s: float = 0.0
    # For each bin, the climbs that begin in it less those that end, and the sum of those ages.
    climbs: Floats | None = None

    # The rest describe the replay itself.
    replayed_peaks: int = 0  # the others were skipped
    work: float = 0.0  # operations and steps of the capacitor: a measure of the time that it took
    end: Elapsed = START
    tallies: Tallies = NO_TALLIES
    # Every age limit could fall, or rise, by less than these without changing a decision.
    fall_s: float = math.inf
    rise_s: float = math.inf

    @classmethod
    def with_percentiles(cls, deadline_s: float | None) -> "Totals":
        return cls(deadline_s, climbs=np.zeros((2, len(_UPPER_EDGES_S))))

    def add(self, gaps_s: Floats, ages_s: Floats, weights: Floats) -> None:
        """Each gap begins at that age, and counts that many times."""
        if not len(gaps_s):
            return
        peaks_s, times_s = gaps_s + ages_s, weights * gaps_s
        self.peaks += float(weights.sum())
        self.peaks_s += float(np.einsum("i,i", weights, peaks_s))
        self.time_s += float(times_s.sum())
        self.area_s2 += float(np.einsum("i,i", times_s, peaks_s + ages_s)) / 2
        self.longest_silence_s = max(self.longest_silence_s, float(gaps_s.max()))
        self.replayed_peaks += int(np.count_nonzero(weights > 0))
        if self.deadline_s:
            late_s = times_late_s(gaps_s, peaks_s, self.deadline_s)
            self.late_s += float(np.einsum("i,i", weights, late_s))
        if self.climbs is not None:
            for ends_s, signed in ((np.ascontiguousarray(ages_s), weights), (peaks_s, -weights)):
                bins = (ends_s.view(np.int64) >> _SHIFT).clip(_FIRST, _LAST) - _FIRST
                self.climbs[0] += np.bincount(bins, signed, len(_UPPER_EDGES_S))
                self.climbs[1] += np.bincount(bins, signed * ends_s, len(_UPPER_EDGES_S))

    @property
    def peak_aoi_s(self) -> float:
        return self.peaks_s / self.peaks if self.peaks else math.inf

    @property
    def mean_aoi_s(self) -> float:
        return self.area_s2 / self.time_s if self.peaks else math.inf

    @property
    def share_above_deadline(self) -> float | None:
        if not self.deadline_s:
            return None
        return min(max(self.late_s / self.time_s, 0.0), 1.0) if self.peaks else 1.0

    def age_percentiles_s(self) -> dict[str, float] | None:
        """The time below each edge of a bin is exact, and is taken to be linear between them."""
        if self.climbs is None or not self.peaks:
            return None
        # Each climb still under way at an edge has spent the edge less its first age below it.
        climbing, since_s = np.cumsum(self.climbs, axis=1)
        below = np.maximum.accumulate((climbing * _UPPER_EDGES_S - since_s) / self.time_s)
        return {name: float(np.interp(at, below, _UPPER_EDGES_S)) for name, at in SHARES.items()}


def times_late_s(gaps_s: Floats, peaks_s: Floats, deadline_s: float) -> Floats:
    """How much of each gap the age spends above the deadline."""
    return np.minimum(np.maximum(peaks_s - deadline_s, 0), gaps_s)


def pooled(replays: Sequence[Totals], *, evenly: bool = False) -> Totals:
    """With `evenly`, each replay's time counts the same, however long it was."""
    whole = Totals(replays[0].deadline_s, climbs=None if replays[0].climbs is None else np.zeros(1))
    for each in replays:
        scale = 1 / each.time_s if evenly and each.peaks else 1.0
        for name in ("peaks", "peaks_s", "replayed_peaks", "work"):
            setattr(whole, name, getattr(whole, name) + getattr(each, name))
        for name in ("time_s", "area_s2", "late_s", *["climbs"] * (each.climbs is not None)):
            setattr(whole, name, getattr(whole, name) + getattr(each, name) * scale)
        whole.tallies = whole.tallies.plus(each.tallies)
        whole.longest_silence_s = max(whole.longest_silence_s, each.longest_silence_s)
        whole.fall_s, whole.rise_s = min(whole.fall_s, each.fall_s), min(whole.rise_s, each.rise_s)
    if not all(each.peaks for each in replays):
        whole.peaks = 0.0
    return whole
