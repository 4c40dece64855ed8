"""The kinds of value that the keys of an experiment file take. All are held in SI units."""

import math
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer, model_validator

from peakage._errors import InputError
from peakage._units import (
    LONGEST_S,
    SHORTEST_S,
    Dimension,
    format_quantity,
    parse_number,
    parse_quantity,
)

MAX_ATTEMPTS = 1_000_000


class Section(BaseModel):
    """A table of the experiment file. Its attributes are the file's keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: object) -> object:
        if isinstance(given, Mapping):
            for key in given:
                if key not in cls.model_fields:
                    kind = f" for kind {given['kind']!r}" if "kind" in given else ""
                    raise InputError(f"unknown key {key!r}{kind}; {nearest(key, cls.model_fields)}")
        return given


def nearest(word: object, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    choices = list(choices)
    close = get_close_matches(str(word).lower(), choices, n=1)
    listed = ", ".join(choices)
    return f"did you mean {close[0]!r}? (valid: {listed})" if close else f"valid: {listed}"


def _quantity(dimension: Dimension, value: object, *, zero: bool = False) -> float:
    amount = parse_quantity(value, dimension)
    if amount < 0 or (amount == 0 and not zero):
        raise InputError(f"{value!r} must be {'zero or more' if zero else 'more than zero'}")
    if dimension == "time" and 0 < amount < SHORTEST_S:
        raise InputError(f"{value!r} is shorter than 1 us, the node's unit of time")
    if dimension == "time" and amount > LONGEST_S:
        raise InputError(f"{value!r} is longer than 24 h, the most that the node can time")
    if amount and not 1e-15 <= amount <= 1e15:
        raise InputError(f"{value!r} is out of range for a {dimension}")
    return amount


def _reads(dimension: Dimension, *, zero: bool = False) -> BeforeValidator:
    return BeforeValidator(lambda value: _quantity(dimension, value, zero=zero))


def _writes(dimension: Dimension) -> PlainSerializer:
    return PlainSerializer(lambda value: format_quantity(value, dimension))


def _share(value: object, *, zero: bool = True) -> float:
    share = parse_number(value)
    if not 0 <= share <= 1:
        raise InputError(f'{value!r} must lie between 0 and 1; write a percentage as "20%"')
    if share == 0 and not zero:
        raise InputError("must be more than zero")
    return share


def within(low: float, high: float) -> BeforeValidator:
    def read(value: object) -> float:
        if not low <= (number := parse_number(value)) <= high:
            raise InputError(f"{value!r} must lie between {low:g} and {high:g}")
        return number

    return BeforeValidator(read)


def _threshold(value: object) -> float:
    if str(value).strip().lower() in ("inf", "infinity"):
        return math.inf
    return _quantity("time", value)


def _threshold_text(threshold_s: float | None) -> str:
    if threshold_s is None:
        return "auto"
    return "inf" if math.isinf(threshold_s) else format_quantity(threshold_s, "time")


def _attempts(value: object) -> int:
    attempts = parse_number(value)
    if not (attempts.is_integer() and 1 <= attempts <= MAX_ATTEMPTS):
        raise InputError(f"{value!r} must be a whole number from 1 to {MAX_ATTEMPTS:,}")
    return int(attempts)


def _or_auto(read: Callable[[object], float]) -> BeforeValidator:
    return BeforeValidator(
        lambda value: None if value is None or str(value).strip().lower() == "auto" else read(value)
    )


def _column(value: object) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{value!r} should be a column's name, or its number from 1")
    return value


Duration = Annotated[float, _reads("time"), _writes("time")]
DurationOrZero = Annotated[float, _reads("time", zero=True), _writes("time")]
Voltage = Annotated[float, _reads("voltage", zero=True), _writes("voltage")]
Power = Annotated[float, _reads("power", zero=True), _writes("power")]
Resistance = Annotated[float, _reads("resistance"), _writes("resistance")]
Capacitance = Annotated[float, _reads("capacitance"), _writes("capacitance")]
Frequency = Annotated[float, _reads("frequency"), _writes("frequency")]
Area = Annotated[float, _reads("area"), _writes("area")]
Share = Annotated[float, BeforeValidator(_share)]
PositiveShare = Annotated[float, BeforeValidator(partial(_share, zero=False))]
File = Annotated[Path, PlainSerializer(lambda path: str(path))]
ColumnKey = Annotated[str | int, BeforeValidator(_column)]

# None stands for "auto".
Threshold = Annotated[float | None, _or_auto(_threshold), PlainSerializer(_threshold_text)]
Attempts = Annotated[int | None, _or_auto(_attempts)]
Probability = Annotated[float | None, _or_auto(partial(_share, zero=False))]
