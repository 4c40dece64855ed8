"""Round values along an axis, few enough for a narrow screen."""

import math

from matplotlib.ticker import MaxNLocator

from peakage._report.chart import Axis

_MOST = 6


def ticks(axis: Axis) -> dict[float, str]:
    """Each tick's label, by its value. Nothing that is charted is negative."""
    low, high = max(axis.low, 0) / axis.unit, axis.high / axis.unit
    if axis.log and high > 10 * low:
        decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        for steps in ((1, 2, 5), (1, 3), (1,)):
            values = [step * 10.0**decade for decade in decades for step in steps]
            if sum(low <= value <= high for value in values) <= _MOST:
                break
    else:
        values = list(MaxNLocator(_MOST, steps=[1, 2, 5, 10]).tick_values(low, high))
    return {value * axis.unit: _label(value) for value in values if low <= value <= high}


def _label(value: float) -> str:
    if value >= 1e6:
        return f"{value / 1e6:g}M"
    return f"{value / 1e3:g}k" if value >= 1e4 else f"{value:,g}"
