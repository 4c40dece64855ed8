"""What the bench is to do with a node, over what cable, and from where in a run."""

from dataclasses import dataclass, field
from typing import Any, Self

from peakage._bench.rig.switch import SwitchTiming
from peakage._inputs.config.experiment import Experiment
from peakage._install.node import NodePlan
from peakage._model.scenario import Scenario
from peakage._theory.policy import Policy

MOST_UPDATES = 20_000_000


@dataclass(frozen=True)
class Plan(NodePlan):
    seed: int = 0
    updates: int | None = None
    duration_s: float | None = None
    real_harvester: bool = False  # recharges are measured, not injected
    simulated_supply: bool = False  # the node stays awake; the host simulates its supply and boots
    switch: SwitchTiming | None = None  # of a supply that the host really turns off and on
    brownouts: float = 0.0  # the share of operations in which the power is made to fail
    devices: list[dict[str, Any]] | None = field(default=None, hash=False)  # as `Hardware` has them

    @classmethod
    def of(cls, experiment: Experiment, scenario: Scenario, policy: Policy, **more: Any) -> Self:
        real_harvester = experiment.recharge.kind == "pin"
        return super().of(experiment, scenario, policy, real_harvester=real_harvester, **more)

    @property
    def has_radio(self) -> bool:
        return any("ack" in device for device in self.devices or ())


@dataclass(frozen=True)
class Cable:
    """The timing of the connection to a node, which depends on the runtime."""

    heartbeat_ms: int = 500
    patience_us: int | None = 5_000_000  # the longest normal silence; None in virtual time
    wait_us: int = 30_000_000  # how long a node may repeat a request, or stay in the app
    drives_pin: bool = False  # the runtime turns the injected recharges into edges on power-good


@dataclass(frozen=True)
class RunStart:
    """How far a run has come as it begins: nowhere, unless it is resumed."""

    boots: int = 0
    ops: int = 0
    sent: int = 0
    peaks: int = 0
    host_us: int = 0
    harvest_us: int = 0  # the place in a recording of the harvest: all recharges and work so far
    volts: float | None = None  # of the capacitor, if there is one
    board: str | None = None  # as the node named it
