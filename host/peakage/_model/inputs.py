"""What was read from each recording, so that a user can see a wrong column or unit."""

from dataclasses import dataclass
from typing import Generic, NotRequired, TypedDict, TypeVar

Model = TypeVar("Model", covariant=True)


class _Input(TypedDict):
    file: str
    rows: int
    column: str  # its header, or its number from 1
    notes: list[str]  # how the file was understood, where that is not plain


class HarvestInput(_Input):
    time_column: str | None  # None if the samples are evenly spaced by a key
    unit: str
    start: NotRequired[str]  # if it has real dates: in ISO 8601, with Z if their zone is known
    duration_s: float
    mean_power_w: float  # before the converter


class LossInput(_Input):
    frames: int
    lost: int
    loss_rate: float
    loss_after_loss: float | None
    counter_step: int | None
    counter_bits: int | None  # None unless the counter wraps


class TimesInput(_Input):
    unit: str
    mean_s: float


class Inputs(TypedDict, total=False):
    harvest: HarvestInput
    recharge: TimesInput
    sensing: TimesInput
    losses: LossInput


@dataclass(frozen=True)
class Recorded(Generic[Model]):
    model: Model
    summary: HarvestInput | LossInput | TimesInput
