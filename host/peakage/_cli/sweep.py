from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import peakage
from peakage._cli.options import (
    BoardOption,
    DeadlineOption,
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
from peakage._cli.output import Line, laid_out, paragraphs, policy_in_words, resumable, show
from peakage._errors import InputError
from peakage._theory.notes import freshness, hidden_silences, pacing_in_words, prediction_notes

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
    deadline: DeadlineOption = None,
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
    show(result, laid_out(_summary(result, given["vary"])), as_json=as_json)


def _varied(assignments: list[str]) -> dict[str, str]:
    varied: dict[str, str] = {}
    for assignment in assignments:
        key, values = key_and_value("--vary", assignment, "values, as in link.erasure=0,0.2,0.5")
        if key in varied:
            raise InputError(f"--vary {key} is given twice; put all its values in one list")
        varied[key] = values
    return varied


def _summary(result: "SweepResult", varied: dict[str, str]) -> Iterator[Line | str]:
    from peakage._search.sweep.grid import axes
    from peakage._search.sweep.plot import shown_objectives

    units = {axis.key: axis.unit for axis in axes(varied, ())}
    points = result["points"]
    done = [point for point in points if "predicted" in point]
    goal = shown_objectives(done)[0]
    best = min(done, key=lambda p: goal.score(p["predicted"], p["predicted"].get("deadline_s")))
    predicted = best["predicted"]
    where = ", ".join(
        f"{key} = {value}" if isinstance(value, str) else f"{key} = {value:g} {units[key]}".rstrip()
        for key, value in best["values"].items()
    )
    yield Line("Freshest", f"{goal.words} of {goal.predicted_in_words(predicted)}, at {where}")
    if "mean_aoi_s" in predicted:  # the first release's points lack it
        yield Line("", f"there, {freshness(predicted, predicted.get('deadline_s'), 'will be')}")
    yield Line("Policy", f"{best['policy']['kind']}: {policy_in_words(best['policy'])}")
    yield from paragraphs("Pacing", pacing_in_words(best))
    yield from (Line(*note) for note in prediction_notes(predicted))
    if warning := hidden_silences(predicted, predicted):
        yield Line("Warning", warning)
    failed = f", of which {result['failed']:,} failed" if result["failed"] else ""
    yield Line("Points", f"{len(points):,}{failed}")
    for what, key in (("are rough", goal.margin_key), ("skip ahead", "sampled_share")):
        if count := sum(key in point["predicted"] for point in done):
            yield Line("", f"{count:,} {what}; see predicted_{key} in the table")
    if verdicts := Counter(point["verdict"] for point in points if "verdict" in point):
        told = ", ".join(f"{verdict} at {count:,}" for verdict, count in verdicts.most_common())
        yield Line("Emulated", told)
    yield f"Table       {result['csv']}"
    yield f"Plot        {result['plot']}"
