"""The age at the receiver, as it goes over time."""

from typing import NamedTuple

import numpy as np

from peakage._model.distributions import Floats


class Climbs(NamedTuple):
    """From each start to its end, the age rises evenly from low to high. Elsewhere it is unknown.

    A climb that stands for many alike lasts as long as all of them.
    """

    start_s: Floats
    end_s: Floats
    low_s: Floats
    high_s: Floats

    def within(self, first_s: float, last_s: float) -> "Climbs":
        kept = (self.end_s > first_s) & (self.start_s < last_s) & (self.end_s > self.start_s)
        start_s, end_s, low_s, high_s = (each[kept] for each in self)
        rate = (high_s - low_s) / (end_s - start_s)
        from_s, until_s = start_s.clip(first_s), end_s.clip(max=last_s)
        ages_s = (low_s + rate * (at_s - start_s) for at_s in (from_s, until_s))
        return Climbs(from_s, until_s, *ages_s)

    def age_s(self, times_s: Floats) -> Floats:
        """NaN where it is unknown."""
        at, _, ages_s = self._so_far(times_s)
        return np.where((self.start_s[at] <= times_s) & (times_s <= self.end_s[at]), ages_s, np.nan)

    def mean_ages_s(self, edges_s: Floats) -> Floats:
        """From each edge to the next, over the time in which the age is known."""
        at, spent_s, ages_s = self._so_far(edges_s)
        lengths_s = self.end_s - self.start_s
        areas_s2 = lengths_s * (self.low_s + self.high_s) / 2
        known_s = _between(lengths_s, at, spent_s)
        area_s2 = _between(areas_s2, at, spent_s * (self.low_s[at] + ages_s) / 2)
        return area_s2 / np.where(known_s > 0, known_s, np.nan)

    def times_above_s(self, limit_s: float, edges_s: Floats) -> Floats:
        """From each edge to the next."""
        if not len(self.start_s):
            return np.zeros(len(edges_s) - 1)
        lengths_s, rises_s = self.end_s - self.start_s, (self.high_s - self.low_s).clip(1e-12)
        below_s = lengths_s * ((limit_s - self.low_s) / rises_s).clip(0, 1)
        at, spent_s, _ = self._so_far(edges_s)
        return _between(lengths_s - below_s, at, (spent_s - below_s[at]).clip(0))

    def _so_far(self, times_s: Floats) -> tuple[np.ndarray, Floats, Floats]:
        """The last climb to begin by each time, how much of it has passed, and the age reached."""
        at = (np.searchsorted(self.start_s, times_s, "right") - 1).clip(0)
        lengths_s = self.end_s[at] - self.start_s[at]
        spent_s = (times_s - self.start_s[at]).clip(0, lengths_s)
        rises_s = (self.high_s[at] - self.low_s[at]) * spent_s / lengths_s.clip(1e-12)
        return at, spent_s, self.low_s[at] + rises_s


def _between(wholes: Floats, at: np.ndarray, parts: Floats) -> Floats:
    """What is gained from each time to the next, where each is a part of the way into a climb."""
    gains: Floats = np.diff(np.r_[0, np.cumsum(wholes)][at] + parts)
    return gains
