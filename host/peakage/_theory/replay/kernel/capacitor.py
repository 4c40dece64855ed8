"""The capacitor, stepped from event to event. `Circuit` gives its equations.

Within a step of the harvest, let p be the harvested power less the load's, i the load's current
less the harvested, and k = i + leakage. The voltage U at the terminals then follows

    V = U + R (i - p / U),        C (U + R p / U) dU/dt = p - k U
"""

import math

from peakage._theory.replay.kernel.state import (
    COLD_POWER,
    ESR,
    LEAKED,
    LENGTH,
    POWER,
    SPILLED,
    START_VOLTS,
    Array,
    Node,
    Setup,
)

NO_LOW_V, NO_HIGH_V = -1.0, math.inf

# One trapezoid step is out by a twelfth of the product of the shares by which the power and the
# current each move the voltage.
_SMALL_PRODUCT = 1e-3
_SMALL_ESR_CHANGE = 0.01  # in V / U, over one such step
_NO_ESR_CHANGE = 1e-4
_NO_PROGRESS_V = 1e-7  # a loop of the recording that moves the voltage less has settled


def draw(
    setup: Setup,
    node: Node,
    steps: Array,
    use: int,
    load_a: float,
    load_w: float,
    for_s: float,
    low_v: float,
    high_v: float,
) -> float:
    """Feed a load for a time, or until the terminals fall to `low_v` or rise to `high_v`.

    Return the time taken, which is infinite if `for_s` is and neither voltage is ever reached.
    """
    taken_s, loop_v = 0.0, math.inf
    current_a = load_a - setup.harvest_a
    while True:
        node.work += 1
        from_v, left_s = node.volts, for_s - taken_s
        span_s, harvest_w = min(left_s, node.step_left_s), steps[node.step, POWER]
        if from_v <= setup.v_cold:
            falling = harvest_w - load_w < (current_a + setup.leakage_a) * from_v
            if from_v < setup.v_cold or (falling and from_v > 0):
                harvest_w = steps[node.step, COLD_POWER]
        used_s = move(setup, node, harvest_w - load_w, current_a, span_s, low_v, high_v)
        if used_s == math.inf:
            return used_s
        if setup.meters:
            _meter(setup, node, use, load_a, load_w, harvest_w, from_v, used_s)
        node.now_s += used_s
        node.step_left_s -= used_s
        node.lowest_v = min(node.lowest_v, node.terminal_v)
        node.highest_v = max(node.highest_v, node.terminal_v, node.volts)
        if node.terminal_v <= setup.v_off:
            node.power_good = False
        elif node.terminal_v >= setup.v_on:
            node.power_good = True
        if used_s == left_s:
            return for_s
        taken_s += used_s
        if not low_v < node.terminal_v < high_v:
            return taken_s
        if node.step_left_s <= 0:
            _next_step(setup, node, steps)
            if node.step == 0:
                if for_s == math.inf and abs(node.volts - loop_v) < _NO_PROGRESS_V:
                    return math.inf
                loop_v = node.volts


def pass_time(setup: Setup, node: Node, steps: Array, time_s: float) -> None:
    """The recording plays on, and nothing is stored."""
    node.now_s += time_s
    while time_s >= node.step_left_s:
        time_s -= node.step_left_s
        _next_step(setup, node, steps)
    node.step_left_s -= time_s


def _next_step(setup: Setup, node: Node, steps: Array) -> None:
    node.steps_passed += 1
    node.step = node.step + 1 if node.step + 1 < len(steps) else 0
    node.step_left_s = steps[node.step, LENGTH]
    if setup.meters:
        steps[node.step, START_VOLTS] = node.volts


def terminal_v(setup: Setup, volts: float, power_w: float, current_a: float) -> float:
    """0 if the ESR cannot carry the load."""
    if setup.esr_ohm == 0:
        return volts
    open_v = volts - setup.esr_ohm * current_a
    square = open_v * open_v + 4 * setup.esr_ohm * power_w
    return max((open_v + math.sqrt(square)) / 2, 0.0) if square >= 0 else 0.0


def move(
    setup: Setup,
    node: Node,
    power_w: float,
    current_a: float,
    span_s: float,
    low_v: float,
    high_v: float,
) -> float:
    """As `draw`, at one net power and current. It also stops where the converter starts or ends."""
    volts = node.volts
    node.terminal_v = from_u = terminal_v(setup, volts, power_w, current_a)
    if not low_v < from_u < high_v:
        return 0.0
    if volts >= setup.v_max and power_w > (current_a + setup.leakage_a) * from_u:
        return span_s  # a full capacitor stays so
    if span_s < math.inf and from_u > 0:
        span_s_f = span_s / setup.capacitance_f
        sag_v, gain_v2 = (current_a + setup.leakage_a) * span_s_f / 2, 2 * power_w * span_s_f
        share = volts / from_u if setup.esr_ohm else 1.0  # of the power, that reaches the store
        to_v = _trapezoid_v(volts, sag_v, gain_v2 * share)
        to_u = terminal_v(setup, to_v, power_w, current_a)
        change = to_v / to_u - share if setup.esr_ohm and to_u > 0 else 0.0
        if _NO_ESR_CHANGE < abs(change) < _SMALL_ESR_CHANGE:
            to_v = _trapezoid_v(volts, sag_v, gain_v2 * (share + change / 2))
            to_u = terminal_v(setup, to_v, power_w, current_a)
        least_v = min(volts, to_v)
        if (
            max(low_v, 0.0) < to_u < high_v
            and 0 < to_v < setup.v_max
            and (least_v > setup.v_cold or max(volts, to_v) < setup.v_cold)
            and abs(sag_v * gain_v2) <= _SMALL_PRODUCT * least_v * least_v * least_v
            and abs(change) < _SMALL_ESR_CHANGE
        ):
            node.volts, node.terminal_v = to_v, to_u
            return span_s
    return _move_exactly(setup, node, power_w, current_a, span_s, low_v, high_v)


def _trapezoid_v(volts: float, sag_v: float, gain_v2: float) -> float:
    """Exact for a current alone, and for a power alone. Negative if the capacitor empties."""
    square = (volts - sag_v) * (volts - sag_v) + gain_v2
    return math.sqrt(square) - sag_v if square >= 0 and volts > sag_v else -1.0


def _move_exactly(
    setup: Setup,
    node: Node,
    power_w: float,
    current_a: float,
    span_s: float,
    low_v: float,
    high_v: float,
) -> float:
    volts, from_u, out_a = node.volts, node.terminal_v, current_a + setup.leakage_a
    surplus = power_w - out_a * from_u if power_w else -out_a
    if surplus == 0:
        return span_s
    rising = surplus > 0
    if rising:
        end_v = setup.v_cold if volts < setup.v_cold else setup.v_max
    else:
        end_v = setup.v_cold if volts > setup.v_cold else 0.0
    end_u = terminal_v(setup, end_v, power_w, current_a) if end_v < math.inf else end_v
    # Below this, the ESR takes more than a further fall of the voltage would give.
    collapse_u = math.sqrt(-setup.esr_ohm * power_w) if power_w < 0 else -1.0
    stop_u = high_v if rising else max(low_v, collapse_u)
    stops = end_u >= stop_u if rising else end_u <= stop_u
    end_u = stop_u if stops else end_u
    end_s = 0.0
    if (end_u > from_u) == rising:
        end_s = seconds_between(setup, power_w, out_a, from_u, end_u)
    if end_s == math.inf and span_s == math.inf:
        return span_s
    if end_s > span_s:
        node.terminal_v = _terminal_after(setup, power_w, out_a, from_u, span_s)
        node.volts = _own_v(setup, node.terminal_v, power_w, current_a)
        return span_s
    if stops:
        node.volts = _own_v(setup, end_u, power_w, current_a)
        node.terminal_v = high_v if rising else low_v
        return end_s
    node.volts, node.terminal_v = end_v, end_u
    return end_s if end_v != volts else span_s  # a full or an empty capacitor stays so


def _own_v(setup: Setup, at_u: float, power_w: float, current_a: float) -> float:
    if setup.esr_ohm == 0 or at_u <= 0:
        return max(at_u, 0.0)
    return min(max(at_u + setup.esr_ohm * (current_a - power_w / at_u), 0.0), setup.v_max)


def seconds_between(
    setup: Setup, power_w: float, out_a: float, from_u: float, to_u: float
) -> float:
    """The closed form, arranged to stay accurate as the current nears zero. May be infinite."""
    change_v = to_u - from_u
    if change_v == 0:
        return 0.0
    if power_w == 0:
        return -setup.capacitance_f * change_v / out_a if change_v * out_a < 0 else math.inf
    surplus_w = power_w - out_a * to_u
    if to_u == math.inf or surplus_w * change_v <= 0:
        return math.inf  # the voltage settles before it gets there
    ratio = change_v / surplus_w
    x = out_a * ratio
    if x <= -1:  # by rounding, at a balance that is not stable
        return math.inf
    curve = (math.log1p(x) - x) / (x * x) if abs(x) > 1e-4 else x / 3 - x * x / 4 - 0.5
    ohms = ratio * (to_u + power_w * ratio * curve)
    if setup.esr_ohm:
        ohms += setup.esr_ohm * (math.log(to_u / from_u) + x + x * x * curve)
    return setup.capacitance_f * max(ohms, 0.0)


def _terminal_after(
    setup: Setup, power_w: float, out_a: float, from_u: float, span_s: float
) -> float:
    """By Newton's method. With ds = dU / (p - k U), t / C is the integral of (U + R p / U) ds."""
    span_s_f, esr_ohm = span_s / setup.capacitance_f, setup.esr_ohm
    if power_w == 0 or span_s == 0:
        return from_u - out_a * span_s_f
    surplus_w = power_w - out_a * from_u
    slope = from_u + esr_ohm * power_w / from_u if esr_ohm else from_u
    s = 2 * span_s_f / (slope + math.sqrt(slope * slope + 2 * max(surplus_w, 0.0) * span_s_f))
    now_u = from_u
    for _ in range(100):
        y = out_a * s
        if abs(y) > 1e-4:
            share = -math.expm1(-y) / y
            area = (1 - share) / y
        else:
            area = 0.5 - y / 6 + y * y / 24
            share = 1 - y * area
        now_u = from_u + surplus_w * s * share
        if now_u <= 0:
            return 0.0
        short_s_f, slope = span_s_f - s * (from_u + surplus_w * s * area), now_u
        if esr_ohm:
            short_s_f -= esr_ohm * (math.log(now_u / from_u) + y)
            slope += esr_ohm * power_w / now_u
        if abs(short_s_f) <= 1e-11 * span_s_f or slope <= 0:
            break
        s += short_s_f / slope
    return now_u


def _meter(
    setup: Setup,
    node: Node,
    use: int,
    load_a: float,
    load_w: float,
    harvest_w: float,
    from_v: float,
    time_s: float,
) -> None:
    """Add up what flowed as the voltage went from `from_v` to where it is."""
    to_v, power_w, current_a = node.volts, harvest_w - load_w, load_a - setup.harvest_a
    out_a, mean_v = current_a + setup.leakage_a, (from_v + to_v) / 2
    if time_s == 0 or mean_v == 0:
        return
    gained_j = setup.capacitance_f * (to_v - from_v) * mean_v
    if power_w > 0 and out_a > 0:  # the voltage may have spent long near its balance
        balance_v = (power_w - gained_j / time_s) / out_a
        mean_v = min(max(balance_v, min(from_v, to_v)), max(from_v, to_v))
    if from_v == to_v == setup.v_max:
        mean_u, inward_a = to_v, setup.leakage_a
        node.tally[SPILLED] += max(power_w - out_a * to_v, 0.0) * time_s
    else:
        mean_u = terminal_v(setup, mean_v, power_w, current_a) or mean_v
        inward_a = power_w / mean_u - current_a
    node.tally[use] += (load_a * mean_u + load_w) * time_s
    node.tally[LEAKED] += setup.leakage_a * mean_v * time_s
    node.tally[ESR] += setup.esr_ohm * inward_a * inward_a * time_s
