"""The recording of the harvest as time passes, and a recharge that is only an amount of energy."""

import math

from peakage._theory.replay.kernel.state import LENGTH, POWER, START_VOLTS, Array, Node

_NO_PROGRESS = 1e-7  # of a recharge: a loop of the recording that stores less will never fill it


def pass_time(node: Node, steps: Array, time_s: float) -> None:
    """The recording goes on, and nothing is stored."""
    node.now_s += time_s
    while time_s >= node.step.left_s:
        time_s -= node.step.left_s
        next_step(node, steps)
    node.step.left_s -= time_s


def next_step(node: Node, steps: Array) -> None:
    step = node.step
    step.passed += 1
    step.row = step.row + 1 if step.row + 1 < len(steps) else 0
    step.left_s = steps[step.row, LENGTH]
    if node.meters:
        steps[step.row, START_VOLTS] = node.store.volts


def recharge_s(node: Node, steps: Array) -> float:
    """Store one recharge's energy, from empty. Return the time taken, which may be infinite."""
    step, needed_j = node.step, node.feed.recharge_j
    taken_s, stored_j, looped_j = 0.0, 0.0, -math.inf
    while True:
        node.work += 1
        power_w = steps[step.row, POWER]
        filling_s = (needed_j - stored_j) / power_w if power_w > 0 else math.inf
        used_s = min(filling_s, step.left_s)
        if used_s == math.inf:
            return used_s
        node.now_s += used_s
        step.left_s -= used_s
        taken_s += used_s
        if used_s == filling_s:
            return taken_s
        stored_j = max(stored_j + power_w * used_s, 0.0)  # leakage can empty it, but no more
        next_step(node, steps)
        if step.row == 0:
            if stored_j - looped_j < _NO_PROGRESS * needed_j:
                return math.inf
            looped_j = stored_j
