"""One example of the long run, moment by moment, for a plot."""

from typing import NamedTuple

import numpy as np

from peakage import _progress as progress
from peakage._model.ages import Climbs
from peakage._model.distributions import Floats
from peakage._model.scenario import Scenario
from peakage._theory.policy import Policy
from peakage._theory.replay.deliveries import Deliveries
from peakage._theory.replay.entry import Replay
from peakage._theory.replay.figures import has_memory
from peakage._theory.replay.kernel.state import LENGTH, START_VOLTS
from peakage._theory.replay.spans import Effort, LongRun

_EFFORT = Effort(10_000, 2e6, 0.005)
_DELIVERIES = 60  # with no recording of the harvest
_DELIVERIES_WITH_MEMORY = 5000
_LEAST_VOLTAGES = 1000
_LONGEST_STEP_S = 3600.0


class History(NamedTuple):
    """A recording of the harvest is covered once, from its start."""

    end_s: float
    climbs: Climbs
    volts: tuple[Floats, Floats] | None  # times, and the voltage at each


def history(scenario: Scenario, policy: Policy) -> History:
    play, loop_s = LongRun(scenario, policy, (0, 0), _EFFORT).play, scenario.supply.loop_s
    if not loop_s or len(play.steps) == 1:
        count = _DELIVERIES_WITH_MEMORY if has_memory(scenario) else _DELIVERIES
        climbs = _climbs(play.run(deliveries=play.node.deliveries + count), 0.0)
        return History(float(climbs.end_s.max(initial=1e-3)), climbs, None)
    play.meter()
    starts_s = _cut_steps(play, min(loop_s / _LEAST_VOLTAGES, _LONGEST_STEP_S))
    began_s, blocks = play.elapsed.time_s, []
    for rows in play.blocks(began_s + loop_s):
        blocks.append(rows)
        progress.report((play.elapsed.time_s - began_s) / loop_s)
    # The node settled somewhere in the recording, so what it met last belongs at the start.
    rows, into_s = play.joined(blocks), began_s % loop_s
    head, tail = _climbs(rows, into_s - loop_s).within(0, into_s), _climbs(rows, into_s)
    columns = zip(head.columns, tail.within(into_s, loop_s).columns, strict=True)
    volts = (starts_s, play.steps[:, START_VOLTS]) if scenario.circuit else None
    return History(loop_s, Climbs(*map(np.concatenate, columns)), volts)


def _climbs(rows: Deliveries, start_s: float) -> Climbs:
    edges_s = start_s + np.r_[0, np.cumsum(rows.gaps_s * rows.weights)]
    return Climbs(edges_s[:-1], edges_s[1:], rows.last_ages_s, rows.last_ages_s + rows.gaps_s)


def _cut_steps(play: Replay, longest_s: float) -> Floats:
    """The kernel notes the voltage once a step, and a whole night is one. Return their starts."""
    node, lengths_s = play.node, play.steps[:, LENGTH]
    into_s = float(lengths_s[: node.step + 1].sum()) - node.step_left_s
    parts = np.ceil(lengths_s / longest_s - 1e-9).astype(int).clip(1)
    play.steps = play.steps.repeat(parts, axis=0)
    play.steps[:, LENGTH] /= parts.repeat(parts)
    ends_s = np.cumsum(play.steps[:, LENGTH])
    node.step = min(int(np.searchsorted(ends_s, into_s, "right")), len(ends_s) - 1)
    node.step_left_s = max(float(ends_s[node.step]) - into_s, 0.0)
    starts_s: Floats = ends_s - play.steps[:, LENGTH]
    return starts_s
