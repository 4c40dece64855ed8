"""The sections of an experiment file, one class for each `kind`.

Readers of recordings are imported where they are used: they bring in pandas.
"""

from collections.abc import Callable, Mapping
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from peakage._errors import InputError
from peakage._inputs.config import keys
from peakage._inputs.config.file_keys import FileKeys, LossFileKeys
from peakage._inputs.config.harvest import HarvestRecharge
from peakage._inputs.config.keys import (
    ColumnKey,
    Duration,
    File,
    PositiveShare,
    Section,
    Share,
    within,
)
from peakage._inputs.config.lora import Lora
from peakage._model import distributions
from peakage._model.inputs import Recorded
from peakage._model.losses import GilbertElliott, Losses, RecordedLosses
from peakage._model.recharges import RechargeList
from peakage_node.timekeeper import CHIPS

_PIN_MEAN_S = 0.02  # assumed of a real harvester when `mean` is not given


class _Parametric(Section):
    """Its `kind` names a class in `distributions`, and its other keys are that class's fields."""

    def build(self) -> distributions.Distribution:
        kind, *parameters = dict(self).values()
        model: Callable[..., distributions.Distribution] = getattr(distributions, kind.capitalize())
        return model(*parameters)


class ConstantTime(_Parametric):
    kind: Literal["constant"]
    value: Duration


class DiscreteTime(Section):
    kind: Literal["discrete"]
    values: tuple[Duration, ...] = Field(min_length=1)
    weights: tuple[Annotated[float, within(0, 1e15)], ...] | None = None

    @model_validator(mode="after")
    def _one_weight_each(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.values):
            raise InputError(
                f"{len(self.values)} values but {len(self.weights)} weights; give one for each"
            )
        if self.weights is not None and not any(self.weights):
            raise InputError("all weights are zero")
        return self

    def build(self) -> distributions.Distribution:
        return distributions.Discrete(self.values, self.weights or (1.0,) * len(self.values))


class ExponentialTime(_Parametric):
    kind: Literal["exponential"]
    mean: Duration


class UniformTime(_Parametric):
    kind: Literal["uniform"]
    low: keys.DurationOrZero
    high: Duration

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low >= self.high:
            raise InputError("low must be less than high")
        return self


class GammaTime(_Parametric):
    kind: Literal["gamma"]
    mean: Duration
    shape: Annotated[float, within(0.01, 1e6)]


class LognormalTime(_Parametric):
    kind: Literal["lognormal"]
    mean: Duration
    sigma: Annotated[float, within(0.001, 5)]


class SampledTime(FileKeys):
    LATER_KEYS = tuple(FileKeys.model_fields)

    kind: Literal["samples"]
    file: File
    column: ColumnKey | None = None
    unit: str | None = None

    def build(self) -> Recorded[distributions.Distribution]:
        from peakage._inputs.traces.durations import TimeRecording, read_durations

        times_s, summary = read_durations(self._as(TimeRecording))
        return Recorded(distributions.Discrete(times_s), summary)


class ListedRecharge(FileKeys):
    LATER_KEYS = tuple(FileKeys.model_fields)

    kind: Literal["list"]
    file: File
    column: ColumnKey | None = None
    unit: str | None = None

    def build(self) -> Recorded[RechargeList]:
        from peakage._inputs.traces.durations import TimeRecording, read_durations

        times_s, summary = read_durations(self._as(TimeRecording))
        return Recorded(RechargeList(times_s), summary)


class PinRecharge(Section):
    """A real harvester drives the pin. `mean` is the user's estimate, or None."""

    kind: Literal["pin"]
    mean: Duration | None = None

    def build(self) -> distributions.Distribution:
        return distributions.Exponential(self.mean or _PIN_MEAN_S)


class RecordedErasure(LossFileKeys):
    LATER_KEYS = tuple(LossFileKeys.model_fields)

    file: File
    counter: ColumnKey | None = None
    erased: ColumnKey | None = None
    arrived: ColumnKey | None = None
    fit: bool = False

    @model_validator(mode="after")
    def _one_column(self) -> Self:
        if sum(key is not None for key in (self.counter, self.erased, self.arrived)) > 1:
            raise InputError("give only one of counter, erased and arrived")
        return self

    def build(self) -> Recorded[Losses]:
        from peakage._inputs.traces.counters import LossRecording
        from peakage._inputs.traces.erasures import read_erasures

        erased, summary = read_erasures(self._as(LossRecording))
        return Recorded(GilbertElliott.fit(erased) if self.fit else RecordedLosses(erased), summary)


class BurstyErasure(Section):
    good_to_bad: PositiveShare
    bad_to_good: PositiveShare
    erasure_good: Share = 0.0
    erasure_bad: Share = 1.0

    @model_validator(mode="after")
    def _lets_some_through(self) -> Self:
        if self.erasure_good == self.erasure_bad == 1:
            raise InputError("with an erasure of 1 in both states nothing ever arrives")
        return self

    def build(self) -> Losses:
        return GilbertElliott(**self.model_dump())


def _erasure_form(value: object) -> str:
    """Which form `link.erasure` has. The brackets keep these tags out of error messages."""
    if isinstance(value, Section):
        value = dict(value)
    if not isinstance(value, Mapping):
        return "(share)"
    return "(bursty)" if value.keys() & BurstyErasure.model_fields.keys() else "(recorded)"


class Link(Section):
    LATER_KEYS = ("listen", "lora", "duty_cycle")

    airtime: Duration = 0.02
    listen: keys.DurationOrZero = 0.0  # for the acknowledgement, once the packet has ended
    lora: Lora | None = None
    erasure: Annotated[
        Annotated[Share, Tag("(share)")]
        | Annotated[RecordedErasure, Tag("(recorded)")]
        | Annotated[BurstyErasure, Tag("(bursty)")],
        Discriminator(_erasure_form),
    ] = 0.2
    ack_loss: Share = 0.0
    duty_cycle: PositiveShare | None = None  # the most of the time that may be spent on the air

    @field_validator("erasure")
    @classmethod
    def _lets_some_through(cls, erasure: object) -> object:
        if erasure == 1:
            raise InputError("with an erasure of 1 nothing ever arrives; it must be less than 1")
        return erasure

    @field_validator("duty_cycle", mode="before")
    @classmethod
    def _is_not_a_bare_percentage(cls, share: object) -> object:
        if str(share).strip() in ("1", "1.0"):
            raise InputError('1 would mean all of the time; write "1%", or leave the key out')
        return share

    @model_validator(mode="after")
    def _airtime_from_lora(self) -> Self:
        if self.lora:
            if "airtime" in self.model_fields_set:
                raise InputError("give airtime or [link.lora], from which it follows; not both")
            vars(self)["airtime"] = self.lora.airtime_s
        return self

    def unused_keys(self) -> set[str]:
        return super().unused_keys() | ({"airtime"} if self.lora else set())


class Node(Section):
    LATER_KEYS = ("operations", "watchdog")

    idle: Literal["awake", "sleep", "off"] = "awake"
    timekeeper: Literal["none", "ideal", "rv1805", "rv3028", "ds3231"] = "none"

    @property
    def clock_step_s(self) -> float:
        """The step of the clock chip, if the node needs one to tell how long it was off."""
        needed = self.idle == "off" and self.timekeeper in CHIPS
        return CHIPS[self.timekeeper][1] / 1e6 if needed else 0.0

    operations: Annotated[int, keys.whole(1, 1000)] = 1  # the most in one wake
    watchdog: keys.Timeout | None = None  # for a field node's app


SensingSection = (
    ConstantTime
    | DiscreteTime
    | ExponentialTime
    | UniformTime
    | GammaTime
    | LognormalTime
    | SampledTime
)
RechargeSection = SensingSection | HarvestRecharge | ListedRecharge | PinRecharge
