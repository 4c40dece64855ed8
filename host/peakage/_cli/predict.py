from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import peakage
from peakage._cli.options import ExperimentArgument, JsonOption, SetOption, arguments
from peakage._cli.output import IF_POISSON, METHODS, policy_in_words, recordings, seconds, show

if TYPE_CHECKING:
    from peakage._commands.predict import PredictResult
    from peakage._policies.comparison import Comparison


def command(
    experiment: ExperimentArgument = None,
    settings: SetOption = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Rank all policies, and say what feedback is worth.")
    ] = False,
    simulate: Annotated[
        int | None, typer.Option(metavar="N", help="Add a Monte Carlo estimate from N deliveries.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Seed of the Monte Carlo.")] = 0,
    as_json: JsonOption = False,
) -> None:
    """Predict peak AoI from theory alone, with tuned parameters."""
    result = peakage.predict(**arguments(locals()))
    show(result, _summary(result), as_json=as_json)


def _summary(result: "PredictResult") -> Iterator[str]:
    predicted, policy = result["predicted"], result["policy"]
    peak_s = predicted["peak_aoi_s"]
    yield from recordings(result["inputs"])
    yield f"Peak AoI    {seconds(peak_s)}, {METHODS[predicted['method']]}"
    yield "            (how old the receiver's data gets, on average, before fresher data arrives)"
    if margin_s := predicted.get("margin_s"):
        yield f"Rough       accurate only to {margin_s:.2g} s (95%), owing to rare, long outages"
    yield f"Policy      {policy['kind']}: {policy_in_words(policy)}"
    if (poisson_s := predicted.get("poisson_peak_aoi_s")) is not None:
        yield f"Poisson     {seconds(poisson_s)} ({_against(poisson_s, peak_s)}), {IF_POISSON}"
    if (clocked_s := predicted.get("with_clock_peak_aoi_s")) is not None:
        yield (
            f"With clock  {seconds(clocked_s)} ({_against(clocked_s, peak_s)}), if the node could "
            "tell how long it was off and its policy were tuned"
        )
        if clocked_s > peak_s * 1.001 and policy["kind"] != "optimal":
            yield '            (this kind of policy makes poor use of a clock; "optimal" does not)'
    if simulated := result.get("simulated"):
        low_s, high_s = simulated["peak_aoi_ci95_s"]
        yield (
            f"Simulated   {seconds(simulated['peak_aoi_s'])} (95% interval {low_s:#.5g} to "
            f"{seconds(high_s)}) over {simulated['deliveries']:,} deliveries"
        )
    if comparison := result.get("comparison"):
        yield ""
        yield from _ranking(comparison)


def _ranking(comparison: "Comparison") -> Iterator[str]:
    baseline_s = comparison["baseline_peak_aoi_s"]

    def line(name: str, peak: str, change: str, rule: str) -> str:
        return f"{name:<14}{peak:>12}{change:>15}   {rule}"

    yield line("Policy", "Peak AoI", "vs baseline", "Rule, when tuned")
    for row in comparison["ranking"]:
        policy, peak_s = row["policy"], row["peak_aoi_s"]
        change = "" if baseline_s is None else _against(peak_s, baseline_s)
        yield line(policy["kind"], seconds(peak_s), change, policy_in_words(policy))
    if baseline_s is None:
        yield line("baseline", "infinite", "", "send until acknowledged; no acknowledgement comes")
    else:
        yield line("baseline", seconds(baseline_s), "", "send until acknowledged")
    full_s, none_s = comparison["full_feedback_peak_aoi_s"], comparison["no_feedback_peak_aoi_s"]
    yield ""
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
