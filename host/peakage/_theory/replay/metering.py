"""What a node on a capacitor does with its energy and its airtime, in the long run."""

import numpy as np

from peakage._model.circuit import USES
from peakage._model.scenario import Scenario
from peakage._theory.policy import Policy
from peakage._theory.replay.spans import Effort, LongRun

_EFFORT = Effort(10_000, 1e6, 0.01)
_HOUR_S = 3600.0


def energy_shares(scenario: Scenario, policy: Policy) -> dict[str, float]:
    """Each of the `USES` as a share of them all."""
    run = LongRun(scenario, policy, (0, 0), _EFFORT)
    run.replay.meter()
    before = run.replay.tallies  # what charges the board's own capacitors is always added up
    for _ in run.blocks():
        pass
    spent_j = run.replay.tallies.since(before).spent_j.tolist()
    return {use: each_j / (sum(spent_j) or 1) for use, each_j in zip(USES, spent_j, strict=True)}


def busiest_airtime_share(scenario: Scenario, policy: Policy) -> float:
    """The share of its busiest hour for which the node transmits."""
    run = LongRun(scenario, policy, (0, 0), _EFFORT)
    sent = run.replay.elapsed.transmissions
    rows = run.deliveries()
    if not len(rows := rows[rows.weights > 0]):
        return 0.0
    times_s = rows.edges_s
    counts = np.cumsum(np.r_[0, np.diff(rows.transmissions, prepend=sent) * rows.weights])
    span_s = min(_HOUR_S, times_s[-1])
    most = (np.interp(times_s + span_s, times_s, counts) - counts).max()
    return float(most) * scenario.link.airtime_s / span_s
