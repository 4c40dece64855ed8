"""Losses from the gaps in a frame counter, whose step and width are worked out."""

from typing import NamedTuple

import numpy as np

from peakage._errors import InputError, warn
from peakage._inputs.config.file_keys import LossFileKeys
from peakage._inputs.tables.cells import FEW_ROWS, Integers, Mask
from peakage._inputs.tables.table import Column, Table
from peakage._inputs.traces.counter_falls import USUAL_BITS, between_resets
from peakage._inputs.traces.devices import sessions
from peakage._inputs.traces.recording import no_number, pass_over

MAX_OUTCOMES = 50_000_000

_LONG_GAP = 1024  # frames
_STEPS_TO_TELL = 10  # fewer steps may share a factor by chance


class Counted(NamedTuple):
    erased: Mask
    step: int
    bits: int | None  # None unless the counter wraps
    notes: list[str]


def from_counter(table: Table, column: Column, keys: LossFileKeys) -> Counted:
    place = f"{table.path}, {column}"
    rows, values, session = _counters(table, column, keys)
    rises = np.diff(values)[np.diff(session) == 0]
    step = keys.counter_step or _step(place, rises)
    bits = keys.counter_bits or _bits(int(values.max()), rises)
    if values.max() >= 2**bits:
        raise table.fault(rows[values.argmax()], f"{values.max()} does not fit in {bits} bits")
    joins = np.flatnonzero(np.diff(session)) + 1
    in_order = np.split(values, joins)
    if keys.counter_falls != "late":
        in_order = [
            span
            for own_rows, own in zip(np.split(rows, joins), in_order, strict=True)
            for span in between_resets(table, own_rows, own, keys, bits, step)
        ]
    late = sum(np.count_nonzero(np.diff(span) < 0) for span in in_order)
    if late > max(len(rows) / 5, 2) and not keys.counter_falls:
        warn(
            f"{place}: the counter steps back {late:,} times, each taken for a late frame; "
            "if the rows come from several devices, choose one with device_column and device"
        )
    restarts = {"new session(s)": len(joins), "reset(s)": len(in_order) - 1 - len(joins)}
    notes = [f"{count:,} {what}, which add no losses" for what, count in restarts.items() if count]
    if step > 1 and not keys.counter_step:
        notes.append("if the numbers between the steps were frames too, set counter_step = 1")
    wraps = any(span.max() >= 2**bits for span in in_order)
    return Counted(_erased(place, in_order, step), step, bits if wraps else None, notes)


def _erased(place: str, spans: list[Integers], step: int) -> Mask:
    """True for each frame that is missing within a span. A reset, between two, adds no losses."""
    steps = [np.diff(np.sort(span)).astype(np.int64) for span in spans]
    steps = [each[each > 0] for each in steps]
    if uneven := sum(np.count_nonzero(each % step) for each in steps):
        warn(f"{place}: {uneven:,} step(s) are not a multiple of {step}, and are rounded to one")
    # The frames from each that arrived to the next, to the nearest whole step.
    strides = np.concatenate([np.append(1, np.maximum((s + step // 2) // step, 1)) for s in steps])
    total, gap = int(strides.sum()), int(strides.max()) - 1
    if total > MAX_OUTCOMES:
        raise InputError(
            f"{place}: the counters span {total:,} frames, and the limit is {MAX_OUTCOMES:,}"
        )
    if gap > max(_LONG_GAP, total / 2):
        warn(
            f"{place}: one gap of {gap:,} frames makes up most of the recording; "
            "it counts as that many erasures"
        )
    erased = np.ones(total, dtype=bool)
    erased[np.cumsum(strides) - 1] = False
    return erased


def _counters(
    table: Table, column: Column, keys: LossFileKeys
) -> tuple[Integers, Integers, Integers]:
    """Rows, their counters and their sessions: session by session, oldest first, no repeats."""
    values = table.numbers(column, words_ok=True)
    if (missing := np.isnan(values)).any():
        words = table.words([column])
        pass_over(table, keys, words, no_number(table, column, words))
        # A gateway also logs joins and its own state, which have no counter.
        pass_over(table, keys, missing & ~words, f"{column} has no value", share=0.5)
    if (bad := ~missing & ((values < 0) | (values >= 2**32) | (values % 1 != 0))).any():
        cause = f"{column}: {values[bad][0]:g} is not a whole number from 0 to 2^32"
        cause += ' (if dots separate thousands, set decimal = ",")' if values[bad][0] % 1 else ""
        pass_over(table, keys, bad, cause)
    rows = np.flatnonzero(~(missing | bad))
    if not len(rows):
        raise table.fault(0, f"{column} has no value")
    session = sessions(table)
    rows = rows[np.argsort(session[rows], kind="stable")]
    if np.sign(np.diff(values[rows]))[np.diff(session[rows]) == 0].sum() < 0:
        rows = rows[::-1]  # newest first
    rows = rows[np.append(True, (np.diff(values[rows]) != 0) | (np.diff(session[rows]) != 0))]
    return rows, values[rows].astype(np.int64), session[rows]


def _step(place: str, steps: Integers) -> int:
    """By how much the counter rises for each frame. A Sigfox device may count its repeats too."""
    smallest, steps = np.abs(steps).min(initial=2**32), steps[steps > 0]
    if len(steps) < 3:
        return 1
    sizes, counts = np.unique(steps, return_counts=True)
    commonest = int(sizes[counts.argmax()])
    if len(steps) >= _STEPS_TO_TELL:
        if np.mean(steps % commonest != 0) <= FEW_ROWS:
            return commonest
        if (shared := int(np.gcd.reduce(sizes))) > 1:
            return shared
    if commonest == smallest > 1 and counts.max() > len(steps) / 2:
        warn(
            f"{place}: the counter mostly rises by {commonest}, and the numbers between count as "
            f"losses; set counter_step to 1 to confirm that, or else to {commonest}"
        )
    return 1


def _bits(highest: int, steps: Integers) -> int:
    """The width at which the counter would wrap. An unusual one must show itself three times."""
    bits = highest.bit_length()
    across = steps[steps < -(2**bits) / 2] + 2**bits
    if len(across) >= 3 and np.mean(across <= steps.max()) >= 1 - FEW_ROWS:
        return bits
    return next(usual for usual in USUAL_BITS if bits <= usual)
