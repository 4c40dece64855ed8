"""What the kernel reads and writes. Compiled, a `Setup` or a `Node` is a record of these fields."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

Array = Any  # a numpy array, or a memoryview of one, which plain Python indexes far more quickly

# Where recharges come from: a list or draws, a harvest that no board draws on, or a circuit.
TIMES, HARVEST, CIRCUIT = range(3)

# The columns of the harvest's steps. The power holds for LENGTH seconds; the recording loops.
LENGTH, POWER, COLD_POWER, START_VOLTS = range(4)
# The columns of a policy's rule. From that many attempts and that age on, a packet is sent while
# it is younger than the limit. The rows are sorted, and the first for any attempts is from age 0.
FROM_ATTEMPTS, FROM_AGE, LIMIT = range(3)
# The columns of the output, which has a row for each fresh delivery. GAP is the time since the
# one before, at which the data was LAST_AGE old. WEIGHT is how many such gaps it stands for.
TIME, GAP, LAST_AGE, AGE, WEIGHT, WAKES, OPERATIONS, TRANSMISSIONS = range(8)
COLUMNS = 8

# The places in `Node.tally`. The first are energies, in joules.
BOOT, SENSING, TRANSMIT, SAVING, IDLE, LEAKED, ESR, SPILLED = range(8)
BOOTS, BROWNOUTS, FINISHED, WAITED, FINISHED_AFTER_BOOT, OFF = range(8, 14)
TALLIES = 14


class Draws(NamedTuple):
    """All that the world decides. Each array is read in a loop, by a count in `Node`."""

    recharge_s: Array  # one for each wake
    sensing_s: Array
    erased: Array  # one for each transmission
    ack_lost: Array  # one for each arrival
    heads: Array  # one for each toss of a policy's coin; true is "transmit"
    # These two have one for each operation.
    assumed_s: Array  # what a node with no clock takes its time off to be
    most_limit_s: Array  # a ceiling on the rule's limit


@dataclass(slots=True)
class Setup:
    """Stays the same through a play. `Scenario`, `Circuit` and `Rule` explain most fields."""

    power: int = TIMES
    operations: int = 1
    airtime_s: float = 0.0
    listen_s: float = 0.0
    overtime_s: float = 0.0
    start_delay_s: float = 0.0
    clockless: bool = False
    clock_step_s: float = 0.0
    clock_phase: float = 0.0  # the share of a step that the clock chip has counted at time 0
    forgets: bool = False
    learns: bool = False
    tosses: bool = False
    sends_unchecked: bool = False  # a new packet, where the clock is too coarse to judge it
    paced: bool = False
    schedule: int = 0  # its kind's place in SCHEDULES
    levels: int = 0  # the voltages that come before its settings, in the array `pacing`
    duty_cycle: float = math.inf
    alarm_step_s: float = 0.0

    capacitance_f: float = 1.0
    esr_ohm: float = 0.0
    leakage_a: float = 0.0
    harvest_a: float = 0.0
    v_cold: float = 0.0
    v_max: float = math.inf
    v_on: float = 0.0
    v_off: float = 0.0
    v_min: float = 0.0
    fails_v: float = 0.0
    gated: bool = False
    done: bool = False
    waits: bool = False
    off_between_wakes: bool = False
    repeat_s: float = 0.0
    boot_s: float = 0.0
    wake_s: float = 0.0
    board_f: float = 0.0
    save_s: float = 0.0
    erase_s: float = 0.0
    saves_per_erase: float = 1.0
    booting_a: float = 0.0
    booting_w: float = 0.0
    active_a: float = 0.0
    active_w: float = 0.0
    idle_a: float = 0.0
    idle_w: float = 0.0
    sensing_a: float = 0.0
    sensing_w: float = 0.0
    transmit_a: float = 0.0
    transmit_w: float = 0.0

    meters: bool = False  # add up the energies, and note START_VOLTS
    least_block: float = math.inf  # see skipping.py
    tolerance: float = 0.0
    # The node has stalled once both have passed without a delivery.
    patience_operations: float = math.inf
    patience_s: float = 0.0


def _tally() -> list[float]:
    return [0.0] * TALLIES


@dataclass(slots=True)
class Node:
    """It begins off, with no packet."""

    # It stops at the first fresh delivery by which all four have been reached.
    stop_s: float = 0.0
    stop_wakes: float = 0.0
    stop_transmissions: float = 0.0
    stop_deliveries: float = 0.0
    stopped: bool = False
    stalled: bool = False

    now_s: float = 0.0  # without the time that was skipped
    skipped_s: float = 0.0
    work: int = 0  # operations and steps of the capacitor, as a measure of the time to play them
    rows: int = 0
    noted: int = 0  # decisions
    operations: int = 0
    wakes: int = 0
    sensings: int = 0
    transmissions: int = 0
    arrivals: int = 0
    tosses: int = 0
    deliveries: int = 0
    tally: list[float] = field(default_factory=_tally)

    # The packet, as of the end of the last operation that was finished.
    held: bool = False
    fresh: bool = False
    age_s: float = 0.0
    believed_s: float = 0.0  # the age as the node reckons it
    attempts: int = 0
    rule_row: int = 0
    began_s: float = 0.0
    worked_s: float = 0.0
    ended_s: float = 0.0
    waited_s: float = 0.0  # since then, which includes any operations that were cut
    reading: float = 0.0  # of the clock chip, in steps
    sensed_reading: float = 0.0
    # Every age limit could fall, or rise, by less than these without changing one decision.
    fall_s: float = math.inf
    rise_s: float = math.inf

    # The receiver.
    silent_s: float = 0.0
    delivered_age_s: float = 0.0
    delivered_operations: int = 0
    delivered_step: int = -1

    # The wake.
    operations_left: int = 0
    booted: bool = False
    woke_s: float = 0.0
    due_s: float = 0.0
    was_due_s: float = 0.0
    aired_s: float = 0.0
    saves: float = 0.0  # since the last erase

    # The capacitor.
    volts: float = 0.0
    terminal_v: float = 0.0
    powered: bool = False
    power_good: bool = False
    step: int = 0
    steps_passed: int = 0
    step_left_s: float = math.inf

    # What a policy that learns has learnt.
    limit_s: float = 0.0
    threshold_s: float = 0.0
    learnt_s: float = 0.0
    thresholds_s: float = 0.0
    mean_recharge_s: float = 0.0
    peak_s: float = 0.0
    recharges_seen: int = 0
    peak_attempts: int = 0
    acknowledgements: int = 0

    # The block of deliveries that may stand for the rest of a step.
    block_row: int = -1  # its first; -1 if none has begun
    block_deliveries: int = 0  # as of the latest look at it
    block_step: int = -1
    block_s: float = 0.0
    block_s2: float = 0.0
    block_volts: float = 0.0
    lowest_v: float = 0.0
    highest_v: float = 0.0
    block_tally: list[float] = field(default_factory=_tally)
