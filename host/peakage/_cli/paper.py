from pathlib import Path

import peakage
from peakage._cli import options
from peakage._cli.options import arguments, option
from peakage._cli.output import resumable, show


def command(
    measure: bool = option("--measure/--no-measure", "Also emulate four points a curve.", True),
    updates: int | None = option("--updates N", "Peaks to measure per point. Default: 4,000."),
    seed: int = options.SEED,
    workers: int | None = options.WORKERS,
    scheduler: str | None = options.SCHEDULER,
    out: Path | None = options.SWEEP_OUT,
    as_json: bool = options.JSON,
) -> None:
    """Redraw the figures of Ozel and Rafiee's paper, with emulated measurements."""
    given = arguments(locals())
    with resumable("Working out the figures") as progress:
        result = peakage.paper(**given, progress=progress)
    from peakage._present.views.sweep import paper_view

    show(result, paper_view(result), as_json)
