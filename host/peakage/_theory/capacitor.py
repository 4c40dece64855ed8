"""The capacitor of a replay, stepped from event to event.

    C dV/dt = P(t) / V - I,    0 <= V <= v_max

P is the harvested power. I is all the current that leaves, less any harvested current. This shares
no code with the emulator's capacitor, so that each checks the other.
"""

import math
from bisect import bisect_right
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from peakage._model.distributions import Floats

_SMALL_CHANGE = 0.03  # of the voltage: below it, one trapezoid step is as good as the closed form
_SMALL_SHARE = 0.003  # so is a step whose harvest meets less than this share of its load
_NO_PROGRESS_V = 1e-7  # a lap of the recording that moves the voltage less has settled


class Steps(NamedTuple):
    """A looping harvest: `power_w[i]` holds from `edges_s[i]` to `edges_s[i + 1]`."""

    edges_s: list[float]
    power_w: list[float]


def simplified(edges_s: Floats, power_w: Floats, tolerance_j: float) -> Steps:
    """Fewer, longer steps, whose total energy never strays from the recording's by the tolerance.

    A replay's time then follows the number of operations, and not the rate of the recording.
    """
    total_j = np.concatenate(([0.0], np.cumsum(power_w * np.diff(edges_s))))
    kept = np.array([0, len(power_w)])
    while True:
        error_j = np.abs(total_j - np.interp(edges_s, edges_s[kept], total_j[kept]))
        coarse = (np.maximum.reduceat(error_j[:-1], kept[:-1]) > tolerance_j) & (np.diff(kept) > 1)
        if not coarse.any():
            mean_w = np.diff(total_j[kept]) / np.diff(edges_s[kept])
            return Steps(edges_s[kept].tolist(), mean_w.tolist())
        kept = np.union1d(kept, ((kept[:-1] + kept[1:]) // 2)[coarse])


class Capacitor:
    def __init__(
        self, capacitance_f: float, v_max: float, harvest: Steps, now_s: float, volts: float
    ) -> None:
        self.volts = volts
        self._capacitance_f, self._v_max = capacitance_f, v_max
        self._edges_s, self._power_w = harvest
        self._steady = len(self._power_w) == 1
        into_s = 0.0 if self._steady else now_s % self._edges_s[-1]
        self._step = bisect_right(self._edges_s, into_s) - 1
        self._step_left_s = self._edges_s[self._step + 1] - into_s

    def drain(self, current_a: float, for_s: float, low_v: float, high_v: float) -> float:
        """Draw a current for a time, or until the voltage falls to `low_v` or rises to `high_v`.

        Return the time taken, which is infinite if `for_s` is and neither voltage is ever reached.
        """
        capacitance_f, v_max, volts = self._capacitance_f, self._v_max, self.volts
        edges_s, power_w = self._edges_s, self._power_w
        if self._steady:
            taken_s, self.volts = _remembered(
                capacitance_f, v_max, power_w[0], current_a, volts, for_s, low_v, high_v
            )
            return taken_s
        step, room_s, steps = self._step, self._step_left_s, len(power_w)
        top_v = min(high_v, v_max)
        sag_v_s, gain_v2_j = current_a / capacitance_f / 2, 2 / capacitance_f
        taken_s, lap_v = 0.0, math.inf
        while True:
            span_s = for_s - taken_s
            if last := span_s <= room_s:
                room_s -= span_s
            else:
                span_s = room_s
            sag_v = sag_v_s * span_s
            next_v = math.sqrt((volts - sag_v) ** 2 + gain_v2_j * power_w[step] * span_s) - sag_v
            small_v = _SMALL_CHANGE * volts
            gentle = sag_v < small_v or power_w[step] < _SMALL_SHARE * current_a * next_v
            if low_v < next_v < top_v and gentle and next_v - volts < small_v:
                volts = next_v
            else:
                used_s, volts = advance(
                    capacitance_f, v_max, power_w[step], current_a, volts, span_s, low_v, high_v
                )
                if used_s < span_s:
                    room_s = (room_s if last else 0.0) + span_s - used_s
                    taken_s += used_s
                    break
            if last:
                taken_s = for_s
                break
            taken_s += span_s
            step += 1
            if step == steps:
                step = 0
                if for_s == math.inf and abs(volts - lap_v) < _NO_PROGRESS_V:
                    return math.inf
                lap_v = volts
            room_s = edges_s[step + 1] - edges_s[step]
        self.volts, self._step, self._step_left_s = volts, step, room_s
        return taken_s


def advance(
    capacitance_f: float,
    v_max: float,
    power_w: float,
    current_a: float,
    volts: float,
    for_s: float,
    low_v: float,
    high_v: float,
) -> tuple[float, float]:
    """As `Capacitor.drain`, at a constant power: the time taken, and the voltage by then."""
    surplus_w = power_w - current_a * volts
    rising = surplus_w > 0 or (current_a < 0 and volts == 0)
    if not rising and surplus_w == 0:
        return for_s, volts
    end_v = min(high_v, v_max) if rising else max(low_v, 0.0)
    end_s = seconds_between(capacitance_f, power_w, current_a, volts, end_v)
    if end_s <= for_s:
        return end_s if end_v in (low_v, high_v) else for_s, end_v
    if power_w == 0:
        return for_s, volts - current_a * for_s / capacitance_f
    return for_s, _volts_after(power_w, current_a, volts, for_s / capacitance_f)


# At a steady harvest every charge starts at the same voltage, so the same few steps recur.
_remembered = lru_cache(maxsize=1024)(advance)


def seconds_between(
    capacitance_f: float, power_w: float, current_a: float, from_v: float, to_v: float
) -> float:
    """The closed form, arranged to stay accurate as the current nears zero. May be infinite."""
    change_v = to_v - from_v
    if change_v == 0:
        return 0.0
    if power_w == 0:
        return -capacitance_f * change_v / current_a if change_v * current_a < 0 else math.inf
    surplus_w = power_w - current_a * to_v
    if surplus_w * change_v <= 0:
        return math.inf  # the voltage settles before it gets there
    ratio = change_v / surplus_w
    x = current_a * ratio
    curve = (math.log1p(x) - x) / x**2 if abs(x) > 1e-4 else x / 3 - x * x / 4 - 0.5
    return capacitance_f * ratio * (to_v + power_w * ratio * curve)


def _volts_after(power_w: float, current_a: float, volts: float, span_s_f: float) -> float:
    """The voltage after `span_s_f` seconds a farad, by Newton's method.

    With ds = dt / (C V) the equation is linear, dV/ds = P - I V, and t / C is the integral of V ds.
    """
    surplus_w = power_w - current_a * volts
    s = 2 * span_s_f / (volts + math.sqrt(volts**2 + 2 * max(surplus_w, 0) * span_s_f))
    for _ in range(100):
        y = current_a * s
        if abs(y) > 1e-4:
            share = -math.expm1(-y) / y
            area = (1 - share) / y
        else:
            area = 0.5 - y / 6 + y * y / 24
            share = 1 - y * area
        now_v = volts + surplus_w * s * share
        short_s_f = span_s_f - s * (volts + surplus_w * s * area)
        if abs(short_s_f) <= 1e-11 * span_s_f or now_v <= 0:
            break
        s += short_s_f / now_v
    return max(now_v, 0.0)
