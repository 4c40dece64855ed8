"""A source's peak AoI and the predicted one, over like stretches of time.

Over any stretch, peak AoI is the mean age on arrival plus the time listened for each delivery. That
needs no peak to be whole, so a break in a night leaves out only its own hours. Chance moves both
parts: a packet that is sensed at dusk and sent at dawn adds a whole night to the ages.

| Basis | When | What is compared |
|---|---|---|
| all peaks | No harvest recording | The log's peaks, with the long run |
| same dates | The recording is of the log's own days | The hours listened, with those very hours |
| whole loops | Otherwise | The log, folded onto one loop of the recording, with the long run |
"""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from peakage._measure.aoi import Seconds
from peakage._measure.deliveries import Arrivals
from peakage._measure.listening import Listening
from peakage._model.findings import Finding
from peakage._statistics import mean_interval, student_t
from peakage._verdict.decide import LEVEL
from peakage._verdict.field.ideal import Ideal, Played

Basis = Literal["all peaks", "same dates", "whole loops"]

_Z = NormalDist().inv_cdf((1 + LEVEL) / 2)
_LEAST_COVERED = 0.9  # of a loop
_LEAST_LOOPS = 4  # to judge a log's own spread
_PLACES = 96  # at which a loop is laid over a play
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly round a loop
_MOST_LOOPS = 8  # of one play, to compare on the same dates
_BATCHES = 30
_CLOCKS_APART_S = 600.0  # the recorder's clock and the receiver's


class Parts(NamedTuple):
    age_s: float  # on arrival
    wait_s: float  # between deliveries

    @property
    def peak_s(self) -> float:
        return self.age_s + self.wait_s


class Match(NamedTuple):
    basis: Basis
    listened_s: float
    peaks: int
    measured: Parts
    predicted: Parts
    interval_s: tuple[float, float]  # of the measured peak AoI, at LEVEL
    of_play: Callable[[Played], Parts] = lambda played: Parts(played.age_s, played.wait_s)
    flaw: Finding | None = None  # why it gives no verdict, however precise it is


def all_peaks(arrivals: Arrivals, ideal: Ideal, predicted_s: float, tolerance: float) -> Match:
    teeth, played = arrivals.teeth, ideal.played
    mean_s, wait_s, count = (
        float(teeth.peaks_s.mean()),
        float(teeth.widths_s.mean()),
        len(teeth.peaks_s),
    )
    # A short log may hold none of the rare long peaks that the model has, so both spreads count.
    model_s = played.gaps_s + played.ages_s
    size = max(min(count, len(model_s) // 10), 1)
    sums_s = np.cumsum(model_s - model_s.mean())[:: (step := max(size // 4, 1))]
    apart = size // step
    errors_s = np.abs(sums_s[apart:] - sums_s[:-apart]) * math.sqrt(count / (apart * step)) / count
    margin_s = max(_Z * math.sqrt(np.mean(errors_s**2)), float(np.quantile(errors_s, LEVEL)))
    margin_s = max(margin_s, float(model_s.max()) / count)
    low_s, high_s = mean_interval(teeth.peaks_s, LEVEL) or (mean_s, mean_s)
    # A break hides at most one peak for each that is left out, and long peaks are hit most often.
    hidden_s = np.minimum(np.diff(arrivals.received_s)[~arrivals.kept], ideal.longest_silence_s)
    listened_s, flaw = float(teeth.widths_s.sum()), None
    if hidden_s.sum() > tolerance / 2 * (hidden_s.sum() + listened_s):
        flaw = Finding("peaks_in_breaks", share=hidden_s.sum() / (hidden_s.sum() + listened_s))
    return Match(
        "all peaks",
        listened_s,
        count,
        Parts(mean_s - wait_s, wait_s),
        Parts(played.age_s, predicted_s - played.age_s),
        (min(low_s, mean_s - margin_s), max(high_s, mean_s + margin_s)),
        flaw=flaw,
    )


def same_dates(
    arrivals: Arrivals, heard: Listening, ideal: Ideal, offsets_s: Seconds
) -> Match | None:
    """`heard` is the listening that the recording covers."""
    inside = _within(arrivals.received_s, heard)
    if not (count := int(inside.sum())):
        return None
    offset_s, listened_s = float(np.median(offsets_s)), heard.listened_s

    def sums(played: Played, offset_s: float) -> tuple[float, float]:
        """The deliveries and their ages."""
        stretches_s = heard.starts_s + offset_s, heard.ends_s + offset_s
        return float(played.count(*stretches_s).sum()), float(played.ages_sum_s(*stretches_s).sum())

    def parts(count: float, ages_s: float) -> Parts:
        return Parts(ages_s / max(count, 1), listened_s / max(count, 1))

    loops = [
        sums(played, offset_s + loop * ideal.loop_s)
        for played in ideal.plays
        for loop in range(min(max(round(played.span_s / ideal.loop_s), 1), _MOST_LOOPS))
    ]
    due, due_ages_s = np.mean(loops, axis=0).tolist()
    measured, predicted = parts(count, float(arrivals.ages_s[inside].sum())), parts(due, due_ages_s)
    total_s = listened_s + due_ages_s
    # Two plays meet the same days and nights, so only chance parts them.
    edges_s = np.linspace(heard.start_s, heard.end_s, _BATCHES + 1) + offset_s
    batches_s = edges_s[:-1], edges_s[1:]
    one_s, other_s = (
        each.ages_sum_s(*batches_s) - predicted.peak_s * each.count(*batches_s)
        for each in ideal.plays[:2]
    )
    chance = max(
        _Z * math.sqrt(np.sum((one_s - other_s) ** 2) / 2 * (1 + 1 / len(loops))) / total_s,
        *(abs(parts(*each).peak_s / predicted.peak_s - 1) for each in loops),
        _oldest_s(arrivals, ideal) / total_s,
    )
    ends_s = [offsets_s.min() - _CLOCKS_APART_S, *offsets_s, offsets_s.max() + _CLOCKS_APART_S]
    here, *elsewhere = (sums(ideal.played, each)[0] for each in (offset_s, *ends_s))
    misplaced = max(abs(each - here) for each in elsewhere) + _cut_off(heard, ideal)
    margin_s = (chance + misplaced / max(due, 1)) * max(measured.peak_s, predicted.peak_s)
    return Match(
        "same dates",
        listened_s,
        count,
        measured,
        predicted,
        (measured.peak_s - margin_s, measured.peak_s + margin_s),
        lambda played: parts(*sums(played, offset_s)),
    )


def whole_loops(
    arrivals: Arrivals, heard: Listening, ideal: Ideal, predicted_s: float
) -> Match | Finding:
    """Each delivery is weighed by how seldom its place in the loop was heard. Or else, why not."""
    loop_s, inside = ideal.loop_s, _within(arrivals.received_s, heard)
    edges_s, times = _times_heard(heard, loop_s)
    covered = float(np.diff(edges_s)[times > 0].sum()) / loop_s
    if covered < _LEAST_COVERED or not inside.any():
        return Finding("loop_not_covered", loop_s=loop_s, share=covered)
    places = np.searchsorted(edges_s, arrivals.received_s[inside] % loop_s) - 1
    weights = 1 / np.maximum(times[places], 1)
    age_s = float(np.average(arrivals.ages_s[inside], weights=weights))
    measured = Parts(age_s, covered * loop_s / float(weights.sum()))

    # The ideal node shows how much one loop's figure varies, and what unheard hours may hide.
    errors, biases = [], []
    for played in ideal.plays:
        at_s = np.linspace(0, played.span_s, _PLACES, endpoint=False)[:, None]
        at_s += np.arange(_PLACES)[:, None] * _GOLDEN % 1 * loop_s
        loop, holes = (
            (at_s, at_s + loop_s),
            (at_s + edges_s[:-1][times == 0], at_s + edges_s[1:][times == 0]),
        )
        counts, unheard = (played.count(*each).sum(axis=1) for each in (loop, holes))
        ages_s, unheard_s = (played.ages_sum_s(*each).sum(axis=1) for each in (loop, holes))
        due, due_s = loop_s / played.wait_s, loop_s * (1 + played.age_s / played.wait_s)
        errors += [(loop_s + ages_s) / due_s - counts / due]
        biases += [(1 - unheard / due) / (1 - (unheard_s + (1 - covered) * loop_s) / due_s)]
    loops = float(weights.sum() / (weights @ weights))  # heard, in effect
    played_loops = round(sum(each.span_s for each in ideal.plays) / loop_s)
    chance = max(
        student_t(min(max(played_loops, _LEAST_LOOPS), 100), LEVEL)
        * float(np.std(errors))
        / math.sqrt(loops),
        _oldest_s(arrivals, ideal) / due_s / loops,
    )
    chance += _cut_off(heard, ideal) / due / loops
    spread = max(chance, own_spread(arrivals, heard, loop_s, LEVEL) or 0.0)
    margin_s = spread * max(measured.peak_s, predicted_s)
    low_s, high_s = (
        measured.peak_s * float(each(np.append(biases, 1))) for each in (np.min, np.max)
    )
    predicted = Parts(ideal.played.age_s, predicted_s - ideal.played.age_s)
    interval_s = low_s - margin_s, high_s + margin_s
    return Match("whole loops", heard.listened_s, len(weights), measured, predicted, interval_s)


def own_spread(arrivals: Arrivals, heard: Listening, loop_s: float, level: float) -> float | None:
    """The margin of the log's peak AoI, as a share, between whole loops of the recording."""
    if not heard.listened_s:
        return None
    span_s = heard.end_s - heard.start_s
    batch_s = loop_s * math.ceil(span_s / loop_s / _BATCHES)
    edges_s = heard.start_s + batch_s * np.arange(span_s // batch_s + 1)
    whole = np.diff(heard.clock_s(edges_s)) > 0.98 * batch_s
    rows = np.searchsorted(arrivals.received_s, edges_s)
    counts = np.diff(rows)[whole]
    if len(counts) < _LEAST_LOOPS or not counts.any():
        return None
    sums_s = batch_s + np.diff(np.append(0, np.cumsum(arrivals.ages_s))[rows])[whole]
    spread = float(np.std(sums_s / sums_s.mean() - counts / counts.mean(), ddof=1))
    return student_t(len(counts) - 1, level) * spread / math.sqrt(len(counts))


def _oldest_s(arrivals: Arrivals, ideal: Ideal) -> float:
    """One such age on arrival may be met, or not, however little else varies."""
    return max(float(arrivals.ages_s.max()), ideal.oldest_s)


def _cut_off(heard: Listening, ideal: Ideal) -> float:
    """The deliveries by which the ends of the periods may move a count."""
    return (1 + ideal.burst) * math.sqrt(len(heard.starts_s))


def _within(times_s: Seconds, heard: Listening) -> np.ndarray:
    """A period that begins at a delivery does not hold it."""
    if not len(heard.starts_s):
        return np.zeros(len(times_s), dtype=bool)
    period = np.searchsorted(heard.starts_s, times_s) - 1
    inside: np.ndarray = (period >= 0) & (times_s <= heard.ends_s[period])
    return inside


def _times_heard(heard: Listening, loop_s: float) -> tuple[Seconds, np.ndarray]:
    """Edges within one loop, and how many times each stretch between them was listened to."""
    laps, starts_s = np.divmod(heard.starts_s, loop_s)
    end_laps, ends_s = np.divmod(heard.ends_s, loop_s)
    edges_s = np.concatenate([[0], starts_s, ends_s])
    steps = np.concatenate([[np.sum(end_laps - laps)], np.ones(len(laps)), -np.ones(len(laps))])
    order = np.argsort(edges_s, kind="stable")
    return np.append(edges_s[order], loop_s), np.cumsum(steps[order])
