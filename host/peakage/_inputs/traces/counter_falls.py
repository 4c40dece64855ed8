"""Why a frame counter falls: it wrapped, it was reset, a frame came late, or a row is wrong."""

from typing import Literal

import numpy as np

from peakage._inputs.config.file_keys import LossFileKeys
from peakage._inputs.tables.cells import FEW_ROWS, Integers
from peakage._inputs.tables.table import Table

USUAL_BITS = (8, 12, 16, 32)

_LATE = 64  # a frame at most this far behind the highest counter may be a late one
_WRAP_GAP = 1024  # the most frames that may be lost across a wrap, unless the log has longer gaps
_WRAP_GAP_12_BITS = 16  # most counters that fall from under 4,096 are wider ones that were reset
_CHOOSE_FALLS = 'set counter_falls to "reset", "wrap" or "late"'

_Move = Literal["rise", "wrap", "late", "stray", "reset"]


def between_resets(
    table: Table, rows: Integers, values: Integers, keys: LossFileKeys, bits: int, step: int
) -> list[Integers]:
    """One session's counters between each reset and the next, with wraps undone."""
    counter = _Counter(table, values, keys, bits, step)
    counter.follow(rows.tolist(), values.tolist())
    if not keys.counter_falls:
        counter.tell_of_doubts(rows)
    return [np.array(span, np.int64) for span in counter.spans]


class _Counter:
    """Follows the counter from row to row, and keeps the rows at which it had to guess."""

    def __init__(
        self, table: Table, values: Integers, keys: LossFileKeys, bits: int, step: int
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
        self.spans, self._seen = [[self._highest]], {self._highest}
        self._before_reset = -modulus
        self._strays: list[int] = []
        self._returns: list[int] = []  # to where it stood before the reset
        self._maybe_wraps: list[int] = []
        self._maybe_resets: list[tuple[int, int]] = []  # the frames lost if it wrapped, and the row

    def follow(self, rows: list[int], counters: list[int]) -> None:
        for at in range(1, len(counters)):
            ahead = counters[at] - self._highest % self._modulus
            if 0 < ahead <= self._late:  # nearly every row
                self._highest += ahead
                self.spans[-1].append(self._highest)
                self._seen.add(self._highest)
            else:
                self._jump(rows[at], counters[at], counters[at + 1] if at + 1 < len(rows) else -1)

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
                self.spans.append([])
                self._seen.clear()
                self._before_reset, self._highest, frame = top, counter, counter
        self._highest = max(self._highest, frame)
        self.spans[-1].append(frame)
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
        fills_a_gap = frame not in self._seen and frame > self.spans[-1][0]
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

    def tell_of_doubts(self, rows: Integers) -> None:
        table, strays, returns = self._table, self._strays, self._returns
        if len(returns) > 1 or len(strays) > FEW_ROWS * len(rows):
            raise table.fault(
                returns[0] if len(returns) > 1 else rows[np.argmax(rows == strays[0]) + 1],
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
        if self._bits in USUAL_BITS and doubtful_losses > max(len(rows) / 100, 2):
            lost, row = max(self._maybe_resets)
            table.warn(
                row,
                f"the counter is taken to wrap at {self._modulus:,} with {lost:,} frames lost; if "
                'the device was reset here, set counter_falls to "reset", and if not, to "wrap"',
            )
