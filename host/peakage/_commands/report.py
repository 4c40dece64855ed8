"""`peakage report`: results from a run's log."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypedDict

from peakage._bench.runs import options
from peakage._bench.runs.directory import RESULTS, RunDirectory
from peakage._bench.runs.results import Run, RunResult
from peakage._errors import InputError, input_errors
from peakage._files import write_whole
from peakage._inputs.config.policy import read_deadline_s
from peakage._present.run_result import evaluated_run
from peakage._progress import step
from peakage._theory.policies.drawbacks import warn_about_silences


class ComparedRuns(TypedDict):
    runs: list[RunResult]
    page: str


def report(
    run_dir: str | Path, *, deadline: str | None = None, tolerance: float | str | None = None
) -> RunResult:
    """Compute a run's results from its log, and write its results, plot and page anew.

    A `tolerance` replaces the run's own, and is kept with it. A `deadline` is not kept.
    """
    directory = _opened(run_dir, tolerance)
    run = _evaluated(directory, deadline)
    if tolerance is not None:
        directory.save_tolerance()
    return write_results(run, directory.path)


def compare_runs(
    run_dirs: Sequence[str | Path],
    *,
    out: str | Path = "comparison.html",
    deadline: str | None = None,
    tolerance: float | str | None = None,
) -> ComparedRuns:
    """Compute several runs' results from their logs, and write one page that compares them.

    A `deadline` or a `tolerance` holds for this comparison alone: no run's directory is changed.
    """
    from peakage._present.comparison import write_comparison

    if isinstance(run_dirs, str | Path) or not run_dirs:
        raise InputError("give a list of run directories to compare")
    if Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the comparison is a page, so its name must end in .html")
    directories = [_opened(path, tolerance) for path in run_dirs]
    runs = [_evaluated(directory, deadline) for directory in directories]
    with step("Writing the report"):
        write_comparison(runs, Path(out))
    return ComparedRuns(runs=[run.result for run in runs], page=str(out))


def _opened(run_dir: str | Path, tolerance: float | str | None) -> RunDirectory:
    directory = RunDirectory(run_dir)
    directory.manifest.tolerance = options.tolerance(tolerance, directory.manifest.tolerance)
    return directory


def _evaluated(directory: RunDirectory, deadline: str | None) -> Run:
    if deadline is None:
        return evaluated_run(directory)
    with input_errors("--deadline", InputError):
        deadline_s = read_deadline_s(deadline)
    return evaluated_run(directory, replace(directory.scenario(), deadline_s=deadline_s))


@step("Writing the report")
def write_results(run: Run, directory: Path) -> RunResult:
    """Write results.json, the plot and the page into the run's directory."""
    from peakage._present.page import write_report

    write_whole(directory / RESULTS, json.dumps(run.result, indent=2, allow_nan=False) + "\n")
    write_report(run, directory)
    warn_about_silences(run.result["predicted"], run.result["measured"])
    return run.result
