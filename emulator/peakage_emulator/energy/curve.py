"""The voltage of a capacitor that takes a constant power and gives a constant current.

    C dV/dt = P / V - I

With I > 0 the voltage tends to the balance P / I. If it has gone the share `x = 1 - exp(-u)` of
the way there from V0, then `t I / C = V0 x + (P / I) (u - x)`. Written so, no two large terms
cancel when the current is tiny. The current may be negative only where the power is 0.
"""

from math import expm1, inf, log1p, sqrt

_SERIES_BELOW = 1e-3
_NEWTON_TOLERANCE = 1e-7  # the error after a step of this relative size is about its square


def time_s(
    capacitance_f: float, power_w: float, current_a: float, from_v: float, to_v: float
) -> float:
    """How long the voltage takes to go from `from_v` to `to_v`; infinite if it never does."""
    if from_v == to_v:
        return 0.0
    if power_w and current_a:
        balance_v = power_w / current_a
        if not (from_v < to_v < balance_v or balance_v < to_v < from_v):
            return inf
        share = (to_v - from_v) / (balance_v - from_v)
        if share >= 1:  # by rounding
            return inf
        rest = _beyond_share(-log1p(-share), share)
        return capacitance_f / current_a * (from_v * share + balance_v * rest)
    if power_w:
        taken_s = capacitance_f * (to_v - from_v) * (to_v + from_v) / (2 * power_w)
    else:
        taken_s = capacitance_f * (from_v - to_v) / current_a if current_a else inf
    return taken_s if taken_s >= 0 else inf


def volts_after(
    capacitance_f: float, power_w: float, current_a: float, from_v: float, after_s: float
) -> float:
    """The voltage `after_s` later. With no power it falls in a straight line, even below 0."""
    if not power_w:
        return from_v - current_a * after_s / capacitance_f
    if not (current_a and after_s):
        return sqrt(from_v * from_v + 2 * power_w * after_s / capacitance_f)
    balance_v = power_w / current_a
    gap_v = balance_v - from_v
    drop_v = after_s * current_a / capacitance_f
    # Newton's method for u, from the root of the relation's expansion to second order.
    square = from_v * from_v + 2 * gap_v * drop_v
    u = 2 * drop_v / (from_v + sqrt(square)) if square > 0 else drop_v / from_v
    u = max(u, (drop_v + gap_v) / balance_v) if gap_v < 0 else u
    for _ in range(100):
        share = -expm1(-u)
        volts = from_v + gap_v * share if u < 1 else balance_v - gap_v * (1 - share)
        step = (drop_v - from_v * share - balance_v * _beyond_share(u, share)) / volts
        u += step
        if abs(step) <= _NEWTON_TOLERANCE * u:
            break
    return from_v - gap_v * expm1(-u)


def _beyond_share(u: float, share: float) -> float:
    """`u - share`, which loses its digits if both are small."""
    if u < _SERIES_BELOW:
        return u * u * (1 / 2 - u * (1 / 6 - u * (1 / 24 - u / 120)))
    return u - share
