"""One play of the ideal node. It feeds the kernel with draws, and takes its deliveries."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from peakage._model.distributions import Floats
from peakage._model.losses import RecordedLosses
from peakage._model.scenario import Scenario
from peakage._theory.policy import Policy
from peakage._theory.replay.deliveries import START, Deliveries, Elapsed, Tallies
from peakage._theory.replay.kernel import compiled
from peakage._theory.replay.kernel.state import BOOTS, COLUMNS, LENGTH, Draws, Node
from peakage._theory.replay.setups import rule_of, schedule_of, setup_of
from peakage._theory.replay.steps import steps_of
from peakage._theory.replay.streams import Logged, Seed, streams

PATIENCE = 500_000  # operations without a delivery, after which none is expected

_FIRST_WORK = 1 << 9  # in one call of the kernel; it grows, so that a short play draws little
_MOST_WORK = 1 << 17
_NO_CEILING = np.array([math.inf])
_NO_DECISIONS = np.empty((0, 2))
_NOT_LOGGED = Logged()


def expect_work(work: float) -> None:
    """Say that about this much work is coming, so that a long job is compiled from its start."""
    compiled.advance.expect(work)


class Replay:
    """The node begins at `start`, with no packet. `setup` may be changed between calls."""

    def __init__(
        self,
        scenario: Scenario,
        policy: Policy,
        seed: Seed,
        *,
        start: Elapsed = START,
        logged: Logged = _NOT_LOGGED,
        patience: float = PATIENCE,
        waits_out_recording: bool = True,
        most_work: float = math.inf,
    ) -> None:
        """A node that needs more than `most_work` counts as stalled."""
        self.scenario, self.most_work = scenario, most_work
        self.setup = setup = setup_of(scenario, policy)
        self.steps = steps = steps_of(scenario)
        self._decisions = _NO_DECISIONS
        self.node = node = Node(volts=setup.v_off, step_left_s=float(steps[0, LENGTH]))
        node.now_s, node.wakes, node.transmissions = start
        node.woke_s = node.ended_s = node.now_s
        if start.time_s and len(steps) > 1:
            ends_s, into_s = np.cumsum(steps[:, LENGTH]), start.time_s % scenario.supply.loop_s
            node.step = min(int(np.searchsorted(ends_s, into_s, "right")), len(steps) - 1)
            node.step_left_s = float(ends_s[node.step]) - into_s
        if step_s := scenario.clock.step_s:
            setup.clock_phase = np.random.default_rng((*seed, 5)).random()
            node.reading = node.sensed_reading = float(math.floor(node.now_s / step_s))
        # A policy may rightly deliver nothing for most of a recording.
        setup.patience_operations = max(patience, 3.0 * _longest_list(scenario))
        setup.patience_s = 1.5 * scenario.supply.loop_s * waits_out_recording
        self._streams = streams(scenario, policy.send_probability(), seed, logged)
        self._assumed_s = np.array([scenario.mean_recharge_s if scenario.clock.estimates else 0.0])
        self._tables = rule_of(policy), schedule_of(scenario)
        self._work = _FIRST_WORK

    @property
    def elapsed(self) -> Elapsed:
        node = self.node
        return Elapsed(node.now_s + node.skipped_s, node.wakes, node.transmissions)

    @property
    def stalled(self) -> bool:
        return self.node.stalled

    @property
    def tallies(self) -> Tallies:
        node = self.node
        counts = node.operations, node.sensings, node.deliveries, *node.tally[BOOTS:]
        return Tallies._make((*counts, np.array(node.tally[:BOOTS])))

    @property
    def learnt_threshold_s(self) -> float:
        """The mean of those that a learning policy has held."""
        count = self.node.acknowledgements
        return self.node.thresholds_s / count if count else self.node.learnt_s

    @property
    def decisions(self) -> Floats:
        """The age and the attempts of each packet judged since `note_decisions`."""
        return self._decisions[: self.node.noted]

    def note_decisions(self, most: int) -> None:
        self._decisions = np.empty((most, 2))

    def meter(self) -> None:
        """From now on, add up where the energy goes and note the voltage at each step."""
        self.setup.meters, self.steps = True, self.steps.copy()

    def run(self, time_s: float = 0, *, deliveries: float = 0) -> Deliveries:
        """Go on to the first fresh delivery by which both have been reached, or to a stall."""
        return self.joined(self.blocks(time_s, deliveries=deliveries))

    def joined(self, blocks: Iterable[Deliveries]) -> Deliveries:
        """Blocks that are still to be replayed, as one."""
        before = self.tallies
        table = np.concatenate([np.empty((0, COLUMNS)), *(each.table for each in blocks)])
        return Deliveries(table, self.tallies.since(before), self.stalled)

    def blocks(
        self, time_s: float = 0, wakes: float = 0, transmissions: float = 0, deliveries: float = 0
    ) -> Iterator[Deliveries]:
        """As `run`, a block at a time, for a stretch that may be too long to hold."""
        node = self.node
        node.stop_s, node.stop_wakes, node.stop_transmissions = time_s, wakes, transmissions
        node.stop_deliveries, node.stopped = deliveries, False
        rows = np.empty((0, COLUMNS))
        while not (node.stopped or node.stalled):
            # Rows that may yet be given more weight, by a skip, are kept back.
            kept = rows[node.block_row : node.rows] if node.block_row >= 0 else rows[:0]
            rows = np.empty((len(kept) + self._work // 2 + 1, COLUMNS))
            rows[: len(kept)], node.rows = kept, len(kept)
            node.block_row = min(node.block_row, 0)
            self._advance(rows)
            if node.stopped or node.stalled or node.rows > _MOST_WORK:
                node.block_row = -1
            yield Deliveries(rows[: node.rows if node.block_row < 0 else node.block_row])

    def _advance(self, rows: Floats) -> None:
        node, work = self.node, self._work
        used = node.wakes, node.sensings, node.transmissions, node.arrivals, node.tosses
        windows = (each.window(n, work) for each, n in zip(self._streams, used, strict=True))
        draws = Draws(*windows, self._assumed_s, _NO_CEILING)  # type: ignore[call-arg]
        arrays = self.steps, *self._tables, rows, self._decisions
        compiled.advance(self.setup, node, draws, *arrays, most_work=work)
        if not node.stopped:
            node.stalled |= node.work > self.most_work
            self._work = min(4 * work, _MOST_WORK)


def _longest_list(scenario: Scenario) -> int:
    listed_s, erasure = scenario.supply.listed_s, scenario.link.erasure
    recharges = len(listed_s) * scenario.operations if listed_s is not None else 0
    return max(recharges, 3 * len(erasure.erased) if isinstance(erasure, RecordedLosses) else 0)
