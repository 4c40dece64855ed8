"""The exact age of information of a series of deliveries.

A delivery is fresh when it was generated later than every packet delivered before it. Each fresh
delivery but the first ends one *climb* of the sawtooth: the age rises from that of the previous
fresh packet on arrival to a peak. Every figure here is a sum over climbs, with no time grid.
"""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Any, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from peakage._statistics import mean_interval

Seconds = NDArray[np.float64]


class AgePercentiles(TypedDict):
    """The age is below each of these for that share of the time."""

    p50: float  # half of the time
    p95: float  # 95% of the time
    p99: float  # 99% of the time


class Percentiles(TypedDict):
    """Of the peaks, each of which counts once however long it took."""

    p50: float  # the median peak
    p95: float  # 95% of the peaks are below this
    p99: float  # 99% of them are below this
    max: float  # the highest peak


class AgeSummary(TypedDict):
    """A figure is None where there are too few peaks to give it."""

    peak_aoi_s: float | None  # the mean age just before a fresh delivery
    peak_aoi_ci95_s: list[float] | None  # its 95% confidence interval; needs 20 peaks
    # The age averaged over time, from the first fresh delivery to the last.
    mean_aoi_s: float | None
    updates: int  # the number of peaks
    peak_percentiles_s: Percentiles | None  # the spread of the peaks
    age_percentiles_s: AgePercentiles | None  # the spread of the age over time
    longest_silence_s: float | None  # the longest time between fresh deliveries
    share_above_deadline: NotRequired[float | None]  # the share of the time late, given a deadline
    duplicates: int  # further copies of a packet that had arrived
    stale: int  # packets that first arrived after a newer one


@dataclass(frozen=True)
class Freshness:
    fresh: NDArray[np.bool_]  # for each delivery
    duplicates: int  # further copies of a packet already delivered
    stale: int  # first copies that a newer packet had overtaken


@dataclass(frozen=True)
class Sawtooth:
    peaks_s: Seconds
    widths_s: Seconds  # from one fresh delivery to the next

    @classmethod
    def between(cls, generated_s: Seconds, received_s: Seconds) -> "Sawtooth":
        """The climbs between fresh deliveries, given in order of reception."""
        return cls(received_s[1:] - generated_s[:-1], np.diff(received_s))

    def mean_age_s(self) -> float:
        widths_s = self.widths_s
        area = np.einsum("i,i", self.peaks_s, widths_s) - np.einsum("i,i", widths_s, widths_s) / 2
        return float(area / widths_s.sum())

    def share_above(self, deadline_s: float) -> float:
        """The share of time in which the age is above the deadline."""
        late_s = np.clip(self.peaks_s - deadline_s, 0, self.widths_s)
        return float(late_s.sum() / self.widths_s.sum())

    def age_percentiles_s(self) -> AgePercentiles:
        """The time below an age is linear between the ages at which a climb starts or ends."""
        starts_s, peaks_s = self.peaks_s - self.widths_s, np.sort(self.peaks_s)
        starts_s.sort()

        def time_below_s(age_s: float) -> float:
            begun, ended = (each[: each.searchsorted(age_s)] for each in (starts_s, peaks_s))
            return float((len(begun) - len(ended)) * age_s - begun.sum() + ended.sum())

        def percentile_s(share: float) -> float:
            wanted_s = share * float(self.widths_s.sum())
            places = [bisect_left(each, wanted_s, key=time_below_s) for each in (starts_s, peaks_s)]
            low_s = np.r_[starts_s[: max(places[0], 1)][-1], peaks_s[: places[1]][-1:]].max()
            climbing = max(places[0] - places[1], 1)
            return float(low_s + (wanted_s - time_below_s(low_s)) / climbing)

        return AgePercentiles(p50=percentile_s(0.5), p95=percentile_s(0.95), p99=percentile_s(0.99))


def freshness(generated: NDArray[Any]) -> Freshness:
    """Which deliveries are fresh. `generated` has their times or serial numbers, as received."""
    fresh = np.ones(len(generated), dtype=np.bool_)
    fresh[1:] = generated[1:] > np.maximum.accumulate(generated)[:-1]
    others = generated[~fresh]
    newest = generated[fresh]
    stale = len(np.unique(others[newest[np.searchsorted(newest, others)] != others]))
    return Freshness(fresh, duplicates=len(others) - stale, stale=stale)


def summarize(
    sawtooth: Sawtooth, *, duplicates: int, stale: int, deadline_s: float | None = None
) -> AgeSummary:
    peaks_s, timed, percentiles_s = sawtooth.peaks_s, sawtooth.widths_s.any(), None
    interval_s = mean_interval(peaks_s, 0.95)
    if len(peaks_s):
        p50, p95, p99, largest = np.percentile(peaks_s, [50, 95, 99, 100]).tolist()
        percentiles_s = Percentiles(p50=p50, p95=p95, p99=p99, max=largest)
    return AgeSummary(
        peak_aoi_s=float(peaks_s.mean()) if len(peaks_s) else None,
        peak_aoi_ci95_s=[max(interval_s[0], 0.0), interval_s[1]] if interval_s else None,
        mean_aoi_s=sawtooth.mean_age_s() if timed else None,
        updates=len(peaks_s),
        peak_percentiles_s=percentiles_s,
        age_percentiles_s=sawtooth.age_percentiles_s() if timed else None,
        longest_silence_s=float(sawtooth.widths_s.max()) if len(peaks_s) else None,
        share_above_deadline=(
            sawtooth.share_above(deadline_s) if timed and deadline_s is not None else None
        ),
        duplicates=duplicates,
        stale=stale,
    )
