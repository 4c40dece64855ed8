"""Charts side by side, as a PNG."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from peakage._report.chart import Chart
from peakage._report.style import new_figure, png
from peakage._report.ticks import ticks

_PENS: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.6},
    "dashes": {"linewidth": 1.6, "linestyle": "--"},
    "dots": {"linestyle": "", "marker": "o", "markersize": 5},
    "crosses": {"linestyle": "", "marker": "x", "markersize": 5, "markeredgewidth": 1.4},
}
_OPACITY = {"area": 1.0, "band": 0.18}


def picture(title: str, wide: Chart, narrow: Chart) -> bytes:
    with new_figure(10, 4) as figure:
        # Fixed margins: a layout engine would draw everything twice.
        figure.set_layout_engine("none")
        figure.text(0.012, 0.94, title, size=12)
        _draw(figure.add_axes((0.075, 0.26, 0.53, 0.56)), wide, legend_columns=3)
        _draw(figure.add_axes((0.695, 0.26, 0.285, 0.56)), narrow, legend_columns=2)
        return png(figure)


def _draw(axes: Axes, chart: Chart, legend_columns: int) -> None:
    for mark in chart.marks:
        shared: dict[str, Any] = {"color": mark.colour, "label": mark.label}
        if mark.kind in _OPACITY:
            axes.fill(mark.x, mark.y, alpha=_OPACITY[mark.kind], linewidth=0, **shared)
        else:
            axes.plot(mark.x, mark.y, **_PENS[mark.kind], **shared)
    if chart.x.log:
        axes.set_xscale("log")
    for drawn, axis in ((axes.xaxis, chart.x), (axes.yaxis, chart.y)):
        labels = ticks(axis)
        drawn.set_ticks(list(labels), list(labels.values()))
        drawn.set_minor_locator(NullLocator())
        drawn.set_label_text(axis.label)
    axes.set(xlim=(chart.x.low, chart.x.high), ylim=(chart.y.low, chart.y.high))
    axes.set_title(chart.title, y=1.01)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=legend_columns)
