from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import peakage
from peakage._cli.options import (
    JsonOption,
    OutOption,
    SchedulerOption,
    SeedOption,
    WorkersOption,
    arguments,
)
from peakage._cli.output import resumable, show

if TYPE_CHECKING:
    from peakage._commands.paper import PaperResult


def command(
    measure: Annotated[bool, typer.Option(help="Also emulate four points on each curve.")] = True,
    updates: Annotated[
        int | None, typer.Option(metavar="N", help="Peaks to measure per point. Default: 4,000.")
    ] = None,
    seed: SeedOption = 0,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Redraw the figures of Ozel and Rafiee's paper, with emulated measurements."""
    given = arguments(locals())
    with resumable("Working out the figures") as progress:
        result = peakage.paper(**given, progress=progress)
    show(result, _summary(result), as_json=as_json)


def _summary(result: "PaperResult") -> Iterator[str]:
    failed = f", of which {result['failed']} failed" if result["failed"] else ""
    yield f"Points      {result['points']}{failed}"
    if result["measured"]:
        yield f"Emulated    {result['agreeing']} of {result['measured']} agree with the prediction"
    yield f"Table       {result['csv']}"
    yield "Figures     " + "\n            ".join(result["figures"])
