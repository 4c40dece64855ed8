"""The [pacing] section of an experiment, and whether the rest of the node can carry it out."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from peakage._errors import InputError
from peakage._inputs.config.board_keys import BoardKeys
from peakage._inputs.config.keys import Duration, Section, Voltage
from peakage._inputs.config.timers import TPL5110, Timer
from peakage._model.circuit import WIRINGS, Circuit, Wiring
from peakage._model.pacing import Pacing
from peakage._wording import long_duration

# "custom" is `interval(millivolts)` of policy.file. Its lists hold that function's answers.
KEYS_BY_KIND: dict[str, tuple[str, ...]] = {
    "timer": ("kind", "interval"),
    "voltage": ("kind", "voltages", "intervals"),
    "custom": ("kind", "voltages", "intervals"),
}
MOST_INTERVALS = 10  # as many as fit a line on the wire

_OR_AUTO = BeforeValidator(lambda value: None if str(value).strip().lower() == "auto" else value)
_WAITING = " or ".join(f'"{name}"' for name, wiring in WIRINGS.items() if wiring.waits)
_ANY_ALARM = 'node.timekeeper = "rv1805", "ds3231" or "rv3028", whose alarm then wakes the board'


class PacingSection(Section):
    """None is a value that is to be tuned."""

    kind: Literal["timer", "voltage", "custom"]
    interval: Annotated[Duration | None, _OR_AUTO] = None
    voltages: Annotated[tuple[Voltage, ...] | None, _OR_AUTO] = None
    intervals: Annotated[tuple[Duration, ...] | None, _OR_AUTO] = None

    @model_validator(mode="before")
    @classmethod
    def _kind_by_its_keys(cls, given: Any) -> object:
        if isinstance(given, Mapping) and "kind" not in given:
            by_voltage = given.keys() & {"voltages", "intervals"}
            return {"kind": "voltage" if by_voltage else "timer", **given}
        return given

    @model_validator(mode="after")
    def _is_a_rule(self) -> Self:
        for key, value in self:
            if value is not None and key not in KEYS_BY_KIND[self.kind]:
                keys = " and ".join(KEYS_BY_KIND[self.kind][1:])
                raise InputError(f"kind {self.kind!r} takes {keys}, not {key}")
        voltages, intervals = self.voltages or (), self.intervals or ()
        if any(high <= low for high, low in pairwise(voltages)):
            raise InputError(
                'voltages must fall, as in ["4.8 V", "3.0 V"]: list the highest first, and each '
                "interval in the same order"
            )
        if self.kind == "custom":
            return self
        if intervals and not voltages:
            raise InputError(
                "intervals needs voltages, to say when each holds. Leave both out to have them "
                'tuned, or write kind = "timer" and one interval'
            )
        if intervals and len(intervals) != len(voltages) + 1:
            raise InputError(
                f"give {len(voltages) + 1} intervals, not {len(intervals)}: one for at or above "
                "each voltage, and one for below the last"
            )
        if len(voltages) >= MOST_INTERVALS:
            raise InputError(
                f"give at most {MOST_INTERVALS - 1} voltages; for a finer rule, define "
                "interval(millivolts) in policy.file"
            )
        return self

    @classmethod
    def of(cls, pacing: Pacing, before: "PacingSection | None") -> "PacingSection":
        if before and before.kind == "custom" and pacing.voltages_v == (before.voltages or ()):
            return before
        if pacing.kind == "timer":
            return cls.model_construct(kind="timer", interval=next(iter(pacing.intervals_s), None))
        voltages, intervals = pacing.voltages_v or None, pacing.intervals_s or None
        return cls.model_construct(kind="voltage", voltages=voltages, intervals=intervals)

    def build(self, timer: Timer, least_s: float = 0.0, reason: str = "") -> Pacing:
        """`least_s` is the shortest interval that the rest of the node allows, for that reason."""
        intervals_s = (self.interval,) if self.interval else self.intervals or ()
        step_s = timer.step_s
        if self.kind == "custom" and step_s:  # the node rounds them up
            intervals_s = tuple(math.ceil(each / step_s - 1e-6) * step_s for each in intervals_s)
        key = {"timer": "pacing.interval", "voltage": "pacing.intervals"}.get(self.kind)
        for each_s in intervals_s:
            given = f"{key or 'interval(millivolts) of policy.file'} gives {long_duration(each_s)}"
            if fault := _count_fault(timer, each_s):
                raise InputError(f"{given}, and {timer.name} {fault}")
            if each_s < least_s:
                raise InputError(f"{given}; allow at least {long_duration(least_s)}, {reason}")
        if least_s > timer.longest_s:
            raise InputError(f"{timer.name} cannot count {long_duration(least_s)}, {reason}")
        return Pacing(
            "timer" if self.kind == "timer" else "voltage",
            self.voltages or (),
            intervals_s,
            shortest_s=max(timer.shortest_s, least_s),
            longest_s=timer.longest_s,
            step_s=step_s,
        )


def _count_fault(timer: Timer, interval_s: float) -> str:
    if not timer.shortest_s <= interval_s <= timer.longest_s:
        span = f"{long_duration(timer.shortest_s)} to {long_duration(timer.longest_s)}"
        longer = timer is TPL5110 and interval_s > timer.longest_s
        return f"counts {span}; choose within that" + f", or set {_ANY_ALARM}" * longer
    if timer.step_s and abs((steps := interval_s / timer.step_s) - round(steps)) > 1e-6:
        near = " or ".join(
            f"{whole(steps) * timer.step_s:g} s" for whole in (math.floor, math.ceil)
        )
        return f"counts in steps of {long_duration(timer.step_s)}; write {near}"
    return ""


def divider_current_a(circuit: Circuit, board: BoardKeys | None) -> float:
    """For a node that reads its capacitor. Raises InputError if the board cannot."""
    if board and board.pins.voltage is None:
        raise InputError(
            "pacing by voltage needs a pin that reads the capacitor: add `voltage`, a pin with an "
            'ADC, under [pins] in a copy of the board file; or write pacing.kind = "timer"'
        )
    if board is None:
        return 0.0
    if (pin_v := circuit.v_max / board.divider.gain) > board.adc_range_v:
        raise InputError(
            f"the divider would put {pin_v:.3g} V on pins.voltage from a full capacitor, and the "
            f"ADC reads up to {board.adc_range_v:g} V: raise divider.top in the board file"
        )
    if board.port == "ideal" and not board.divider.model_fields_set:
        return 0.0
    return board.divider.current_a((circuit.v_off + circuit.v_max) / 2, circuit.wiring.gated)


def check_node_can_wait(
    pacing: PacingSection | None,
    duty_cycle: float | None,
    wiring: Wiring | None,
    timer: Timer,
    has_capacitor: bool,
) -> None:
    by_chip = wiring is not None and wiring.timed_by_chip
    if pacing is None:
        if by_chip and not (duty_cycle and timer is not TPL5110 and timer.step_s <= 1):
            raise InputError(
                f'energy.supply = "timer" needs to know when {timer.name} is to wake the board: '
                'add [pacing] with kind = "timer", and an interval or none to have it tuned'
            )
        return
    asked = "interval(millivolts) of policy.file" if pacing.kind == "custom" else "[pacing]"
    if wiring and not wiring.waits:
        raise InputError(
            f'{asked} needs a node that can wait, and energy.supply = "{wiring.name}" switches '
            f"the board on at every v_on; set energy.supply = {_WAITING}"
        )
    if pacing.kind == "timer":
        return
    if not has_capacitor:
        raise InputError(
            f"{asked} goes by the capacitor's voltage, so it needs an [energy] section and "
            'recharge.kind = "harvest"; without those, write pacing.kind = "timer"'
        )
    if timer is TPL5110:
        raise InputError(
            f"{asked} chooses among intervals, and a TPL5110 has only one: set {_ANY_ALARM}, or "
            'write pacing.kind = "timer"'
        )
