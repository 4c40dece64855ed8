"""Skipping ahead within one step of the harvest, for a node too fast to play whole.

A block of deliveries, all within the step, stands for the rest of it if:
- it has `least_block` deliveries, and its mean gap is known to a share `sqrt(tolerance)`; and
- the voltage came back to where it began, to a share `tolerance` of the block's harvest; or it met
  none of the levels at which the node acts, and will meet none as it drifts on at the same rate.

The skip ends at least one gap before the step does. So the way into a silence, the silence and the
way out of it are always played.
"""

import math

from peakage._theory.replay.kernel.state import (
    GAP,
    POWER,
    TALLIES,
    WEIGHT,
    Array,
    Node,
    Setup,
)

_MOST_BLOCKS = 4  # a block that fails at this many times its least size began in a transient
_MOST_DRIFT = 2  # in one skip: times the tolerance, as a share of the voltage


def skip_if_steady(setup: Setup, node: Node, steps: Array, pacing: Array, rows: Array) -> None:
    """Call as a wake begins, if there has been a delivery since the last call."""
    if node.block_row < 0 or node.block_step != node.steps_passed:
        _begin_block(node)
        return
    for row in range(node.rows - (node.deliveries - node.block_deliveries), node.rows):
        node.block_s += rows[row, GAP]
        node.block_s2 += rows[row, GAP] * rows[row, GAP]
    node.block_deliveries = node.deliveries
    count, block_s = node.rows - node.block_row, node.block_s
    if count < setup.least_block:
        return
    if node.block_s2 / (block_s * block_s) - 1 / count > setup.tolerance:
        return
    left_s, to_stop_s = node.step_left_s, node.stop_s - node.now_s - node.skipped_s
    most_s, drift_v = min(left_s, to_stop_s), node.volts - node.block_volts
    if drift_v:
        room_v = _room_v(setup, node, pacing, drift_v > 0)
        harvest_j = (steps[node.step, POWER] + setup.harvest_a * node.volts) * block_s
        if room_v > 0:
            room_v = min(room_v, _MOST_DRIFT * setup.tolerance * node.volts)
            most_s = min(most_s, block_s * room_v / abs(drift_v))
        elif abs(setup.capacitance_f * node.volts * drift_v) <= setup.tolerance * harvest_j:
            drift_v = 0.0
        else:
            if count >= _MOST_BLOCKS * setup.least_block:
                _begin_block(node)
            return
    blocks = math.floor(most_s / block_s * count - 1) / count
    if blocks > 0:
        for row in range(node.block_row, node.rows):
            rows[row, WEIGHT] += blocks
        for place in range(TALLIES):
            node.tally[place] += blocks * (node.tally[place] - node.block_tally[place])
        node.skipped_s += blocks * block_s
        node.step_left_s -= blocks * block_s
        node.volts += blocks * drift_v
    _begin_block(node)


def _begin_block(node: Node) -> None:
    """Its first gap begins at the latest delivery, which must be in the same step."""
    node.block_row = node.rows if node.delivered_step == node.steps_passed else -1
    node.block_deliveries, node.block_step = node.deliveries, node.steps_passed
    node.block_s = node.block_s2 = 0.0
    node.block_volts = node.lowest_v = node.highest_v = node.volts
    for place in range(TALLIES):
        node.block_tally[place] = node.tally[place]


def _room_v(setup: Setup, node: Node, pacing: Array, rising: bool) -> float:
    """How far the block's voltages can drift without nearing a level; 0 if they met one."""
    room_v = math.inf
    for level_v in (setup.v_off, setup.v_on, setup.v_max):
        room_v = min(room_v, _distance_v(node, level_v, rising))
    for level in range(setup.levels):
        room_v = min(room_v, _distance_v(node, pacing[level], rising))
    # A wake that the block did not have may dip further.
    return room_v if rising or room_v == 0 else max(room_v - _dip_v(node), 1e-12)


def _dip_v(node: Node) -> float:
    return min(node.volts, node.block_volts) - node.lowest_v


def _distance_v(node: Node, level_v: float, rising: bool) -> float:
    if level_v > node.highest_v:
        return level_v - node.highest_v if rising else math.inf
    if level_v < node.lowest_v:
        return math.inf if rising else node.lowest_v - level_v
    return 0.0
