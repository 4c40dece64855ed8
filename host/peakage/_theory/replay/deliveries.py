"""What a replay gives: its fresh deliveries, and counts of what the node did on the way."""

from dataclasses import dataclass
from operator import add, sub
from typing import Any, NamedTuple

import numpy as np

from peakage._model.circuit import USES
from peakage._model.distributions import Floats
from peakage._theory.replay.kernel import state


class Elapsed(NamedTuple):
    """How far a replay has come, in each unit in which a recording may be counted."""

    time_s: float = 0.0
    wakes: int = 0
    transmissions: int = 0


START = Elapsed()


class Tallies(NamedTuple):
    # These leave out whatever was skipped.
    operations: int = 0
    sensings: int = 0
    deliveries: int = 0
    # The rest include it.
    boots: float = 0.0
    brownouts: float = 0.0  # boots, operations and saves that the supply cut
    finished: float = 0.0  # operations
    waited_s: float = 0.0  # before those
    finished_after_boot: float = 0.0
    off_s: float = 0.0  # before those
    spent_j: Floats = np.zeros(len(USES))  # on each of `USES`, while the replay is metered

    def plus(self, other: "Tallies") -> "Tallies":
        return Tallies(*map(add, self, other))

    def since(self, earlier: "Tallies") -> "Tallies":
        return Tallies(*map(sub, self, earlier))


NO_TALLIES = Tallies()


class _Column:
    def __init__(self, number: int) -> None:
        self._number = number

    def __get__(self, deliveries: "Deliveries", owner: type) -> Floats:
        return deliveries.table[:, self._number]


@dataclass(frozen=True)
class Deliveries:
    """Each array has an entry for each fresh delivery, in order."""

    table: Floats
    # Of the whole stretch. Only `Replay.run` and `Replay.joined` give these two.
    tallies: Tallies = NO_TALLIES
    stalled: bool = False  # the node stopped delivering, so there are fewer than were asked for

    times_s = _Column(state.TIME)
    ages_s = _Column(state.AGE)  # of the packet, as it arrives
    gaps_s = _Column(state.GAP)  # since the delivery before
    last_ages_s = _Column(state.LAST_AGE)  # of the delivery before: the age as the gap begins
    weights = _Column(state.WEIGHT)  # how many such gaps it stands for: 1 unless time was skipped
    # Counts since the replay began.
    wakes = _Column(state.WAKES)
    operations = _Column(state.OPERATIONS)
    transmissions = _Column(state.TRANSMISSIONS)

    @property
    def peaks_s(self) -> Floats:
        """The age at the receiver just before each."""
        return self.gaps_s + self.last_ages_s

    @property
    def edges_s(self) -> Floats:
        """From 0: where each gap begins, with all that it stands for, and where the last ends."""
        return np.append(0.0, np.cumsum(self.gaps_s * self.weights))

    def elapsed_at(self, index: int) -> Elapsed:
        counts = int(self.wakes[index]), int(self.transmissions[index])
        return Elapsed(float(self.times_s[index]), *counts)

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, which: Any) -> "Deliveries":
        """By a slice or a mask."""
        return Deliveries(self.table[which])

    def last_weighted(self, weight: float) -> "Deliveries":
        last = Deliveries(self.table[-1:].copy())
        last.weights[0] = weight
        return last

    @classmethod
    def of_gaps(cls, gaps_s: Floats, last_ages_s: Floats) -> "Deliveries":
        """From time 0, where no more than these is known."""
        made = cls(np.zeros((len(gaps_s), state.COLUMNS)))
        made.times_s[:], made.gaps_s[:] = np.cumsum(gaps_s), gaps_s
        made.last_ages_s[:], made.weights[:] = last_ages_s, 1.0
        return made
