"""`peakage paper`."""

from typing import Annotated

import typer

import peakage
from peakage._cli.common import JsonOption, print_json
from peakage._cli.sweep import OutOption, SchedulerOption, SeedOption, WorkersOption, resumable


def command(
    measure: Annotated[bool, typer.Option(help="Run the firmware at four points a curve.")] = True,
    updates: Annotated[
        int | None, typer.Option(metavar="N", help="Peaks to measure at a point. Default: 4,000.")
    ] = None,
    seed: SeedOption = 0,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Draw the paper's three figures, with points measured on the firmware."""
    with resumable("Working out the figures") as progress:
        result = peakage.paper(
            measure=measure,
            updates=updates,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            out=out,
            progress=progress,
        )
    if as_json:
        print_json(result)
        return
    failed = f", of which {result['failed']} failed" if result["failed"] else ""
    print(f"Points      {result['points']}{failed}")
    if result["measured"]:
        print(f"Emulated    {result['agreeing']} of {result['measured']} agree with the prediction")
    print(f"Table       {result['csv']}")
    print("Figures     " + "\n            ".join(result["figures"]))
