"""Puts the rows of a recording in order of time, where whole blocks of them are out of place."""

import numpy as np

from peakage._inputs.tables.cells import FEW_ROWS, Floats, Rows

_SHORTEST_BLOCK = 3  # times; a shorter run in the wrong place is a fault of the clock


def sorted_blocks(times_s: Floats, readings: Floats) -> tuple[Rows, Rows]:
    """The rows to use, oldest first, and those that stand alone in the wrong place.

    Blocks are what joining downloads leaves: months in the wrong order, each newest first, or
    overlapping with the same readings. Rows that would have to be shuffled into each other are
    another device's, or follow a restart of the clock. They are left where they are.
    """
    as_they_are = np.arange(len(times_s)), np.arange(0)
    begins = np.append(True, np.diff(times_s) != 0)  # neighbours with one time move together
    group, firsts = np.cumsum(begins) - 1, np.flatnonzero(begins)
    order = np.argsort(times_s[firsts], kind="stable")
    rows = firsts[order]
    # A row with the time and the reading of another is a repeat, and is dropped.
    order = order[np.append(True, (np.diff(times_s[rows]) != 0) | (np.diff(readings[rows]) != 0))]
    # A block is a run of rows that were neighbours in the file too.
    block = np.cumsum(np.append(True, np.abs(np.diff(order)) != 1))
    alone = np.bincount(block)[block] < _SHORTEST_BLOCK
    kept = order[~alone]
    back = np.count_nonzero(times_s[firsts] < np.maximum.accumulate(times_s[firsts]))
    # Sorting must explain more rows than it leaves standing alone.
    if alone.mean() > FEW_ROWS or (alone.sum() >= back and len(order) == len(firsts)):
        return as_they_are
    rows = np.flatnonzero(np.isin(group, kept))
    strays = np.flatnonzero(np.isin(group, order[alone]))
    return rows[np.argsort(times_s[rows], kind="stable")], strays
