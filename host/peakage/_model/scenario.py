"""The conditions that a node works in."""

from dataclasses import dataclass

from peakage._model.distributions import Distribution
from peakage._model.losses import Losses
from peakage._model.recharges import Harvest, RechargeList


@dataclass(frozen=True)
class Scenario:
    """Self-contained: recordings are held in memory, so a scenario can be sent to a worker."""

    recharge: Distribution | Harvest | RechargeList
    sensing: Distribution
    airtime_s: float
    erasure: Losses
    ack_loss: float
    clockless: bool = False  # the node is off while it recharges, and has no timekeeper
