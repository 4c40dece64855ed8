"""Losses from the gaps in a frame counter, whose step and width are worked out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peakage._errors import InputError, warn
from peakage._inputs.tables.delimited import FEW_ROWS
from peakage._inputs.tables.table import Column, Table
from peakage._inputs.traces.devices import sessions
from peakage._inputs.traces.recording import Mask, Recording, no_number, words_in

MAX_OUTCOMES = 50_000_000

_USUAL_BITS = (8, 12, 16, 32)
_LATE = 64  # a frame at most this far behind the highest counter may be a late one
_WRAP_GAP = 1024  # the most frames that may be lost across a wrap, unless the log has longer gaps
_WRAP_GAP_12_BITS = 16  # most counters that fall from under 4,096 are wider ones that were reset
_STEPS_TO_TELL = 10  # fewer steps may share a factor by chance
_CHOOSE_FALLS = 'set counter_falls to "reset", "wrap" or "late"'

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class LossRecording(Recording):
    counter: str | int | None = None
    erased: str | int | None = None
    arrived: str | int | None = None
    counter_step: int | None = None
    counter_bits: int | None = None
    counter_falls: str | None = None


class Counted(NamedTuple):
    erased: Mask
    step: int
    bits: int | None  # None unless the counter wraps
    notes: list[str]


def from_counter(table: Table, column: Column, keys: LossRecording) -> Counted:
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
            np.array(span, np.int64)
            for own_rows, own in zip(np.split(rows, joins), in_order, strict=True)
            for span in _spans(table, own_rows, own, keys, bits, step)
        ]
    late = sum(np.count_nonzero(np.diff(span) < 0) for span in in_order)
    if late > max(len(rows) / 5, 2) and not keys.counter_falls:
        warn(
            f"{place}: the counter steps back {late:,} times, each taken for a late frame; "
            "if the rows come from several devices, choose one with device_column and device"
        )
    steps = [np.diff(np.sort(span)).astype(np.int64) for span in in_order]
    steps = [each[each > 0] for each in steps]
    if uneven := sum(np.count_nonzero(each % step) for each in steps):
        warn(f"{place}: {uneven:,} step(s) are not a multiple of {step}, and are rounded to one")
    # From each frame that arrived to the next. A reset adds no losses.
    strides = np.concatenate([np.append(1, np.maximum((s + step // 2) // step, 1)) for s in steps])
    total, gap = int(strides.sum()), int(strides.max()) - 1
    if total > MAX_OUTCOMES:
        raise InputError(
            f"{place}: the counters span {total:,} frames, and the limit is {MAX_OUTCOMES:,}"
        )
    if gap > max(_WRAP_GAP, total / 2):
        warn(
            f"{place}: one gap of {gap:,} frames makes up most of the recording; "
            "it counts as that many erasures"
        )
    erased = np.ones(total, dtype=bool)
    erased[np.cumsum(strides) - 1] = False
    restarts = {"new session(s)": len(joins), "reset(s)": len(steps) - 1 - len(joins)}
    notes = [f"{count:,} {what}, which add no losses" for what, count in restarts.items() if count]
    if step > 1 and not keys.counter_step:
        notes.append("if the numbers between the steps were frames too, set counter_step = 1")
    wraps = any(span.max() >= 2**bits for span in in_order)
    return Counted(erased, step, bits if wraps else None, notes)


def _counters(
    table: Table, column: Column, keys: LossRecording
) -> tuple[Integers, Integers, Integers]:
    """Rows, their counters and their sessions: session by session, oldest first, no repeats."""
    values = table.numbers(column, words_ok=True)
    if (missing := np.isnan(values)).any():
        words = words_in(table, [column])
        keys.pass_over(table, words, no_number(table, column, words))
        # A gateway also logs joins and its own state, which have no counter.
        keys.pass_over(table, missing & ~words, f"{column} has no value", share=0.5)
    if (bad := ~missing & ((values < 0) | (values >= 2**32) | (values % 1 != 0))).any():
        cause = f"{column}: {values[bad][0]:g} is not a whole number from 0 to 2^32"
        cause += ' (if dots separate thousands, set decimal = ",")' if values[bad][0] % 1 else ""
        keys.pass_over(table, bad, cause)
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
    return next(usual for usual in _USUAL_BITS if bits <= usual)


def _spans(
    table: Table, rows: Integers, values: Integers, keys: LossRecording, bits: int, step: int
) -> list[list[int]]:
    """The counters between one reset and the next, with wraps undone."""
    modulus, falls = 2**bits, keys.counter_falls
    steps = np.diff(values)
    longest_gap = int(steps[steps < modulus // (4 if bits >= 8 else 1)].max(initial=0))
    near_the_top = min(_WRAP_GAP, modulus // 16) * step
    wrap_gap = _WRAP_GAP_12_BITS * step if bits == 12 and not keys.counter_bits else near_the_top
    late = min(_LATE * step, modulus // 16)
    wrap_gap = {"reset": 0, "wrap": modulus - late - 1}.get(falls or "", max(wrap_gap, longest_gap))

    counters: list[int] = values.tolist()
    spans = [[counters[0]]]
    seen = {counters[0]}
    highest = counters[0]  # with wraps undone
    before_reset = -modulus
    maybe_resets = []  # (frames lost, row) of each wrap that could also be a reset
    maybe_wraps, returns, strays = [], [], []  # rows
    for at in range(1, len(counters)):
        counter, top = counters[at], highest % modulus
        ahead, behind = (counter - top) % modulus, (top - counter) % modulus
        following = counters[at + 1] if at + 1 < len(counters) else -1
        if counter > top + late and behind > late and 0 < following - top <= late and not falls:
            strays.append(at)
            continue
        if counter >= top and not (behind <= late and highest >= modulus):
            if ahead > late and abs(counter - before_reset) <= late:
                returns.append(rows[at])
            highest = frame = highest + ahead
        elif ahead <= wrap_gap:
            if counter <= 1:
                maybe_resets.append((max(ahead // step - 1, 0), rows[at]))
            highest = frame = highest + ahead
        elif behind <= late and (
            counter > top / 2
            or (highest - behind not in seen and highest - behind > spans[-1][0])
            or following > top
        ):
            frame = highest - behind
        elif top < following <= top + late and not falls:
            strays.append(at)
            continue
        elif counter <= top / 2 or falls:
            if counter > step and ahead <= near_the_top:
                maybe_wraps.append(rows[at])
            spans.append([])
            seen.clear()
            before_reset, highest, frame = top, counter, counter
        else:
            raise table.fault(
                rows[at],
                f"the counter falls from {top} to {counter}: too far for a late frame, and not "
                f"far enough for a reset; {_CHOOSE_FALLS}",
            )
        spans[-1].append(frame)
        seen.add(frame)
    if falls:
        return spans

    two_series = "choose a device with device_column and device, or if there is only one, "
    if len(returns) > 1 or len(strays) > FEW_ROWS * len(counters):
        row = returns[0] if len(returns) > 1 else rows[strays[0] + 1]
        raise table.fault(row, f"the counter jumps between two series; {two_series}{_CHOOSE_FALLS}")
    if strays:
        cause = f"the counter jumps for this row alone; {len(strays):,} such row(s) left out"
        table.warn(rows[strays[0]], cause)
    if returns:
        table.warn(
            returns[0],
            "the counter jumps to where it stood before its reset, and the gap counts as losses; "
            "if the rows between are another device's, leave them out with skip_lines",
        )
    if maybe_wraps:
        table.warn(
            maybe_wraps[0],
            f"the counter is taken to be reset; if it wrapped at {modulus:,} and frames were "
            f"lost, set counter_bits = {bits}",
        )
    if bits in _USUAL_BITS and sum(lost for lost, _ in maybe_resets) > max(len(counters) / 100, 2):
        lost, row = max(maybe_resets)
        table.warn(
            row,
            f"the counter is taken to wrap at {modulus:,} with {lost:,} frames lost; if the device "
            'was reset here, set counter_falls to "reset", and if not, to "wrap"',
        )
    return spans
