"""A design search's picture: AoI against capacitance, with a curve for each wiring."""

import numpy as np

from peakage._design.search import Found
from peakage._design.space import WIRINGS
from peakage._design.trials import CONFIRM, Trial, trial
from peakage._report.chart import COLOURS, MUTED, Axis, Chart, Mark, extent, time_axis
from peakage._report.draw import png
from peakage._units import quantity

_MOST_LINEAR = 4  # figures that span a larger factor get a log axis


def picture(found: Found, given: tuple[float, float, float] | None) -> bytes:
    """`given` is the experiment's own capacitance, peak AoI and mean AoI, if it can work."""
    rows = {each.hardware[:2]: each for each in found.screened}
    rows |= {each.labelled.hardware[:2]: each.labelled for each in found.designs}
    bursty = [each for each in found.bursty if each.hardware[:2] not in rows]
    # Played again on the same draws, or chance would put kinks in the curves.
    kept, left_out, best = (
        [trial(*each[:3], CONFIRM) for each in sorted(trials, key=lambda one: one.hardware)]
        for trials in (rows.values(), bursty, [found.designs[0].labelled])
    )
    charts = [_chart(kept, left_out, best, given, mean) for mean in (False, True)]
    return png([charts], "Predicted AoI against capacitance, from short replays")


def _chart(
    kept: list[Trial],
    left_out: list[Trial],
    best: list[Trial],
    given: tuple[float, float, float] | None,
    mean: bool,
) -> Chart:
    def points(trials: list[Trial]) -> tuple[list[float], list[float]]:
        aois_s = [each.mean_aoi_s if mean else each.peak_aoi_s for each in trials]
        return [each.hardware.capacitance_f for each in trials], aois_s

    marks = []
    every = sorted([*kept, *left_out], key=lambda each: each.hardware)
    for wiring, colour in zip(WIRINGS, COLOURS, strict=False):
        curve = points([each for each in every if each.hardware.wiring == wiring])
        marks.append(Mark("thin", colour, str(wiring), *curve))
        dots = points([each for each in kept if each.hardware.wiring == wiring])
        marks.append(Mark("specks", colour, "", *dots))
    marks.append(Mark("crosses", MUTED, "Left out: long silences", *points(left_out)))
    marks.append(Mark("circles", COLOURS[6], "Best", *points(best)))
    if given:
        marks.append(Mark("squares", COLOURS[6], "The file's", [given[0]], [given[1 + mean]]))

    low_f, high_f = extent(*(mark.x for mark in marks), log=True)
    decades_f = 10.0 ** np.arange(-6, 3)
    values_f = np.outer(decades_f, (1,) if high_f > 300 * low_f else (1, 3)).ravel().tolist()
    names = {each_f: quantity(each_f, "F") for each_f in values_f if low_f <= each_f <= high_f}
    x = Axis("Capacitance, as labelled", low_f, high_f, log=True, names=names or None)
    aois_s = np.hstack([mark.y for mark in marks])
    log = bool(aois_s.max() > _MOST_LINEAR * aois_s.min())
    name = "Mean AoI" if mean else "Peak AoI"
    y = time_axis(name, *extent(aois_s, log=log), log=log)
    return Chart(name, x, y, marks, size_in=(5, 3))
