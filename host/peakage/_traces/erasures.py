"""Recorded erasures: from a column of yes and no, or from the gaps in a frame counter."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from peakage._errors import InputError, warn
from peakage._tables.table import Column, Table, read_table

MAX_OUTCOMES = 50_000_000

_NAMES = {
    "counter": ("fcnt", "fcntup", "counter", "framecounter", "seq", "seqno", "seqnum", "sequence"),
    "erased": ("erased", "erasure", "lost", "loss", "dropped", "missed", "failed"),
    "arrived": ("arrived", "received", "delivered", "success", "ok"),
}
_DEVICE = re.compile("(?:dev|device|source|src|node|mote|sender|sensor)(?:id|name|eui)?")
_LATE = 64  # a frame at most this far behind the highest counter may be a late one
_WRAP_GAP = 1024  # the most frames that may be lost across a wrap, unless the log has longer gaps


def read_erasures(
    path: Path,
    *,
    counter: str | int | None = None,
    erased: str | int | None = None,
    arrived: str | int | None = None,
) -> NDArray[np.bool_]:
    """One outcome for each transmission; True is an erasure."""
    table = read_table(path)
    keys = {"counter": counter, "erased": erased, "arrived": arrived}
    named = [(role, table.column(key)) for role, key in keys.items() if key is not None]
    role, column = named[0] if named else _column_by_name(table)
    if role == "counter":
        return _from_counter(table, column)
    outcomes = table.booleans(column) ^ (role == "arrived")
    if outcomes.all():
        raise InputError(f"{path}, {column}: every transmission is erased, so nothing ever arrives")
    return outcomes


def marked_lost(table: Table, column: Column) -> NDArray[np.bool_] | None:
    """The rows that a yes/no column such as `lost` or `ok` marks as lost. None for others."""
    for role in ("erased", "arrived"):
        if column.last_name in _NAMES[role] and column.unit is None:
            with suppress(InputError):
                return table.booleans(column) ^ (role == "arrived")
    return None


def _column_by_name(table: Table) -> tuple[str, Column]:
    found = [
        (role, column)
        for role, names in _NAMES.items()
        for column in table.columns
        if column.last_name in names and column.unit is None and not table.holds_dates(column)
    ]
    # Beside a yes/no column, a counter without gaps only numbers the rows, and is ignored.
    if any(role != "counter" for role, _ in found):
        found = [each for each in found if each[0] != "counter" or _has_gaps(table, each[1])]
    if len(found) != 1:
        raise table.missing_column(
            "name the column of link.erasure with counter (frame counters), "
            "erased (1 is a loss) or arrived (0 is a loss)"
        )
    return found[0]


def _has_gaps(table: Table, counter: Column) -> bool:
    return bool((np.diff(np.unique(table.numbers(counter, blank_ok=True))) > 1).any())


def _from_counter(table: Table, column: Column) -> NDArray[np.bool_]:
    for other in table.columns:
        if _DEVICE.fullmatch(other.last_name):
            cause = "names a second device; keep the rows of one, as each has its own counter"
            table.refuse(table.labels(other).codes > 0, f"{other} {cause}")
    values = table.numbers(column, blank_ok=True)
    blank = np.isnan(values)
    if blank.all():
        raise table.fault(0, f"{column} has no value")
    if (bad := ~blank & ((values < 0) | (values >= 2**32) | (values % 1 != 0))).any():
        table.refuse(bad, f"{column}: {values[bad][0]:g} is not a whole number from 0 to 2^32")
    if blank.any():  # a gateway also logs joins, and may leave out a counter of 0
        table.warn(blank.argmax(), f"{column} has no value; {blank.sum():,} such row(s) left out")
    rows = np.flatnonzero(~blank)
    if np.sign(np.diff(values[rows])).sum() < 0:
        rows = rows[::-1]  # newest first

    in_order = _spans(table, rows, values[rows].astype(np.int64))
    late = sum(np.count_nonzero(np.diff(span) < 0) for span in in_order)
    if late > max(len(rows) / 5, 2):
        warn(
            f"{table.path}, {column}: the counter steps back {late:,} times, each taken for a "
            "late frame; if the rows come from several devices, keep those of one"
        )
    spans = [np.unique(span) for span in in_order]
    total = sum(int(span[-1] - span[0]) + 1 for span in spans)
    if total > MAX_OUTCOMES:
        raise InputError(
            f"{table.path}, {column}: the counters span {total:,} frames, "
            f"and the limit is {MAX_OUTCOMES:,}"
        )
    gap = max(int(np.diff(span).max(initial=1)) - 1 for span in spans)
    if gap > max(_WRAP_GAP, total / 2):
        warn(
            f"{table.path}, {column}: one gap of {gap:,} frames makes up most of the recording; "
            "it counts as that many erasures"
        )
    outcomes = np.ones(total, dtype=bool)
    start = 0
    for span in spans:
        outcomes[start + span - span[0]] = False
        start += int(span[-1] - span[0]) + 1
    return outcomes


def _spans(table: Table, rows: NDArray[np.intp], values: NDArray[np.int64]) -> list[list[int]]:
    """The counters between one reset and the next, with wraps undone."""
    changed = np.append(True, np.diff(values) != 0)
    rows, values = rows[changed], values[changed]
    modulus = next(size for size in (2**8, 2**16, 2**32) if values.max() < size)
    steps = np.diff(values)
    longest_gap = int(steps[steps < modulus // 4].max(initial=0))
    wrap_gap = max(min(_WRAP_GAP, modulus // 16), longest_gap)
    late = min(_LATE, modulus // 16)

    counters: list[int] = values.tolist()
    spans = [[counters[0]]]
    seen = {counters[0]}
    highest = counters[0]  # with wraps undone
    before_reset = -modulus
    maybe_resets = []  # (frames lost, row) of each wrap that could also be a reset
    for at in range(1, len(counters)):
        counter, top = counters[at], highest % modulus
        ahead, behind = (counter - top) % modulus, (top - counter) % modulus
        if counter >= top and not (behind <= late and highest >= modulus):
            if ahead > late and abs(counter - before_reset) <= late:
                raise table.fault(
                    rows[at], "the counter jumps between two series; keep one device's rows"
                )
            highest = frame = highest + ahead
        elif ahead <= wrap_gap:
            if counter <= 1:
                maybe_resets.append((ahead - 1, rows[at]))
            highest = frame = highest + ahead
        elif behind <= late and (
            counter > top / 2
            or (highest - behind not in seen and highest - behind > spans[-1][0])
            or (at + 1 < len(counters) and counters[at + 1] > top)
        ):
            frame = highest - behind
        elif counter <= top / 2:
            spans.append([])
            seen.clear()
            before_reset, highest, frame = top, counter, counter
        else:
            raise table.fault(
                rows[at],
                f"the counter falls from {top} to {counter}: too far for a late frame, and not "
                "far enough for a reset; keep one device's rows, in the order of arrival",
            )
        spans[-1].append(frame)
        seen.add(frame)
    if sum(lost for lost, _ in maybe_resets) > max(len(counters) / 100, 2):
        lost, row = max(maybe_resets)
        table.warn(
            row,
            f"the counter is taken to wrap at {modulus:,} with {lost:,} frames lost; "
            "if the device was reset here, they were never sent",
        )
    return spans
