"""One run's picture and page."""

from dataclasses import replace
from pathlib import Path

from peakage._files import write_whole
from peakage._model.inputs import input_lines
from peakage._report.draw import png
from peakage._report.peaks import convergence, spread
from peakage._report.render import write_page
from peakage._report.sawtooth import sawtooth
from peakage._report.thresholds import threshold_curve
from peakage._runs.results import Run, RunResult
from peakage._wording import duration


def write_report(run: Run, directory: Path) -> None:
    """Write aoi.png and report.html."""
    peaks_s, predicted_s = run.measurement.peaks_s, run.result["predicted"]["peak_aoi_s"]
    ages = sawtooth(run.operations, run.measurement, predicted_s)
    settling = convergence(
        peaks_s, run.costs_s, predicted_s, band=not run.result["why_no_interval"]
    )
    row = [replace(ages, size_in=(6.2, 2.3)), replace(settling, size_in=(3.8, 2.3))]
    write_whole(directory / "aoi.png", png([row], _title(run.result)))

    charts = [ages]
    if percentiles_s := run.result["measured"]["peak_percentiles_s"]:
        charts += [settling, spread(peaks_s, percentiles_s["p99"], predicted_s)]
    write_page(
        directory / "report.html",
        "run.html",
        run=run,
        charts=charts,
        recordings=list(input_lines(run.result["inputs"])),
        threshold_curve=threshold_curve(run),
    )


def _title(result: RunResult) -> str:
    measured_s = result["measured"]["peak_aoi_s"]
    measured = "no peak" if measured_s is None else duration(measured_s)
    where = " on an emulated node" if result["run"]["emulated"] else ""
    predicted = duration(result["predicted"]["peak_aoi_s"])
    return f"Peak AoI: {measured} measured{where}, {predicted} predicted ({result['verdict']})"
