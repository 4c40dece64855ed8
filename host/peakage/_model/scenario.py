"""The conditions that a node works in."""

from dataclasses import dataclass, field, replace
from typing import Literal

from peakage._model.circuit import Circuit
from peakage._model.distributions import Constant, Distribution, Exponential
from peakage._model.inputs import Inputs
from peakage._model.losses import IndependentLosses, Losses
from peakage._model.recharges import Harvest, RechargeList

Objective = Literal["peak", "mean"]  # the AoI that tuning minimises


@dataclass(frozen=True)
class Scenario:
    """Self-contained: recordings are held in memory, so a scenario can be sent to a worker."""

    recharge: Distribution | Harvest | RechargeList
    sensing: Distribution
    airtime_s: float
    erasure: Losses
    ack_loss: float
    clockless: bool = False  # the node is off while it recharges, and has no timekeeper
    clock_step_s: float = 0.0  # of the clock chip, where the node needs one to tell its time off
    start_delay_s: float = 0.0  # from each recharge to its operation: a wake or a boot
    objective: Objective = "peak"
    # With a circuit, the recharges follow from it, and `recharge` is only a rough mean.
    circuit: Circuit | None = None
    inputs: Inputs = field(default_factory=Inputs, compare=False)

    def poisson(self) -> "Scenario":
        """The paper's model at the same mean rates: recharges and erasures come at random."""
        recharge, erasure = Exponential(self.recharge.mean_s), IndependentLosses(self.erasure.rate)
        return replace(self, recharge=recharge, erasure=erasure, circuit=None)

    def with_circuit(self, circuit: Circuit) -> "Scenario":
        """A copy that runs on this circuit. If its `idle` differs, set `clockless` to suit."""
        rough_s = circuit.rough_recharge_s(self.sensing.mean_s, self.airtime_s)
        return replace(self, recharge=Constant(max(rough_s, 1e-6)), circuit=circuit)
