"""`peakage sweep`."""

import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import peakage
from peakage._cli.common import (
    BoardOption,
    ExperimentArgument,
    JsonOption,
    SetOption,
    overrides,
    print_json,
    progress_bar,
)
from peakage._cli.predict import policy_in_words
from peakage._errors import InputError

if TYPE_CHECKING:
    from peakage._commands.sweep import SweepResult

SeedOption = Annotated[int, typer.Option(metavar="N", help="Seed of the measurements.")]
WorkersOption = Annotated[
    int | None, typer.Option(metavar="N", help="Processes to use. Default: one for each core.")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where to write, or resume. Default: a folder in sweeps/."),
]


def command(
    experiment: ExperimentArgument = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECTION.KEY=VALUES",
            help="A list (10ms,20ms,50ms) or FIRST:LAST:COUNT[:log]; may be repeated.",
        ),
    ] = None,
    settings: SetOption = None,
    measure: Annotated[
        bool, typer.Option("--measure", help="Also run the firmware on the emulator.")
    ] = False,
    updates: Annotated[
        int | None, typer.Option(metavar="N", help="Peaks to measure at a point. Default: 10,000.")
    ] = None,
    board: BoardOption = None,
    seed: SeedOption = 0,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Vary experiment keys over a grid; write a CSV and a plot."""
    varied = _varied(vary or [])
    with resumable("Sweeping") as progress:
        result = peakage.sweep(
            experiment,
            vary=varied,
            overrides=overrides(settings),
            measure=measure,
            updates=updates,
            board=board,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            out=out,
            progress=progress,
        )
    if as_json:
        print_json(result)
    else:
        print("\n".join(_summary(result, varied)))


@contextmanager
def resumable(label: str) -> Iterator[Callable[[float], None]]:
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with progress_bar(label) as progress:
            yield progress
    except KeyboardInterrupt:
        print("Stopped. The same command carries on from here.", file=sys.stderr)
        raise typer.Exit(130) from None
    finally:
        signal.signal(signal.SIGTERM, before)


def _varied(assignments: list[str]) -> dict[str, str]:
    varied: dict[str, str] = {}
    for assignment in assignments:
        key, equals, values = assignment.partition("=")
        if not equals:
            raise InputError(
                f"--vary {assignment}: write section.key=values, as in link.erasure=0,0.2,0.5"
            )
        if key in varied:
            raise InputError(f"--vary {key} is given twice; put all its values in one list")
        varied[key] = values
    return varied


def _summary(result: "SweepResult", varied: dict[str, str]) -> Iterator[str]:
    from peakage._sweep.grid import axes

    units = {axis.key: axis.unit for axis in axes(varied, ())}
    points = result["points"]
    failed = f", of which {result['failed']:,} failed" if result["failed"] else ""
    yield f"Points      {len(points):,}{failed}"
    predicted = [point for point in points if "predicted" in point]
    best = min(predicted, key=lambda point: point["predicted"]["peak_aoi_s"])
    where = ", ".join(
        f"{key} = {value}" if isinstance(value, str) else f"{key} = {value:g} {units[key]}".rstrip()
        for key, value in best["values"].items()
    )
    yield f"Freshest    {best['predicted']['peak_aoi_s']:#.5g} s predicted, at {where}"
    yield f"            {best['policy']['kind']}: {policy_in_words(best['policy'])}"
    if rough := sum("margin_s" in point["predicted"] for point in predicted):
        yield f"Rough       {rough:,} of the predictions; see predicted_margin_s in the table"
    if verdicts := Counter(point["verdict"] for point in points if "verdict" in point):
        told = ", ".join(f"{verdict} at {count:,}" for verdict, count in verdicts.most_common())
        yield f"Emulated    {told}"
    yield f"Table       {result['csv']}"
    yield f"Plot        {result['plot']}"
