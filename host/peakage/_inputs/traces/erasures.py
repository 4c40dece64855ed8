"""Recorded erasures: from a column of yes and no, or from the gaps in a frame counter."""

import re
from contextlib import suppress

import numpy as np

from peakage._errors import InputError
from peakage._inputs import lorawan
from peakage._inputs.tables.cells import Mask
from peakage._inputs.tables.table import Column, Table, read_table
from peakage._inputs.traces.counters import from_counter
from peakage._inputs.traces.devices import one_device
from peakage._inputs.traces.file_keys import LossFile
from peakage._inputs.traces.recording import pass_over
from peakage._model.inputs import LossInput

_NAMES = {
    "counter": "fcnt(?:up)?|counter(?:up)?|framecount(?:er)?|seq(?:uence)?(?:no|num|number)?",
    "erased": "erased|erasure|lost|loss|dropped|missed|failed",
    "arrived": "arrived|received|delivered|success|ok",
}


def read_erasures(keys: LossFile) -> tuple[Mask, LossInput]:
    """One outcome for each transmission; True is an erasure."""
    table = read_table(keys.file, keys.skip_lines, keys.decimal)
    if roles := keys.given(*_NAMES):
        role, column = roles[0], table.column(getattr(keys, roles[0]))
    else:
        role, column = _column_by_name(table)
    table, notes = one_device(table, keys, "always" if role == "counter" else "never", [column])
    step = bits = None
    if role == "counter":
        erased, step, bits, more = from_counter(table, column, keys)
        notes += more
    else:
        erased = _yes_or_no(table, column, keys) ^ (role == "arrived")
        notes.append(f"{'no' if role == 'arrived' else 'yes'} is a loss")
    if erased.all():
        raise InputError(
            f"{table.path}, {column}: every transmission is erased, so nothing ever arrives"
        )
    after_a_loss = erased[1:][erased[:-1]]
    return erased, LossInput(
        file=str(keys.file),
        rows=len(table),
        column=column.label,
        frames=len(erased),
        lost=int(erased.sum()),
        loss_rate=float(erased.mean()),
        loss_after_loss=float(after_a_loss.mean()) if len(after_a_loss) else None,
        counter_step=step,
        counter_bits=bits,
        notes=notes,
    )


def marked_lost(table: Table, column: Column) -> Mask | None:
    """The rows that a yes/no column such as `lost` or `ok` marks as lost. None for others."""
    for role in ("erased", "arrived"):
        if _is_named(column, role):
            with suppress(InputError):
                return table.booleans(column) ^ (role == "arrived")
    return None


def _is_named(column: Column, role: str) -> bool:
    return column.unit is None and bool(re.fullmatch(_NAMES[role], column.last_name))


def _yes_or_no(table: Table, column: Column, keys: LossFile) -> Mask:
    labels = table.labels(column)
    letters = labels.where(lambda name: name.lower() in ("y", "n", "t", "f"))
    odd = (table.words([column]) & ~letters) | labels.empty
    cell = labels.at(odd.argmax())[:60]
    # A word or an empty cell may be how this log marks a loss.
    pass_over(table, keys, odd, f"{column}: {cell!r} is not 0 or 1, true or false", share=0.02)
    return table.only(~odd).booleans(column)


def _column_by_name(table: Table) -> tuple[str, Column]:
    found = [
        (role, column)
        for role in _NAMES
        for column in table.columns
        if _is_named(column, role) and not table.holds_dates(column)
    ]
    found = [each for each in found if not lorawan.DECODED.search(each[1].header)] or found
    found = [each for each in found if any(table.labels(each[1]).names)] if found[1:] else found
    # Beside a yes/no column, a counter without gaps only numbers the rows, and is ignored.
    if any(role != "counter" for role, _ in found):
        found = [each for each in found if each[0] != "counter" or _has_gaps(table, each[1])]
    if len(found) != 1:
        rivals = f" ({' and '.join(str(each) for _, each in found[:5])} fit)" if found else ""
        raise table.missing_column(
            "name the column of link.erasure with counter (frame counters), "
            f"erased (1 is a loss) or arrived (0 is a loss){rivals}"
        )
    return found[0]


def _has_gaps(table: Table, counter: Column) -> bool:
    values = table.numbers(counter, words_ok=True)
    return bool((np.diff(np.unique(values)) > 1).any())
