"""When a node gets to operate, and whether its supply lasts.

The rules:
- A wake is a boot if the board was off, then operations. It ends with an acknowledgement, after
  `operations` operations, or when power-good falls.
- With no circuit, a wake begins when a recharge has ended, and nothing cuts it.
- On a circuit it begins when power-good rises at v_on. A node that raises `done` then cuts its
  supply. Any other waits for power-good to fall at v_off: awake if it is gated, and otherwise in
  its idle state. If it is still high after `repeat_s`, a new wake begins. A node in deep sleep must
  boot to find that out.
- A gated supply fails at v_off. Any other fails at v_min, and then stays off until v_on.
- A node that waits begins a wake once it is due, and a recharge has ended or power-good is high.
  Pacing sets that time as soon as the node is up, and counts from the start of the wake, as a duty
  cycle does. A clock chip's alarm rounds that time up to its step. A board that times its own
  sleep forgets it in a brown-out, and a timer that is no clock does when power-good falls.
"""

import math

from peakage._theory.replay.kernel.capacitor import (
    NO_HIGH_V,
    NO_LOW_V,
    draw,
    pass_time,
    terminal_v,
)
from peakage._theory.replay.kernel.schedules import interval_s
from peakage._theory.replay.kernel.state import (
    BOOT,
    BOOTS,
    BROWNOUTS,
    CIRCUIT,
    IDLE,
    POWER,
    SAVING,
    SENSING,
    TIMES,
    TRANSMIT,
    Array,
    Node,
    Setup,
)

_MOST_FAILED_BOOTS = 10_000  # in a row, after which no boot is expected to finish


def next_wake_s(setup: Setup, node: Node, steps: Array, recharges_s: Array, pacing: Array) -> float:
    """Wait until a wake's first operation. Return how long that took: infinite if none begins."""
    node.due_s = max(node.due_s, node.woke_s + node.aired_s / setup.duty_cycle)
    if setup.alarm_step_s:
        node.due_s = math.ceil(node.due_s / setup.alarm_step_s - 1e-6) * setup.alarm_step_s
    if node.ended_s >= node.woke_s:  # a wake that finished no operation has saved nothing
        node.was_due_s = node.due_s
    if setup.power == CIRCUIT:
        waited_s = _on_circuit_s(setup, node, steps)
        node.now_s += setup.start_delay_s
    else:
        waited_s = _recharged_s(setup, node, steps, recharges_s)
        node.woke_s, node.booted, node.power_good = node.now_s, True, True
        pass_time(setup, node, steps, setup.start_delay_s)
    node.wakes += 1
    node.operations_left, node.aired_s = setup.operations, 0.0
    if setup.paced:
        node.due_s = node.woke_s + _interval_s(setup, node, steps, pacing)
    return waited_s + setup.start_delay_s


def carries(setup: Setup, node: Node, steps: Array, work_s: float, transmit: bool) -> bool:
    """Do an operation. Return whether it is finished before the supply fails."""
    node.operations_left -= 1
    if setup.power != CIRCUIT:
        pass_time(setup, node, steps, work_s)
        return True
    load_a = setup.transmit_a if transmit else setup.sensing_a
    load_w = setup.transmit_w if transmit else setup.sensing_w
    use = TRANSMIT if transmit else SENSING
    worked_s = _work_s(setup, node, steps, use, load_a, load_w, work_s)
    if worked_s < work_s:
        node.waited_s += worked_s
    return worked_s == work_s


def saves(setup: Setup, node: Node, steps: Array) -> bool:
    """Save the state, after erasing flash if that is due. Return whether the supply lasts."""
    if node.saves + 1 >= setup.saves_per_erase and setup.erase_s:
        erase_s = setup.erase_s
        if _work_s(setup, node, steps, SAVING, setup.active_a, setup.active_w, erase_s) < erase_s:
            return False
        node.saves -= setup.saves_per_erase
    node.saves += 1
    save_s = setup.save_s
    return _work_s(setup, node, steps, SAVING, setup.active_a, setup.active_w, save_s) == save_s


def _work_s(
    setup: Setup, node: Node, steps: Array, use: int, load_a: float, load_w: float, for_s: float
) -> float:
    worked_s = draw(setup, node, steps, use, load_a, load_w, for_s, setup.fails_v, NO_HIGH_V)
    node.powered = node.terminal_v > setup.fails_v
    node.tally[BROWNOUTS] += worked_s < for_s
    return worked_s


def _interval_s(setup: Setup, node: Node, steps: Array, pacing: Array) -> float:
    power_w = steps[node.step, POWER] - setup.active_w
    volts = terminal_v(setup, node.volts, power_w, setup.active_a - setup.harvest_a)
    return interval_s(setup.schedule, pacing[setup.levels :], volts)


def _recharged_s(setup: Setup, node: Node, steps: Array, recharges_s: Array) -> float:
    waited_s: float
    if setup.power == TIMES:
        waited_s = recharges_s[node.wakes % len(recharges_s)]
        node.now_s += waited_s
    else:
        node.volts = 0.0
        waited_s = draw(setup, node, steps, IDLE, 0.0, 0.0, math.inf, NO_LOW_V, setup.v_on)
    if node.due_s > node.now_s:
        waited_s += node.due_s - node.now_s
        pass_time(setup, node, steps, node.due_s - node.now_s)
    return waited_s


def _on_circuit_s(setup: Setup, node: Node, steps: Array) -> float:
    waited_s = 0.0
    if setup.done:
        node.powered = False
        node.power_good = node.power_good and setup.waits  # a latch is set only at v_on
    if setup.paced or setup.duty_cycle < math.inf:
        if not setup.paced and not setup.gated and node.power_good:
            node.due_s = max(node.due_s, node.now_s + setup.repeat_s)
        waited_s = _until_due_s(setup, node, steps)
        if setup.off_between_wakes and node.powered and not (setup.gated or node.power_good):
            waited_s += _boot_s(setup, node, steps)  # only to find power-good low
    elif node.powered and node.power_good:
        waited_s = _repeat_s(setup, node, steps)
        if node.power_good:
            return waited_s
    for _ in range(_MOST_FAILED_BOOTS):
        waited_s += _until_power_good_s(setup, node, steps)
        if waited_s == math.inf:
            break
        node.woke_s = node.now_s
        if not node.powered or setup.off_between_wakes:
            waited_s += _boot_s(setup, node, steps)
        if node.power_good:
            return waited_s
    return math.inf


def _idle_s(setup: Setup, node: Node, steps: Array, for_s: float) -> float:
    """Idle for that long, or until power-good rises or the board browns out."""
    high_v = NO_HIGH_V if node.power_good else setup.v_on
    if not node.powered:
        return draw(setup, node, steps, IDLE, 0.0, 0.0, for_s, NO_LOW_V, high_v)
    idle_a, idle_w = setup.idle_a, setup.idle_w
    waited_s = draw(setup, node, steps, IDLE, idle_a, idle_w, for_s, setup.fails_v, high_v)
    node.powered = node.terminal_v > setup.fails_v
    return waited_s


def _until_due_s(setup: Setup, node: Node, steps: Array) -> float:
    waited_s, for_s = 0.0, node.due_s - node.now_s
    while waited_s < for_s and _remembers(setup, node):
        left_s = for_s - waited_s
        idled_s = _idle_s(setup, node, steps, left_s)
        waited_s = for_s if idled_s == left_s else waited_s + idled_s
    return waited_s


def _remembers(setup: Setup, node: Node) -> bool:
    return (node.power_good or not setup.clockless) if setup.gated else node.powered


def _until_power_good_s(setup: Setup, node: Node, steps: Array) -> float:
    waited_s = 0.0
    while not node.power_good and waited_s < math.inf:
        waited_s += _idle_s(setup, node, steps, math.inf)
    return waited_s


def _repeat_s(setup: Setup, node: Node, steps: Array) -> float:
    """Wait, with power-good high, until it falls or has stayed high for the repeat time."""
    load_a = setup.active_a if setup.gated else setup.idle_a
    load_w = setup.active_w if setup.gated else setup.idle_w
    sleeps_through = setup.off_between_wakes and not setup.gated
    low_v = setup.fails_v if sleeps_through else setup.v_off
    waited_s = draw(setup, node, steps, IDLE, load_a, load_w, setup.repeat_s, low_v, NO_HIGH_V)
    node.powered = node.terminal_v > setup.fails_v
    node.woke_s = node.now_s
    if sleeps_through and node.powered:
        waited_s += _boot_s(setup, node, steps)
    return waited_s


def _boot_s(setup: Setup, node: Node, steps: Array) -> float:
    boot_s = setup.wake_s if node.powered else setup.boot_s
    if setup.board_f and not node.powered:
        kept = setup.capacitance_f / (setup.capacitance_f + setup.board_f)
        node.tally[BOOT] += setup.capacitance_f * node.volts * node.volts * (1 - kept * kept) / 2
        node.volts *= kept
    node.booted = True
    node.tally[BOOTS] += 1
    return _work_s(setup, node, steps, BOOT, setup.booting_a, setup.booting_w, boot_s)
