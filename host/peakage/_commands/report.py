"""`peakage report`: results from a run's log."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

from peakage._errors import InputError
from peakage._files import write_whole
from peakage._runs.directory import RESULTS, RunDirectory
from peakage._runs.results import Run, RunResult, evaluate


class ComparedRuns(TypedDict):
    runs: list[RunResult]
    page: str


def report(run_dir: str | Path) -> RunResult:
    """Compute a run's results from its log, and write its results, plot and page anew."""
    directory = RunDirectory(run_dir)
    return write_results(evaluate(directory), directory.path)


def compare_runs(
    run_dirs: Sequence[str | Path], *, out: str | Path = "comparison.html"
) -> ComparedRuns:
    """Compute several runs' results from their logs, and write one page that compares them."""
    from peakage._report.comparison import write_comparison

    if isinstance(run_dirs, str | Path) or not run_dirs:
        raise InputError("give a list of run directories to compare")
    if Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the comparison is a page, so its name must end in .html")
    runs = [evaluate(directory) for directory in [RunDirectory(path) for path in run_dirs]]
    write_comparison(runs, Path(out))
    return ComparedRuns(runs=[run.result for run in runs], page=str(out))


def write_results(run: Run, directory: Path) -> RunResult:
    """Write results.json, the plot and the page into the run's directory."""
    from peakage._report.page import write_report

    write_whole(directory / RESULTS, json.dumps(run.result, indent=2, allow_nan=False) + "\n")
    write_report(run, directory)
    return run.result
