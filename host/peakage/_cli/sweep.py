from pathlib import Path

import peakage
from peakage._cli import options
from peakage._cli.options import arguments, key_and_value, option
from peakage._cli.output import resumable, show
from peakage._errors import InputError


def command(
    experiment: Path | None = options.EXPERIMENT,
    vary: list[str] | None = option(
        "--vary SECTION.KEY=VALUES",
        "A list (10ms,20ms,50ms) or FIRST:LAST:COUNT[:log]; may be repeated.",
    ),
    settings: list[str] | None = options.SET,
    deadline: str | None = options.DEADLINE,
    measure: bool = option("--measure", "Also run the firmware on the emulator."),
    updates: int | None = option("--updates N", "Peaks to measure per point. Default: 10,000."),
    board: str | None = options.BOARD,
    seed: int = options.SEED,
    tolerance: str | None = options.TOLERANCE,
    workers: int | None = options.WORKERS,
    scheduler: str | None = options.SCHEDULER,
    out: Path | None = options.SWEEP_OUT,
    as_json: bool = options.JSON,
) -> None:
    """Vary experiment keys over a grid; write a CSV and a plot."""
    given = arguments(locals() | {"vary": _varied(vary or [])})
    with resumable("Sweeping") as progress:
        result = peakage.sweep(**given, progress=progress)
    from peakage._present.views.sweep import sweep_view
    from peakage._search.sweep.grid import axes

    units = {axis.key: axis.unit for axis in axes(given["vary"], ())}
    show(result, sweep_view(result, units), as_json)


def _varied(assignments: list[str]) -> dict[str, str]:
    varied: dict[str, str] = {}
    for assignment in assignments:
        key, values = key_and_value("--vary", assignment, "values, as in link.erasure=0,0.2,0.5")
        if key in varied:
            raise InputError(f"--vary {key} is given twice; put all its values in one list")
        varied[key] = values
    return varied
