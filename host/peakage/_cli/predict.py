from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

import peakage
from peakage._cli.figures import figure_lines, method_line, node_lines
from peakage._cli.options import (
    BoardOption,
    DeadlineOption,
    ExperimentArgument,
    JsonOption,
    SetOption,
    VerboseOption,
    arguments,
)
from peakage._cli.output import Line, laid_out, policy_in_words, show, table
from peakage._model.objectives import OBJECTIVES, Objective
from peakage._theory.notes import Ages, freshness, objective_of, percentiles, prediction_notes
from peakage._wording import everyday, share_within, time_within

if TYPE_CHECKING:
    from peakage._commands.predict import PredictResult
    from peakage._theory.policies.comparison import Comparison

_WORTH_A_CLOCK = 0.02  # a smaller gain is a detail


def command(
    experiment: ExperimentArgument = None,
    settings: SetOption = None,
    board: BoardOption = None,
    deadline: DeadlineOption = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the age over time, as a PNG.")
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Rank all policies, and say what feedback is worth.")
    ] = False,
    simulate: Annotated[
        int | None, typer.Option(metavar="N", help="Add a Monte Carlo estimate from N deliveries.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Seed of the Monte Carlo.")] = 0,
    verbose: VerboseOption = False,
    as_json: JsonOption = False,
) -> None:
    """Predict how old the receiver's data gets, from theory alone, with tuned parameters."""
    result = peakage.predict(**arguments(locals()))
    show(result, laid_out(_summary(result, verbose), verbose=verbose), as_json=as_json)


def _summary(result: "PredictResult", verbose: bool) -> Iterator[Line | str]:
    predicted = result["predicted"]
    yield Line(None, f"In the long run, {freshness(predicted, predicted.get('deadline_s'), 'is')}.")
    yield ""
    yield from figure_lines(result)
    if predicted["age_percentiles_s"]:
        yield Line("Age", percentiles(predicted))
    yield method_line(result)
    yield from (Line(*note) for note in prediction_notes(predicted))
    yield from node_lines(result)
    if energy := result.get("energy"):
        from peakage._theory.viability import least_in_words  # here, to keep `--help` quick

        least = least_in_words(energy["least_capacitance_f"])
        yield Line("Capacitor", f"at least {least}, to carry a boot and an operation")
        if brownouts := predicted["brownouts_per_boot"]:
            text = f"{brownouts:.2g} a boot (boots or operations that are cut short)"
            yield Line("Brown-outs", text)
    yield from _other_figures(result)
    if comparison := result.get("comparison"):
        yield from ("", *_ranking(comparison, predicted), "")
    if "plot" in result:
        yield f"Plot        {result['plot']}"
    else:
        more = "" if verbose else "; --verbose prints more"
        yield Line("Plot", f"add --plot FILE.png to see the age over time{more}")


def _other_figures(result: "PredictResult") -> Iterator[Line]:
    predicted = cast(Ages, result["predicted"])
    goal = OBJECTIVES[objective_of(predicted)]
    if (poisson_s := predicted.get("poisson_peak_aoi_s")) is not None:
        change = _against(poisson_s, predicted["peak_aoi_s"], OBJECTIVES["peak"], predicted)
        text = (
            f"peak AoI would be {everyday(poisson_s, 3)} ({change}), if recharges and erasures "
            "came purely at random at the same rates"
        )
        yield Line("Paper", text, detail=True)
    if (clocked := predicted.get(f"with_clock_{goal.key}")) is not None:
        own = predicted[goal.key]
        text = (
            f"{goal.words} would be {goal.predicted_in_words(predicted, clocked)} "
            f"({_against(clocked, own, goal, predicted)}), if the node could tell exactly how long "
            "it was off and its policy were tuned"
        )
        if clocked > own * 1.001 and result["policy"]["kind"] != "optimal":
            text += '. This kind of policy makes poor use of a clock; "optimal" does not'
        yield Line("With clock", text, detail=abs(clocked - own) <= _WORTH_A_CLOCK * own)
    if simulated := result.get("simulated"):
        low_s, high_s = simulated["peak_aoi_ci95_s"]
        peak, low, high = (
            time_within(each_s, (high_s - low_s) / 2)
            for each_s in (simulated["peak_aoi_s"], low_s, high_s)
        )
        text = f"a peak AoI of {peak} ({low} to {high} at 95%)"
        yield Line("Simulated", f"{text} over {simulated['deliveries']:,} deliveries")


def _ranking(comparison: "Comparison", predicted: Ages) -> Iterator[Line | str]:
    goal, baseline = OBJECTIVES[objective_of(predicted)], cast(Any, comparison["baseline"])
    shown = [g for g in OBJECTIVES.values() if "deadline_s" in predicted or not g.needs_deadline]

    def figure(ages: Ages, of: Objective = goal) -> str:
        return of.predicted_in_words(predicted, ages[of.key])

    def row(name: str, ages: Ages, rule: str) -> list[str]:
        change = _against(ages[goal.key], baseline[goal.key], goal, predicted) if baseline else ""
        silence = everyday(ages["longest_silence_s"]) if ages["longest_silence_s"] else ""
        return [name, *(figure(ages, each) for each in shown), silence, change, rule]

    rows = [["Policy", *(each.heading for each in shown), "Silence", "vs baseline", "Rule, tuned"]]
    for each in comparison["ranking"]:
        rows.append(row(each["policy"]["kind"], each, policy_in_words(each["policy"])))
    rule = "send until acknowledged"
    if baseline:
        rows.append(row("baseline", baseline, rule))
    else:
        rows.append(["baseline", *[""] * (len(shown) + 2), f"{rule}; no acknowledgement comes"])
    yield from table(rows, "<".ljust(len(rows[0]) - 1, ">") + "<")
    full, none = cast(Ages, comparison["full_feedback"]), cast(Ages, comparison["no_feedback"])
    yield ""
    yield Line(
        None,
        f"Policies are tuned, ranked and compared by {goal.words}. The optimal one gives "
        f"{figure(none)} with no acknowledgements, and {figure(full)} "
        f"({_against(full[goal.key], none[goal.key], goal, predicted)}) with all of them.",
    )


def _against(value: float, reference: float, goal: Objective, predicted: Ages) -> str:
    error = 0.0 if goal.is_exact(predicted) else goal.simulation_error
    if abs(value - reference) < max(error * reference, predicted.get(goal.margin_key, 0)):
        return "about the same"
    if abs(value - reference) <= 5e-5 * reference:
        return "the same"
    size = f"{share_within(abs(value / reference - 1))} " if reference else ""
    return size + ("lower" if value < reference else "higher")
