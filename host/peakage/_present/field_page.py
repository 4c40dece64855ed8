"""The page of a log: its sources at a glance, and then each against the prediction, if any."""

from pathlib import Path

import numpy as np

from peakage._field.account import Account
from peakage._field.results import Against, ComparedSource
from peakage._measure.deliveries import Arrivals
from peakage._present.chart import MEASURED, PREDICTED, Chart, Mark, level, shapes, time_axis
from peakage._present.fleet import timeline
from peakage._present.peaks import convergence, spread
from peakage._present.render import write_page
from peakage._present.view import Result
from peakage._present.views.field import field_view, in_order, tone

_MOST_CHARTED = 4  # sources
_MOST_ROWS = 2000
_MOST_TEETH = 16
_STRETCHES = 48


def write_field_page(
    path: Path, account: Account, result: Result, against: Against | None = None
) -> None:
    names, charts = in_order(result), {}
    if against:
        sources = result["sources"]
        by_chance = not result["inputs"].get("harvest")  # else the peaks follow its days and nights
        for name in sorted(names, key=lambda n: sources[n]["verdict"] != "differs")[:_MOST_CHARTED]:
            predicted_s = result.get("predicted_for_dates", result["predicted"])["peak_aoi_s"]
            charts[name] = _charts(
                sources[name], account.arrivals[name], predicted_s, band=by_chance
            )
    write_page(
        path,
        "field.html",
        log=account.path,
        result=result,
        view=field_view(result, bool(against), _MOST_ROWS),
        tone=tone(result, bool(against)),
        against=against,
        timeline=timeline(account, names),
        charts=charts,
    )


def _charts(
    source: ComparedSource, arrivals: Arrivals, predicted_s: float, *, band: bool
) -> list[Chart]:
    if not (percentiles_s := source["peak_percentiles_s"]):
        return []
    peaks_s = arrivals.sawtooth.peaks_s
    ends_s = arrivals.received_s[1:][arrivals.kept] - arrivals.received_s[0]
    return [
        _sawtooth(arrivals, ends_s, predicted_s),
        convergence(peaks_s, np.zeros_like(peaks_s), predicted_s, band=band),
        spread(peaks_s, percentiles_s["p99"], predicted_s),
        _over_time(peaks_s, ends_s, predicted_s),
    ]


def _sawtooth(arrivals: Arrivals, ends_s: np.ndarray, predicted_s: float) -> Chart:
    sawtooth = arrivals.sawtooth
    ends_s, peaks_s, widths_s = (
        a[:_MOST_TEETH] for a in (ends_s, sawtooth.peaks_s, sawtooth.widths_s)
    )
    starts_s, lows_s = ends_s - widths_s, peaks_s - widths_s
    next_lows_s = np.append(np.where(starts_s[1:] - ends_s[:-1] < 1e-6, lows_s[1:], np.nan), np.nan)
    x = time_axis("Time", float(starts_s[0]), 1.02 * float(ends_s[-1]) or predicted_s)
    y = time_axis("Age", 0, 1.08 * float(peaks_s.max(initial=predicted_s)))
    ages = shapes(starts_s, ends_s, ends_s), shapes(lows_s, peaks_s, next_lows_s)
    marks = [
        Mark("line", MEASURED, "Age", *ages),
        Mark("dots", MEASURED, "Peak", ends_s, peaks_s),
        Mark("dashes", PREDICTED, "Predicted mean peak", *level(x, predicted_s)),
    ]
    caption = "The start of the log. The data ages until a fresher packet arrives."
    return Chart("Age of the receiver's data", x, y, marks, caption)


def _over_time(peaks_s: np.ndarray, ends_s: np.ndarray, predicted_s: float) -> Chart:
    span_s = float(ends_s[-1]) or predicted_s
    bins = int(np.clip(len(peaks_s) // 20, 1, _STRETCHES))
    counts, edges_s = np.histogram(ends_s, bins, (0, span_s))
    sums_s = np.histogram(ends_s, edges_s, weights=peaks_s)[0]
    means_s = sums_s / np.where(counts, counts, np.nan)
    x = time_axis("Time", 0, span_s)
    y = time_axis("Peak AoI", 0, 1.08 * float(np.fmax.reduce(means_s, initial=predicted_s)))
    marks = [
        Mark("line", MEASURED, "Measured", edges_s.repeat(2)[1:-1], means_s.repeat(2)),
        Mark("dashes", PREDICTED, "Predicted", *level(x, predicted_s)),
    ]
    caption = "The mean peak in each stretch of the log. The line breaks where nothing arrived."
    return Chart("Peak AoI over the whole log", x, y, marks, caption)
