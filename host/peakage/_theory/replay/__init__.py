"""Prediction where there is no formula: an ideal node, simulated operation by operation.

    Replay(scenario, policy, seed).run(deliveries=1000)  ->  Deliveries

That is the one way in. `spans.py` chooses what stretch to replay, `totals.py` sums its ages, and
`figures.py` repeats it until chance hardly matters. `kernel/` does the work, and is private.
"""

from peakage._theory.replay.deliveries import Deliveries, Elapsed, Tallies
from peakage._theory.replay.entry import Replay, expect_work
from peakage._theory.replay.streams import Logged

__all__ = ["Deliveries", "Elapsed", "Logged", "Replay", "Tallies", "expect_work"]
