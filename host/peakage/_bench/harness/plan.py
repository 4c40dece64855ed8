"""What a run is to do, and the integers that tell the node."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from peakage._bench.rig.switch import SwitchTiming
from peakage._errors import InputError
from peakage._inputs.config import timers
from peakage._inputs.config.experiment import Experiment
from peakage._model.circuit import WIRINGS, Wiring
from peakage._model.scenario import Scenario
from peakage._model.schedule import Schedule, Timer
from peakage._theory.policy import Policy
from peakage._wording import duration
from peakage_node import user_policy
from peakage_node.config import (
    FRACTION_BITS,
    IDLES,
    NO_LIMIT,
    POLICY_SLOTS,
    SCHEDULES,
    SOURCES,
    SUPPLIES,
    TIMEKEEPERS,
    UPLINKS,
)
from peakage_node.policies import POLICIES

MOST_UPDATES = 20_000_000

_WATCHDOG_S = 8.0
_WATCHDOG_MARGIN = 10  # by default, at least this many times an ordinary operation
_LARGEST_FIXED_POINT = 1e9  # stands in for infinity


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    policy: Policy  # tuned
    seed: int = 0
    updates: int | None = None
    duration_s: float | None = None
    real_harvester: bool = False  # recharges are measured, not injected
    idle: str = "awake"
    timekeeper: str = "none"
    brownouts: bool = False  # the power is made to fail, so a reboot is no fault of the bench
    supply: str | None = None  # None for an experiment with no [energy]
    operations: int = 1  # the most in one wake
    watchdog_s: float | None = None  # around the app; None is the default, and inf turns it off
    stand_in: bool = False  # the node stays awake, and the harness plays its supply and its boots
    switch: SwitchTiming | None = None  # of a supply that the host really turns off and on
    cut_share: float = 0.0  # of the operations that it cuts short on purpose
    boot_s: float = 0.0  # of a board with no capacitor; a stand-in adds it to each recharge
    import_s: float | None = None  # of the circuit's boot; None leaves it to the app's first call
    app: Mapping[str, bytes] = field(default_factory=dict, hash=False)  # its files, by path
    devices: list[dict[str, Any]] | None = field(default=None, hash=False)  # as `Hardware` has them

    @property
    def has_radio(self) -> bool:
        return any("ack" in device for device in self.devices or ())

    @property
    def sources(self) -> dict[str, bytes]:
        """The user's files that the node must be given, by their paths in the user's folder."""
        policy = self.policy.source_file()
        return {**self.app, **({f"{user_policy.MODULE}.py": policy[1]} if policy else {})}

    @property
    def wiring(self) -> Wiring | None:
        return WIRINGS.get(self.supply or "")

    @property
    def waits(self) -> bool:
        """Whether the node keeps a schedule. On a real harvester, only its wiring can tell."""
        return self.scenario.waits and (self.wiring is None or self.wiring.waits)

    @property
    def wakes_at_each_recharge(self) -> bool:
        """Whether each recharge is followed at once by one operation, as in the paper."""
        return not self.waits and self.operations == 1

    @property
    def longest_wait_us(self) -> int:
        if not self.waits:
            return 0
        longest_s = max(self.scenario.schedule.waits_s, default=0.0)
        return max(microseconds(longest_s), self.operations * self._spacing_us)

    @property
    def _spacing_us(self) -> int:
        return math.ceil(self.scenario.link.spacing_s * 1e6 - 1e-3)

    @property
    def timer(self) -> Timer | None:
        """The chip that wakes the board."""
        return timers.CHIPS[self.timekeeper] if self.wiring and self.wiring.timed_by_chip else None

    @property
    def tpl5110_us(self) -> int:
        """0 if there is none."""
        return (
            microseconds(self.scenario.schedule.waits_s[0])
            if self.timer and self.timer.fixed
            else 0
        )

    @property
    def import_us(self) -> int:
        """The part of each boot that the node itself spends, on its app."""
        return microseconds(self.import_s or 0.0) if self.app else 0

    def pacing(self, schedule: Schedule) -> list[int]:
        """The list that `peakage_node.pacing` describes."""
        boot_s = self.boot_s
        if circuit := self.scenario.circuit:
            boot_s = circuit.boot_s if circuit.wiring.gated else circuit.wake_s or circuit.boot_s
        boot_us = microseconds(boot_s) - self.import_us  # up to the start of the node's clock
        kind = SCHEDULES.index(schedule.firmware)
        return [self._spacing_us, boot_us * (self.idle == "off"), kind, *schedule.wire_form()]

    @classmethod
    def of(cls, experiment: Experiment, scenario: Scenario, policy: Policy, **run: Any) -> Self:
        """The plan for an experiment. `run` may give `seed`, `updates` and `duration_s`."""
        node, pin = experiment.node, experiment.recharge.kind == "pin"
        energy = experiment.energy
        return cls(
            scenario,
            policy,
            real_harvester=pin,
            idle=node.idle,
            timekeeper=node.timekeeper,
            supply=experiment.wiring.name if experiment.wiring else None,
            operations=node.operations,
            watchdog_s=node.watchdog,
            import_s=energy.app_import if energy and node.idle == "off" and not pin else None,
            **run,
        )


@dataclass(frozen=True)
class Position:
    """How far a run has come: nowhere, unless it is resumed."""

    boots: int = 0
    ops: int = 0
    sent: int = 0
    peaks: int = 0
    host_us: int = 0
    played_us: int = 0  # injected recharges and work so far: the place in a harvest recording
    volts: float | None = None  # of the capacitor, if there is one
    board: str | None = None  # as the node named it


def node_config(plan: Plan, source: str, *, run: int) -> dict[str, Any]:
    """The values of `CONFIG`, any `EXTRA`, "pacing" and "uplink". `source` is one of `SOURCES`."""
    policy = plan.policy
    slots = {slot: _encoded(slot, getattr(policy, name)) for slot, name in policy.wire_form.items()}
    config: dict[str, Any] = {
        "run": run,
        "source": SOURCES.index(source),
        "idle": IDLES.index(plan.idle),
        "timekeeper": TIMEKEEPERS.index(plan.timekeeper),
        "airtime_us": microseconds(plan.scenario.link.airtime_s),  # which the node adds to each age
        "mean_recharge_us": microseconds(plan.scenario.mean_recharge_s),
        **_policy_config(policy.kind, {"threshold_us": _limit_us(policy.age_limit_s(0)), **slots}),
    }
    if plan.app and (firmware := plan.scenario.link.firmware):
        config["uplink"] = [UPLINKS.index(firmware[0]), *firmware[1]]
    if plan.supply and source == "host":  # a stand-in is told of its supply with each draw
        return config
    supply = plan.supply or ("switch" if plan.switch else None)
    if supply or not plan.wakes_at_each_recharge:
        config.update(supply=SUPPLIES.index(supply or "unknown"), operations=plan.operations)
    if plan.waits:
        config["pacing"] = plan.pacing(plan.scenario.schedule)
    return config


def watchdog_ms(plan: Plan) -> int:
    """0 is no watchdog."""
    operation_s = max(plan.scenario.sensing.mean_s, plan.scenario.link.transmit_s)
    timeout_s = plan.watchdog_s or max(_WATCHDOG_S, _WATCHDOG_MARGIN * operation_s)
    if timeout_s <= operation_s:
        raise InputError(
            f"node.watchdog is {duration(timeout_s)}, and an operation takes "
            f"{duration(operation_s)}, so the watchdog would cut it short; allow several times that"
        )
    return 0 if math.isinf(timeout_s) else math.ceil(timeout_s * 1000)


def microseconds(time_s: float) -> int:
    return round(time_s * 1e6)


def _encoded(slot: str, value: float) -> int:
    if slot.endswith("_q24"):
        return round(min(value, _LARGEST_FIXED_POINT) * (1 << FRACTION_BITS))
    return microseconds(value) if slot.endswith("_us") else int(value)


def _limit_us(limit_s: float) -> int:
    # Rounded up, so that whole ages fall on the same side of both; 1 ns is float noise.
    return NO_LIMIT if math.isinf(limit_s) else max(math.ceil(limit_s * 1e6 - 1e-3), 0)


def _policy_config(kind: str, slots: dict[str, int]) -> dict[str, int]:
    """The entries of CONFIG that select a policy and fill its named slots."""
    number = [policy.KIND for policy in POLICIES].index(kind)
    values = [slots[name] for name in POLICIES[number].SLOTS] + [0] * len(POLICY_SLOTS)
    return dict(zip(("policy", *POLICY_SLOTS), [number, *values], strict=False))
