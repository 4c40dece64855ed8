"""The ideal node: it waits, decides, operates and saves, and the receiver notes what arrives.

A node that is off between wakes may tell the time by a clock chip that counts in steps. It then
takes a packet's age to be the difference of two readings, plus one step to be safe. Where that step
could make every new packet look too old, it sends the packet once without looking.

An operation that the supply cuts, or whose save it cuts, uses up its draws and otherwise never
happened.
"""

import math

from peakage._model.clock import COARSE_STEPS
from peakage._theory.replay.kernel import learning, supply
from peakage._theory.replay.kernel.skipping import skip_if_steady
from peakage._theory.replay.kernel.state import (
    AGE,
    FINISHED,
    FINISHED_AFTER_BOOT,
    FROM_AGE,
    FROM_ATTEMPTS,
    GAP,
    LAST_AGE,
    LIMIT,
    OFF,
    OPERATIONS,
    TIME,
    TRANSMISSIONS,
    WAITED,
    WAKES,
    WEIGHT,
    Array,
    Draws,
    Node,
    Setup,
)


def advance(
    setup: Setup,
    node: Node,
    draws: Draws,
    steps: Array,
    rule: Array,
    pacing: Array,
    rows: Array,
    decisions: Array,
    most_work: int,
) -> None:
    """Play until the node stops or stalls, `rows` is full, or about that much work is done.

    `decisions` gets the age and the attempts of each packet judged, for as long as it has room.
    """
    last_work = node.work + most_work
    while node.work < last_work and node.rows < len(rows) and not (node.stopped or node.stalled):
        node.work += 1
        node.booted = False
        if not (node.operations_left and node.power_good):
            node.waited_s += supply.next_wake_s(setup, node, steps, draws.recharge_s, pacing)
            if setup.least_block < math.inf and node.deliveries > node.block_deliveries:
                skip_if_steady(setup, node, steps, pacing, rows)
        quiet = node.operations - node.delivered_operations
        silent_s = node.silent_s + node.waited_s
        if silent_s == math.inf or (
            quiet >= setup.patience_operations and silent_s >= setup.patience_s
        ):
            node.stalled = True
        else:
            _operate(setup, node, draws, steps, rule, rows, decisions)


def _operate(
    setup: Setup, node: Node, draws: Draws, steps: Array, rule: Array, rows: Array, decisions: Array
) -> None:
    if node.booted and setup.forgets:
        node.held = node.booted = False
        learning.forget(node)
    began_s, waited_s = node.now_s, node.waited_s
    counted_s, reading, believed_s = _reckoning(setup, node, draws.assumed_s)
    sends = node.held and _young(setup, node, draws.most_limit_s, rule, decisions, believed_s)
    tossed = sends and setup.tosses
    if tossed:
        sends = draws.heads[node.tosses % len(draws.heads)]
    node.operations += 1
    arrives = acked = False
    on_air_s = setup.airtime_s - setup.listen_s
    if sends:
        arrives = not draws.erased[node.transmissions % len(draws.erased)]
        acked = arrives and not draws.ack_lost[node.arrivals % len(draws.ack_lost)]
        work_s = setup.airtime_s if acked else setup.airtime_s + setup.overtime_s
        node.aired_s += on_air_s
        node.transmissions += 1
        node.arrivals += arrives
    else:
        work_s = draws.sensing_s[node.sensings % len(draws.sensing_s)]
        node.sensings += 1
    if not supply.carries(setup, node, steps, work_s, sends):
        return
    ended_s = node.now_s
    if (setup.save_s or setup.erase_s) and not supply.saves(setup, node, steps):
        node.waited_s += work_s + (node.now_s - ended_s)
        return
    if arrives and node.fresh:
        _deliver(node, rows, ended_s - (work_s - on_air_s), waited_s + on_air_s)

    node.tally[FINISHED] += 1
    node.tally[WAITED] += waited_s
    if node.booted:
        node.tally[FINISHED_AFTER_BOOT] += 1
        node.tally[OFF] += waited_s
    node.silent_s += waited_s + work_s
    node.began_s, node.worked_s, node.waited_s = began_s, work_s, node.now_s - ended_s
    node.ended_s, node.reading = ended_s, reading
    node.tosses += tossed
    if setup.learns:
        learning.operated(node, setup.airtime_s, counted_s, work_s, sends)
    if not sends:
        node.age_s = node.believed_s = work_s
        node.held = node.fresh = True
        node.attempts, node.rule_row, node.sensed_reading = 0, 0, reading
        return
    node.age_s += waited_s + work_s
    node.believed_s = believed_s + work_s
    node.attempts += 1
    if acked:
        node.held, node.operations_left = False, 0
        if setup.learns:
            learning.acknowledged(node, node.believed_s)


def _reckoning(setup: Setup, node: Node, assumed_s: Array) -> tuple[float, float, float]:
    """The wait as the node times it, its clock chip's reading, and its packet's age by those."""
    waited_s, step_s = node.waited_s, setup.clock_step_s
    if step_s:
        reading = node.reading + (node.worked_s + waited_s) / step_s
        if node.booted:
            reading = float(math.floor(node.now_s / step_s + setup.clock_phase))
            waited_s = (reading - node.reading) * step_s - node.worked_s
        return waited_s, reading, (reading - node.sensed_reading + 1) * step_s
    if node.booted and setup.clockless:
        waited_s = assumed_s[node.operations % len(assumed_s)]
        if setup.paced or setup.duty_cycle < math.inf:  # it takes itself to have woken when due
            waited_s = max(node.was_due_s - node.ended_s, 0.0) + setup.boot_s
    return waited_s, 0.0, node.believed_s + waited_s


def _young(
    setup: Setup, node: Node, most_limits_s: Array, rule: Array, decisions: Array, age_s: float
) -> bool:
    """Whether the policy would send the packet held, at that age."""
    if node.noted < len(decisions):
        decisions[node.noted, 0], decisions[node.noted, 1] = age_s, float(node.attempts)
        node.noted += 1
    row = node.rule_row + 1
    while row < len(rule) and rule[row, FROM_ATTEMPTS] <= node.attempts:
        if rule[row, FROM_AGE] <= age_s:
            node.rule_row = row
        row += 1
    limit_s: float = node.limit_s if setup.learns else rule[node.rule_row, LIMIT]
    limit_s = min(limit_s, most_limits_s[node.operations % len(most_limits_s)])
    if setup.sends_unchecked and node.booted and not node.attempts:
        step_s, margin_s = setup.clock_step_s, limit_s - node.worked_s
        if 0 < margin_s <= 2 * step_s and limit_s < COARSE_STEPS * step_s * (1 - 2e-12):
            age_s = node.worked_s
    if age_s < limit_s:
        node.fall_s = min(node.fall_s, limit_s - age_s)
        return True
    node.rise_s = min(node.rise_s, age_s - limit_s)
    return False


def _deliver(node: Node, rows: Array, at_s: float, since_s: float) -> None:
    """`since_s` is the time since the last operation that was finished."""
    row, time_s, age_s = node.rows, at_s + node.skipped_s, node.age_s + since_s
    rows[row, TIME], rows[row, GAP], rows[row, WEIGHT] = time_s, node.silent_s + since_s, 1.0
    rows[row, LAST_AGE], rows[row, AGE] = node.delivered_age_s, age_s
    rows[row, WAKES], rows[row, OPERATIONS] = float(node.wakes), float(node.operations)
    rows[row, TRANSMISSIONS] = float(node.transmissions)
    node.rows += 1
    node.deliveries += 1
    node.fresh, node.silent_s, node.delivered_age_s = False, -since_s, age_s
    node.delivered_operations, node.delivered_step = node.operations, node.steps_passed
    node.stopped = (
        time_s >= node.stop_s
        and node.wakes >= node.stop_wakes
        and node.transmissions >= node.stop_transmissions
        and node.deliveries >= node.stop_deliveries
    )
