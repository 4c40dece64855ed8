"""Every source of a log on one time axis: when its data was fresh, and when it was late."""

import numpy as np

from peakage._field.account import Account
from peakage._measure.aoi import Seconds
from peakage._present.chart import (
    MEASURED,
    PREDICTED,
    Axis,
    Chart,
    Mark,
    shapes,
    shortened,
    time_axis,
)
from peakage._wording import long_duration

_MOST_SOURCES = 30
_STRETCHES = 300
_BREAK = "#c9ced3"
_DAY_S = 86_400.0


def timeline(account: Account, names: list[str]) -> Chart | None:
    listening, deadline_s = account.log.listening, account.goal.deadline_s
    if not (span_s := listening.end_s - listening.start_s):
        return None
    names, more = names[:_MOST_SOURCES], len(names) > _MOST_SOURCES
    edges_s = np.linspace(listening.start_s, listening.end_s, _STRETCHES + 1)
    listened_s = listening.clock_s(edges_s)
    heard = np.diff(listened_s) / np.diff(edges_s)
    fresh, late = np.zeros((2, len(names), _STRETCHES))
    for row, name in enumerate(names):
        arrivals, after_s = account.arrivals[name], account.silences_s[name]
        if deadline_s is None:
            fresh[row] = np.histogram(arrivals.received_s, edges_s)[0] > 0
            continue
        times_s = listening.clock_s(arrivals.received_s)
        in_time_s = np.clip(deadline_s - arrivals.ages_s, 0, after_s)
        fresh[row] = _within_s(times_s, in_time_s, listened_s) / np.diff(edges_s)
        late[row] = _within_s(times_s + in_time_s, after_s - in_time_s, listened_s)
        late[row] /= np.diff(edges_s)
    x_s, limit = edges_s - edges_s[0], long_duration(deadline_s or 0)
    if deadline_s is None:
        fresh *= heard
    marks = [
        _bars(
            MEASURED, "Delivering" if deadline_s is None else f"Within {limit}", x_s, late, fresh
        ),
        _bars(PREDICTED, f"Over {limit} old", x_s, 0 * late, late),
        _bars(_BREAK, "Not listening", x_s, heard + 0 * late, 1 - heard + 0 * late),
    ]
    start = account.log.date(listening.start_s)
    label = f"Time since {start.replace('T', ' ').replace('Z', ' UTC')}" if start else "Time"
    x = time_axis(label, 0, span_s)
    if span_s >= 4 * _DAY_S:
        x = Axis(f"{label} (days)", 0, span_s, _DAY_S)
    ticks = {-float(row): shortened(name, 24) for row, name in enumerate(names)}
    y = Axis("", 0.5 - len(names), 0.5, names=ticks)
    caption = f"Only the first {_MOST_SOURCES} sources of the table." * more
    return Chart(
        "Each source over the log", x, y, marks, caption, size_in=(9, 0.3 + 0.17 * len(names))
    )


def _within_s(starts_s: Seconds, lengths_s: Seconds, edges_s: Seconds) -> Seconds:
    """How much of these stretches, which are in order, lies between each two edges."""
    ends_s, totals_s = starts_s + lengths_s, np.cumsum(lengths_s)
    corners_s = np.column_stack([starts_s, ends_s]).ravel()
    reached_s = np.column_stack([totals_s - lengths_s, totals_s]).ravel()
    return np.diff(np.interp(edges_s, corners_s, reached_s))


def _bars(colour: str, label: str, x_s: Seconds, bases: Seconds, shares: Seconds) -> Mark:
    """In each source's row, a bar for each run of stretches that look alike."""
    lows, highs = np.round(20 * bases) / 20, np.round(20 * (bases + shares)) / 20
    begins = np.ones(shares.shape, dtype=bool)
    begins[:, 1:] = (np.diff(lows) != 0) | (np.diff(highs) != 0)
    rows, first = np.nonzero(begins)
    last = np.append(first[1:], 0)
    last[last == 0] = shares.shape[1]
    shown = highs[begins] > lows[begins]
    low, high = (0.8 * each[begins][shown] - 0.4 - rows[shown] for each in (lows, highs))
    left_s, right_s = x_s[first[shown]], x_s[last[shown]]
    x, y = shapes(left_s, right_s, right_s, left_s), shapes(low, low, high, high)
    return Mark("area", colour, label, x, y)
