from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import peakage
from peakage._cli.options import (
    BoardOption,
    ExperimentArgument,
    JsonOption,
    OutOption,
    SchedulerOption,
    SeedOption,
    SetOption,
    ToleranceOption,
    WorkersOption,
    arguments,
    key_and_value,
)
from peakage._cli.output import policy_in_words, resumable, seconds, show
from peakage._errors import InputError
from peakage._wording import long_duration

if TYPE_CHECKING:
    from peakage._commands.sweep import SweepResult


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
        int | None, typer.Option(metavar="N", help="Peaks to measure per point. Default: 10,000.")
    ] = None,
    board: BoardOption = None,
    seed: SeedOption = 0,
    tolerance: ToleranceOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Vary experiment keys over a grid; write a CSV and a plot."""
    given = arguments(locals() | {"vary": _varied(vary or [])})
    with resumable("Sweeping") as progress:
        result = peakage.sweep(**given, progress=progress)
    show(result, _summary(result, given["vary"]), as_json=as_json)


def _varied(assignments: list[str]) -> dict[str, str]:
    varied: dict[str, str] = {}
    for assignment in assignments:
        key, values = key_and_value("--vary", assignment, "values, as in link.erasure=0,0.2,0.5")
        if key in varied:
            raise InputError(f"--vary {key} is given twice; put all its values in one list")
        varied[key] = values
    return varied


def _summary(result: "SweepResult", varied: dict[str, str]) -> Iterator[str]:
    from peakage._sweep.grid import axes
    from peakage._sweep.plot import predicted_s, shared_objective

    units = {axis.key: axis.unit for axis in axes(varied, ())}
    points = result["points"]
    failed = f", of which {result['failed']:,} failed" if result["failed"] else ""
    yield f"Points      {len(points):,}{failed}"
    predicted = [point for point in points if "predicted" in point]
    objective = shared_objective(predicted)
    aois_s = predicted_s(predicted, objective)
    best = predicted[int(aois_s.argmin())]
    where = ", ".join(
        f"{key} = {value}" if isinstance(value, str) else f"{key} = {value:g} {units[key]}".rstrip()
        for key, value in best["values"].items()
    )
    figure = "mean AoI " if objective == "mean" else ""
    yield f"Freshest    {figure}{seconds(float(aois_s.min()))} predicted, at {where}"
    yield f"            {best['policy']['kind']}: {policy_in_words(best['policy'])}"
    if silence_s := best["predicted"].get("longest_silence_s"):
        yield f"            its longest wait for fresh data is {long_duration(silence_s)}"
    margin = "mean_margin_s" if objective == "mean" else "margin_s"
    for label, key in (("Rough", margin), ("Sampled", "sampled_share")):
        if count := sum(key in point["predicted"] for point in predicted):
            yield f"{label:<12}{count:,} of the predictions; see predicted_{key} in the table"
    if verdicts := Counter(point["verdict"] for point in points if "verdict" in point):
        told = ", ".join(f"{verdict} at {count:,}" for verdict, count in verdicts.most_common())
        yield f"Emulated    {told}"
    yield f"Table       {result['csv']}"
    yield f"Plot        {result['plot']}"
