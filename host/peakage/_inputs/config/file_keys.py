"""The keys that say how to read a recording. docs/recordings.md explains each."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, StrictInt, model_validator

from peakage._errors import InputError
from peakage._inputs.config import keys
from peakage._inputs.config.keys import ColumnKey, File, PositiveShare, Section
from peakage._units import parse_number


def _devices(value: object) -> tuple[str, ...]:
    names = value if isinstance(value, list | tuple) else [value]
    if not all(type(name) in (str, int) for name in names):
        raise InputError(f"{value!r} should be a device's name in quotes, or a list of names")
    return tuple(str(name).strip() for name in names)


def _lines(value: object) -> object:
    if type(value) not in (str, int):
        raise InputError(f'{value!r} should be a number of lines, or ranges such as "5-7, 900-"')
    return value


def _factor(value: object) -> float:
    if not 1e-15 <= abs(factor := parse_number(value)) <= 1e15:
        raise InputError(f"{value!r} is out of range for a factor")
    return factor


class FileKeys(Section):
    """For a recording of any kind."""

    skip_lines: Annotated[int | str, BeforeValidator(_lines)] | None = None
    decimal: Literal[".", ","] | None = None
    device: Annotated[tuple[str, ...], BeforeValidator(_devices)] | None = None
    device_column: ColumnKey | None = None
    odd_rows: Literal["skip"] | None = None


class TimesFile(FileKeys):
    LATER_KEYS = tuple(FileKeys.model_fields)

    kind: str
    file: File  # a table of times
    column: ColumnKey | None = None  # the times' column, if its header does not tell
    unit: str | None = None  # their unit, if the header does not tell


class PowerFileKeys(FileKeys):
    odd_rows: Literal["skip", "zero"] | None = None  # type: ignore[assignment]
    scale: Annotated[float, BeforeValidator(_factor)] | None = None
    cumulative: StrictBool | None = None
    current_unit: str | None = None
    time_unit: str | None = None
    time_format: str | None = None
    sample_period: keys.Duration | None = None
    voltage: keys.Voltage | None = None
    light: Literal["led", "fluorescent", "daylight", "incandescent"] | None = None
    panel_power: keys.PositivePower | None = None
    panel_power_at: keys.Illuminance | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if (self.panel_power is None) != (self.panel_power_at is None):
            raise InputError('give both panel_power and panel_power_at, as "30 uW" at "200 lux"')
        if self.voltage == 0:
            raise InputError("voltage must be more than zero")
        return self


class PowerFile(PowerFileKeys):
    kind: Literal["harvest"]
    file: File | None = None
    column: ColumnKey | None = None
    unit: str | None = None
    current_column: ColumnKey | None = None
    time_column: ColumnKey | None = None
    sample_rate: keys.Frequency | None = None
    load: keys.Resistance | None = None
    area: keys.Area | None = None
    panel_efficiency: PositiveShare | None = None

    @property
    def rate_hz(self) -> float | None:
        return 1 / self.sample_period if self.sample_period else self.sample_rate


RECORDING_KEYS = tuple(key for key in PowerFile.model_fields if key not in ("kind", "file"))


class LossFile(FileKeys):
    LATER_KEYS = (*FileKeys.model_fields, "counter_step", "counter_bits", "counter_falls")

    counter_step: Annotated[StrictInt, Field(ge=1, le=2**16)] | None = None
    counter_bits: Annotated[StrictInt, Field(ge=2, le=32)] | None = None
    counter_falls: Literal["reset", "wrap", "late"] | None = None
    file: File  # a log of frames. Each transmission takes its next outcome, and the file repeats
    counter: ColumnKey | None = None  # the column that numbers each frame that arrived
    erased: ColumnKey | None = None  # a column in which 1, true or yes is a loss
    arrived: ColumnKey | None = None  # a column in which 0, false or no is a loss
    fit: bool = False  # use a bursty channel fitted to the file, in place of the file itself

    @model_validator(mode="after")
    def _one_column(self) -> Self:
        self.only_one_of("counter", "erased", "arrived")
        return self
