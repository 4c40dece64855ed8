from pathlib import Path

import peakage
from peakage._cli import options
from peakage._cli.options import arguments, option
from peakage._cli.output import progress_bar, show


def command(
    experiment: Path | None = options.EXPERIMENT,
    board: str | None = option("--board NAME", "A name from `peakage boards`, or a file."),
    settings: list[str] | None = options.SET,
    app: Path | None = option("--app FILE", "Your app, whose own times are then used."),
    deadline: str | None = options.DEADLINE,
    meet: str | None = option(
        "--meet SHARE",
        "Find the least capacitor that keeps the deadline for this share of the time.",
    ),
    margin: str = option(
        "--margin SHARE", "How far the harvest or a capacitor may fall short.", "30%"
    ),
    max_capacitance: str = option("--max-capacitance SIZE", "The largest to try.", "10 F"),
    target: str | None = option("--target TIME", "Find the least harvest that meets this AoI."),
    out: Path | None = option("--out FILE", "Write the best design as an experiment."),
    plot: Path | None = option(
        "--plot FILE", "The plot, with a page beside it. Default: a file in designs/."
    ),
    workers: int | None = options.WORKERS,
    scheduler: str | None = options.SCHEDULER,
    verbose: bool = options.VERBOSE,
    as_json: bool = options.JSON,
) -> None:
    """Find the capacitor, wiring, pacing and policy that suit a harvest and a board."""
    given = arguments(locals())
    with progress_bar("Searching") as progress:
        result = peakage.design(**given, progress=progress)
    from peakage._present.views.design import design_view

    show(result, design_view(result, board), as_json, verbose)
