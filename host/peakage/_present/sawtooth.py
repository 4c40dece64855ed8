"""The age at the receiver over the start of a run, with the node's operations beneath it."""

import numpy as np
from numpy.typing import NDArray

from peakage._measure.measurement import Measurement, arrival_s, end_s
from peakage._measure.operations import Operations, Outcome
from peakage._present.chart import COLOURS, MEASURED, MUTED, PREDICTED, Axis, Chart, Mark, shapes

_MOST_PEAKS = 16
_MOST_OPERATIONS = 300
_NARROWEST_BOX = 0.002  # of the chart's width


def sawtooth(operations: Operations, measurement: Measurement, predicted_s: float) -> Chart:
    peaks, rows = _window(operations, measurement)
    starts_s, ends_s = operations.start_s[rows], end_s(operations, rows)
    sensed_s = operations.start_s[measurement.sensing_rows[peaks]]
    deliveries = measurement.delivery_rows
    from_s, until_s = (arrival_s(operations, deliveries[n]) for n in (peaks, peaks + 1))
    peaks_s = until_s - sensed_s
    after_s = until_s - operations.start_s[measurement.sensing_rows[peaks + 1]]

    first_s = float(starts_s[0]) if len(rows) else 0.0
    span_s = float(until_s.max(initial=ends_s.max(initial=first_s))) - first_s or predicted_s
    x = Axis.of_time("Time", first_s - 0.01 * span_s, first_s + 1.02 * span_s)
    top_s = 1.08 * float(peaks_s.max(initial=predicted_s))
    y = Axis.of_time("Age", -0.2 * top_s, top_s)

    def boxes(colour: str, label: str, chosen: NDArray[np.bool_]) -> Mark:
        left_s = starts_s[chosen]
        right_s = np.maximum(ends_s[chosen], left_s + _NARROWEST_BOX * span_s)
        return Mark.boxes("area", colour, label, (left_s, right_s), (-0.1 * top_s, -0.035 * top_s))

    transmit, outcome = operations.transmit[rows], operations.outcome[rows]

    def crosses(colour: str, label: str, of: Outcome) -> Mark:
        at_s = ((starts_s + ends_s) / 2)[outcome == of]
        return Mark("crosses", colour, label, at_s, np.full(len(at_s), -0.15 * top_s))

    ages = shapes(from_s, until_s, until_s), shapes(from_s - sensed_s, peaks_s, after_s)
    marks = [
        Mark("line", MEASURED, "Age", *ages),
        Mark("dots", MEASURED, "Peak", until_s, peaks_s),
        Mark("dashes", PREDICTED, "Predicted mean peak", *x.level(predicted_s)),
        boxes("#a9b4be", "Sense", ~transmit),
        boxes(COLOURS[2], "Transmit", transmit),
        crosses(COLOURS[6], "Erased", Outcome.ERASED),
        crosses(COLOURS[3], "Acknowledgement lost", Outcome.ACK_LOST),
        crosses(COLOURS[4], "Cable lost the acknowledgement", Outcome.ACK_MISSED),
        crosses(MUTED, "Interrupted", Outcome.CUT),
    ]
    caption = (
        "The start of the run. The receiver's data ages until a fresher packet arrives; each tip "
        "is a peak. Below are the node's operations, and between them it waits for a recharge."
    )
    if len(peaks) and peaks[-1] - peaks[0] >= len(peaks):
        caption += " Where the line breaks, a peak was left out."
    if len(rows) == _MOST_OPERATIONS:
        caption += f" Only the first {_MOST_OPERATIONS} operations are drawn."
    return Chart("Age of the receiver's data, at the start", x, y, marks, caption)


def _window(
    operations: Operations, measurement: Measurement
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first measured peaks (each a tooth of the saw), and the rows of their operations."""
    if not len(measurement.peaks_s):
        return np.arange(0), np.arange(min(len(operations), _MOST_OPERATIONS))
    first = int(measurement.kept.argmax())
    peaks = first + np.flatnonzero(measurement.kept[first : first + _MOST_PEAKS])
    first_row = int(measurement.sensing_rows[first])
    counts = measurement.delivery_rows[peaks + 1] - first_row + 1
    fitting = max(int(np.count_nonzero(counts < _MOST_OPERATIONS)), 1)
    return peaks[:fitting], first_row + np.arange(min(counts[fitting - 1], _MOST_OPERATIONS))
