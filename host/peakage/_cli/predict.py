from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import peakage
from peakage._cli.options import BoardOption, ExperimentArgument, JsonOption, SetOption, arguments
from peakage._cli.output import (
    IF_POISSON,
    METHODS,
    policy_in_words,
    progress_bar,
    recordings,
    seconds,
    show,
)
from peakage._theory.notes import prediction_notes

if TYPE_CHECKING:
    from peakage._commands.predict import PredictResult
    from peakage._policies.comparison import Comparison


def command(
    experiment: ExperimentArgument = None,
    settings: SetOption = None,
    board: BoardOption = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Rank all policies, and say what feedback is worth.")
    ] = False,
    simulate: Annotated[
        int | None, typer.Option(metavar="N", help="Add a Monte Carlo estimate from N deliveries.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Seed of the Monte Carlo.")] = 0,
    as_json: JsonOption = False,
) -> None:
    """Predict peak and mean AoI from theory alone, with tuned parameters."""
    given = arguments(locals())
    with progress_bar("Predicting") as progress:
        result = peakage.predict(**given, progress=progress)
    show(result, _summary(result), as_json=as_json)


def _summary(result: "PredictResult") -> Iterator[str]:
    predicted, policy = result["predicted"], result["policy"]
    peak_s, mean_s = predicted["peak_aoi_s"], predicted["mean_aoi_s"]
    for_mean = "objective" in predicted
    yield from recordings(result["inputs"])
    yield f"Peak AoI    {seconds(peak_s)}, {METHODS[predicted['method']]}"
    yield "            (how old the receiver's data gets, on average, before fresher data arrives)"
    if margin_s := predicted.get("margin_s"):
        yield f"Rough       accurate only to {margin_s:.2g} s (95%), owing to rare, long outages"
    yield f"Mean AoI    {seconds(mean_s)} (its age averaged over time, where long waits weigh most)"
    yield from (f"{label:<12}{text}" for label, text in prediction_notes(predicted))
    yield f"Policy      {policy['kind']}: {policy_in_words(policy)}"
    if for_mean:
        yield '            (whatever was left on "auto" is tuned for mean AoI)'
    if energy := result.get("energy"):
        from peakage._theory.viability import least_in_words  # here, to keep `--help` quick

        least = least_in_words(energy["least_capacitance_f"])
        yield f"Capacitor   at least {least}, to carry a boot and an operation"
        if brownouts := predicted["brownouts_per_boot"]:
            yield f"Brown-outs  {brownouts:.2g} a boot (boots or operations that are cut short)"
    if (poisson_s := predicted.get("poisson_peak_aoi_s")) is not None:
        yield f"Poisson     {seconds(poisson_s)} ({_against(poisson_s, peak_s)}), {IF_POISSON}"
    if "with_clock_peak_aoi_s" in predicted:
        own_s, of = (mean_s, " of mean AoI") if for_mean else (peak_s, "")
        clocked_s = predicted["with_clock_mean_aoi_s" if for_mean else "with_clock_peak_aoi_s"]
        yield (
            f"With clock  {seconds(clocked_s)}{of} ({_against(clocked_s, own_s)}), if the node "
            "could tell exactly how long it was off and its policy were tuned"
        )
        if clocked_s > own_s * 1.001 and policy["kind"] != "optimal":
            yield '            (this kind of policy makes poor use of a clock; "optimal" does not)'
    if simulated := result.get("simulated"):
        low_s, high_s = simulated["peak_aoi_ci95_s"]
        yield (
            f"Simulated   {seconds(simulated['peak_aoi_s'])} (95% interval {low_s:#.5g} to "
            f"{seconds(high_s)}) over {simulated['deliveries']:,} deliveries"
        )
    if comparison := result.get("comparison"):
        yield ""
        yield from _ranking(comparison, for_mean)


def _ranking(comparison: "Comparison", for_mean: bool) -> Iterator[str]:
    peak_s, mean_s = comparison["baseline_peak_aoi_s"], comparison["baseline_mean_aoi_s"]
    baseline_s = mean_s if for_mean else peak_s

    def line(name: str, peak: str, mean: str, change: str, rule: str) -> str:
        return f"{name:<14}{peak:>12}{mean:>12}{change:>15}   {rule}"

    yield line("Policy", "Peak AoI", "Mean AoI", "vs baseline", "Rule, when tuned")
    for row in comparison["ranking"]:
        policy, aoi_s = row["policy"], row["mean_aoi_s" if for_mean else "peak_aoi_s"]
        change = "" if baseline_s is None else _against(aoi_s, baseline_s)
        both = seconds(row["peak_aoi_s"]), seconds(row["mean_aoi_s"])
        yield line(policy["kind"], *both, change, policy_in_words(policy))
    rule = "send until acknowledged"
    if baseline_s is None:
        yield line("baseline", "infinite", "infinite", "", f"{rule}; no acknowledgement comes")
    else:
        yield line("baseline", seconds(peak_s), seconds(mean_s), "", rule)
    full_s = comparison["full_feedback_mean_aoi_s" if for_mean else "full_feedback_peak_aoi_s"]
    none_s = comparison["no_feedback_mean_aoi_s" if for_mean else "no_feedback_peak_aoi_s"]
    yield ""
    yield f"Policies are tuned, ranked and compared by {'mean' if for_mean else 'peak'} AoI."
    yield (
        f"Feedback: the optimal policy gives {seconds(none_s)} with no acknowledgements, and "
        f"{seconds(full_s)} ({_against(full_s, none_s)}) with all of them."
    )


def _against(value_s: float, reference_s: float) -> str:
    change = value_s / reference_s - 1
    if abs(change) < 5e-5:
        return "the same"
    size = f"{abs(change):.2%}" if abs(change) < 0.01 else f"{abs(change):.1%}"
    return f"{size} {'lower' if change < 0 else 'higher'}"
