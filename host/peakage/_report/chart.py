"""What a chart shows, apart from how it is drawn: as SVG on a page, or into a picture."""

from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

_TIME_UNITS = ((4 * 3600.0, 3600.0, "h"), (1200.0, 60.0, "min"), (2.0, 1.0, "s"))


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    unit: float = 1.0  # ticks are labelled in multiples of this
    log: bool = False


@dataclass(frozen=True)
class Mark:
    """A NaN breaks a line, or ends one polygon of an area."""

    kind: Literal["line", "dashes", "area", "band", "dots", "crosses"]
    colour: str
    label: str
    x: ArrayLike
    y: ArrayLike


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    x: Axis
    y: Axis
    marks: list[Mark]


def time_axis(name: str, low_s: float, high_s: float, *, log: bool = False) -> Axis:
    unit_s, symbol = next(
        ((unit_s, symbol) for least_s, unit_s, symbol in _TIME_UNITS if high_s >= least_s),
        (1e-3, "ms"),
    )
    return Axis(f"{name} ({symbol})", low_s, high_s, unit_s, log)


def level(axis: Axis, value: float) -> tuple[list[float], list[float]]:
    """The two coordinates of a line that runs the length of `axis`."""
    return [axis.low, axis.high], [value, value]
