"""Losses from the gaps in a frame counter, whose step and width are worked out."""

from typing import Literal

import numpy as np

from peakage._errors import InputError, warn
from peakage._inputs.tables.cells import FEW_ROWS, Integers, Mask
from peakage._inputs.tables.table import Column, Table
from peakage._inputs.traces.devices import sessions
from peakage._inputs.traces.file_keys import LossFile
from peakage._inputs.traces.recording import no_number, pass_over

MAX_OUTCOMES = 50_000_000

_LONG_GAP = 1024  # frames
_STEPS_TO_TELL = 10  # fewer steps may share a factor by chance
_USUAL_BITS = (8, 12, 16, 32)

_LATE = 64  # a frame at most this far behind the highest counter may be a late one
_WRAP_GAP = 1024  # the most frames that may be lost across a wrap, unless the log has longer gaps
_WRAP_GAP_12_BITS = 16  # most counters that fall from under 4,096 are wider ones that were reset
_CHOOSE_FALLS = 'set counter_falls to "reset", "wrap" or "late"'

_Move = Literal["rise", "wrap", "late", "stray", "reset"]


def from_counter(
    table: Table, column: Column, keys: LossFile
) -> tuple[Mask, int, int | None, list[str]]:
    """Which frames were erased, the counter's step, its bits if it wraps, and notes."""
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
            for span in _Counter(table, own, keys, bits, step).follow(
                own_rows.tolist(), own.tolist()
            )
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
    return _erased(place, in_order, step), step, bits if wraps else None, notes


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


def _counters(table: Table, column: Column, keys: LossFile) -> tuple[Integers, Integers, Integers]:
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
    return next(usual for usual in _USUAL_BITS if bits <= usual)


class _Counter:
    """Follows one session's counter from row to row, and keeps the rows at which it had to guess.

    A counter falls because it wrapped, it was reset, a frame came late, or a row is wrong.
    """

    def __init__(
        self, table: Table, values: Integers, keys: LossFile, bits: int, step: int
    ) -> None:
        self._table, self._bits, self._step, self._stated = table, bits, step, keys.counter_falls
        self._modulus = modulus = 2**bits
        # Both are held to a sixteenth of the range, so that a narrow counter can still be reset.
        self._late = min(_LATE * step, modulus // 16)
        self._near_the_top = min(_WRAP_GAP, modulus // 16) * step
        if self._stated:
            self._wrap_gap = modulus - self._late - 1 if self._stated == "wrap" else 0
        else:
            steps = np.diff(values)
            longest_gap = int(steps[steps < modulus // (4 if bits >= 8 else 1)].max(initial=0))
            maybe_wider = bits == 12 and not keys.counter_bits
            usual_gap = _WRAP_GAP_12_BITS * step if maybe_wider else self._near_the_top
            self._wrap_gap = max(usual_gap, longest_gap)

        self._highest = int(values[0])  # since the last reset, with wraps undone
        self._spans, self._seen = [[self._highest]], {self._highest}
        self._before_reset = -modulus
        self._strays: list[int] = []
        self._returns: list[int] = []  # to where it stood before the reset
        self._maybe_wraps: list[int] = []
        self._maybe_resets: list[tuple[int, int]] = []  # the frames lost if it wrapped, and the row

    def follow(self, rows: list[int], counters: list[int]) -> list[Integers]:
        """The counters between each reset and the next, with wraps undone."""
        for at in range(1, len(counters)):
            ahead = counters[at] - self._highest % self._modulus
            if 0 < ahead <= self._late:  # nearly every row
                self._highest += ahead
                self._spans[-1].append(self._highest)
                self._seen.add(self._highest)
            else:
                self._jump(rows[at], counters[at], counters[at + 1] if at + 1 < len(rows) else -1)
        if not self._stated:
            self._tell_of_doubts(rows)
        return [np.array(span, np.int64) for span in self._spans]

    def _jump(self, row: int, counter: int, following: int) -> None:
        top = self._highest % self._modulus
        ahead = (counter - top) % self._modulus
        frame = self._highest + ahead
        match self._move(row, counter, top, following):
            case "rise":
                if ahead > self._late and abs(counter - self._before_reset) <= self._late:
                    self._returns.append(row)
            case "wrap":
                if counter <= 1:
                    self._maybe_resets.append((max(ahead // self._step - 1, 0), row))
            case "late":
                frame = self._highest - (top - counter) % self._modulus
            case "stray":
                self._strays.append(row)
                return
            case "reset":
                if counter > self._step and ahead <= self._near_the_top:
                    self._maybe_wraps.append(row)
                self._spans.append([])
                self._seen.clear()
                self._before_reset, self._highest, frame = top, counter, counter
        self._highest = max(self._highest, frame)
        self._spans[-1].append(frame)
        self._seen.add(frame)

    def _move(self, row: int, counter: int, top: int, following: int) -> _Move:
        """`top` is the highest counter so far, and `following` the next row's, or -1."""
        ahead, behind = (counter - top) % self._modulus, (top - counter) % self._modulus
        just_behind = behind <= self._late
        carries_on = top < following <= top + self._late and not self._stated  # as if without it
        if counter > top + self._late and not just_behind and carries_on:
            return "stray"
        # Just after a wrap, a high counter is a late frame from before it.
        if counter >= top and not (just_behind and self._highest >= self._modulus):
            return "rise"
        if ahead <= self._wrap_gap:
            return "wrap"
        frame = self._highest - behind
        fills_a_gap = frame not in self._seen and frame > self._spans[-1][0]
        if just_behind and (counter > top / 2 or fills_a_gap or following > top):
            return "late"
        if carries_on:
            return "stray"
        if counter <= top / 2 or self._stated:
            return "reset"
        raise self._table.fault(
            row,
            f"the counter falls from {top} to {counter}: too far for a late frame, and not far "
            f"enough for a reset; {_CHOOSE_FALLS}",
        )

    def _tell_of_doubts(self, rows: list[int]) -> None:
        table, strays, returns = self._table, self._strays, self._returns
        if len(returns) > 1 or len(strays) > FEW_ROWS * len(rows):
            raise table.fault(
                returns[0] if len(returns) > 1 else rows[rows.index(strays[0]) + 1],
                "the counter jumps between two series; choose a device with device_column and "
                f"device, or if there is only one, {_CHOOSE_FALLS}",
            )
        if strays:
            cause = f"the counter jumps for this row alone; {len(strays):,} such row(s) left out"
            table.warn(strays[0], cause)
        if returns:
            table.warn(
                returns[0],
                "the counter jumps to where it stood before its reset, and the gap counts as "
                "losses; if the rows between are another device's, leave them out with skip_lines",
            )
        if self._maybe_wraps:
            table.warn(
                self._maybe_wraps[0],
                f"the counter is taken to be reset; if it wrapped at {self._modulus:,} and frames "
                f"were lost, set counter_bits = {self._bits}",
            )
        doubtful_losses = sum(lost for lost, _ in self._maybe_resets)
        if self._bits in _USUAL_BITS and doubtful_losses > max(len(rows) / 100, 2):
            lost, row = max(self._maybe_resets)
            table.warn(
                row,
                f"the counter is taken to wrap at {self._modulus:,} with {lost:,} frames lost; if "
                'the device was reset here, set counter_falls to "reset", and if not, to "wrap"',
            )
