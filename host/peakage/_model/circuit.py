"""The harvester, the capacitor and the board that they feed, as an `[energy]` section describes.

    C dV/dt = P(t) / V + current_a - leakage_a - (what the board draws),    0 <= V <= v_max

This is a description only. The emulator and the prediction each work out what follows from it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from peakage._model.distributions import Floats

SupplyKind = Literal["switch", "latch", "direct"]

WIRING = {
    "switch": "a load switch feeds the board from v_on down to v_off",
    "latch": "a latch feeds the board from v_on, until v_off or until the node raises pins.done",
    "direct": "the capacitor feeds the board at all times, and power-good goes to pins.power_good",
}
# Where harvested energy goes: each part's name in results, and in words.
USES = {
    "boot": "booting",
    "sensing": "sensing",
    "transmit": "transmitting",
    "idle": "idling",
    "leaked": "leakage",
    "spilled": "spilled at v_max",
}


@dataclass(frozen=True, eq=False)
class Source:
    """A harvest of power or of a constant current, after the converter. Never both.

    `power_w[i]` holds from `edges_s[i]` to `edges_s[i + 1]`. The edges start at 0, and the
    recording loops. A constant power is a recording of one sample.
    """

    edges_s: Floats
    power_w: Floats
    current_a: float = 0.0

    @classmethod
    def constant(cls, power_w: float = 0.0, current_a: float = 0.0) -> Self:
        return cls(np.array([0.0, 1.0]), np.array([power_w]), current_a)

    @property
    def varies(self) -> bool:
        return len(self.power_w) > 1

    @cached_property
    def mean_power_w(self) -> float:
        return float(self.power_w @ np.diff(self.edges_s) / self.edges_s[-1])

    def mean_current_a(self, volts: float) -> float:
        """What it gives, on average, to a capacitor at that voltage."""
        return self.mean_power_w / volts + self.current_a

    def scaled(self, factor: float) -> "Source":
        return Source(self.edges_s, self.power_w * factor, self.current_a * factor)


@dataclass(frozen=True)
class Circuit:
    """The experiment's values, and the board file's where the experiment gives none."""

    source: Source
    capacitance_f: float
    v_on: float  # power-good rises
    v_off: float  # power-good falls; a run starts here
    v_max: float  # what comes in at this voltage is spilled
    v_min: float  # a board on the `direct` supply browns out
    leakage_a: float  # flows whether the board is on or off
    supply: SupplyKind
    idle: str  # "awake", "sleep" or "off"
    operations: int  # the most on one charge
    active_a: float  # while booting, working or waiting awake
    sleep_a: float
    deep_sleep_a: float
    sensor_a: float  # on top of `active_a`, while sensing
    radio_a: float  # on top of `active_a`, while transmitting
    boot_s: float
    repeat_s: float  # a power-good that stays high this long after an operation is a new charge

    @property
    def fails_v(self) -> float:
        """The voltage at which a boot or an operation is cut."""
        return self.v_min if self.supply == "direct" else self.v_off

    @property
    def idle_a(self) -> float:
        """What the board draws while the capacitor recharges."""
        if self.supply != "direct":
            return 0.0
        return {"awake": self.active_a, "sleep": self.sleep_a, "off": self.deep_sleep_a}[self.idle]

    def rough_recharge_s(self, sensing_s: float, airtime_s: float) -> float:
        """About how long it is from one charge's last operation to the next charge's first.

        A node with no timekeeper takes every time off to be this long.
        """
        boot_s = self.boot_s if self.idle == "off" else 0.0
        spent_c = self.capacitance_f * (self.v_on - self.v_off)
        if self.supply == "latch":
            sensing_c = (self.active_a + self.sensor_a) * sensing_s
            transmit_c = (self.active_a + self.radio_a) * airtime_s
            work_c = (sensing_c + transmit_c) / (2 if self.operations == 1 else 1)
            spent_c = min(spent_c, self.active_a * boot_s + work_c)
        harvest_a = self.source.mean_current_a(self.v_on - spent_c / self.capacitance_f / 2)
        net_a = harvest_a - self.leakage_a - self.idle_a
        return spent_c / (net_a if net_a > 0 else harvest_a) + boot_s
