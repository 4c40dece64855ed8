from pathlib import Path

import typer

import peakage
from peakage._cli import options
from peakage._cli.options import option
from peakage._cli.output import show


def command(
    run_dirs: list[Path] = typer.Argument(
        metavar="RUN_DIR...", help="One run, or several to compare."
    ),
    out: Path | None = option(
        "--out FILE", "The page that compares runs. Default: comparison.html."
    ),
    deadline: str | None = option("--deadline TIME", "In place of the run's own, as in 15min."),
    tolerance: str | None = options.TOLERANCE,
    check: bool = options.CHECK,
    verbose: bool = options.VERBOSE,
    as_json: bool = options.JSON,
) -> None:
    """Recompute a run's results from its log, or compare several runs."""
    from peakage._present.views.comparison import comparison_view
    from peakage._present.views.run import run_view

    if len(run_dirs) == 1 and out is None:
        results = [peakage.report(run_dirs[0], deadline=deadline, tolerance=tolerance)]
        show(results[0], run_view(results[0]), as_json, verbose)
    else:
        compared = peakage.compare_runs(
            run_dirs, out=out or "comparison.html", deadline=deadline, tolerance=tolerance
        )
        results = compared["runs"]
        names = [result["run_dir"] for result in results]
        show(compared, comparison_view(results, names, compared["page"]), as_json, verbose)
    if check and any(result["verdict"] != "agrees" for result in results):
        raise typer.Exit(1)
