"""A design search's results in words."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from peakage._cli.output import Line, laid_out, paragraphs, policy_in_words, recordings, table
from peakage._inputs.config.parts import Capacitor, capacitor_families
from peakage._model.circuit import USES, WIRINGS
from peakage._model.objectives import DEFAULT_OBJECTIVE, OBJECTIVES, Objective
from peakage._search.design.results import Designed, DesignResult
from peakage._theory import schedules
from peakage._theory.notes import freshness, pacing_in_words
from peakage._theory.viability import least_in_words
from peakage._units import quantity
from peakage._wording import command_line, everyday, percent

_SLOW_START_S = 3 * 3600
_LEAST_SHARE = 0.001  # that the replays of a search resolve
_ALL_SEASONS_S = 360 * 86_400
_INPUTS: dict[str, tuple[str, Callable[[float], str]]] = {
    "boot_s": ("boot time", everyday),
    "leakage_a": ("leakage", lambda value: quantity(value, "A", 2)),
    "esr_ohm": ("ESR", lambda value: quantity(value, "Ohm", 2)),
    "erasure": ("loss rate", "{:.0%}".format),
}


def design_lines(result: DesignResult, board: str | None) -> Iterator[str]:
    if result["designs"]:
        yield from laid_out([*_best(result), "", *_ranking(result), "", *_sensitivity(result)])
    yield from laid_out(_findings(result))
    yield from recordings(result["inputs"])
    if result["plot"]:
        yield f"Plot        {result['plot']}"
    if out := result.get("out"):
        command = command_line(["peakage", "run", out, *(["--board", board] if board else [])])
        yield f"Written     {out}; try it with: {command}"


def _best(result: DesignResult) -> Iterator[Line]:
    best = result["designs"][0]
    wiring, most = WIRINGS[best["supply"]], best["operations"]
    yield Line("Best", freshness(best, result["deadline_s"], "is predicted to be"))
    if best["share_above_deadline"] == 0:
        yield Line("", "(the replay met no late data, so it cannot tell how rare that is)")
    yield Line("Capacitor", _capacitor(best))
    chip = best["timekeeper"] if best["timekeeper"] != "none" else "TPL5110" * wiring.timed_by_chip
    idle = f'; node.idle = "{best["idle"]}"' * (not wiring.gated)
    yield Line("Wiring", f"{wiring.words}{idle}" + f". Timing chip: {chip}" * bool(chip))
    paced = {"pacing": best["pacing"], "pacing_errors": result["pacing_errors"]}
    yield from paragraphs("Pacing", pacing_in_words(paced))
    operations = f"up to {most} operations" if most > 1 else "1 operation"
    yield Line("Policy", f"{policy_in_words(best['policy'])}; {operations} a wake")
    shares = sorted(result["energy_shares"].items(), key=lambda item: -item[1])
    yield Line(
        "Energy", ", ".join(f"{USES[use]} {part:.0%}" for use, part in shares if part >= 0.005)
    )
    if (start_s := result["first_charge_s"] or 0) > _SLOW_START_S:
        yield Line("First start", f"an empty capacitor takes {everyday(start_s)} to reach v_on")
    harvest = result["inputs"].get("harvest")
    if best["pacing"] and harvest and harvest["duration_s"] < _ALL_SEASONS_S:
        yield Line(
            "Covers",
            f"the recording's {everyday(harvest['duration_s'])}, repeated. A longer dark spell "
            "than it holds, such as a weekend or a winter, may silence this design",
        )


def _capacitor(design: Designed) -> str:
    part = design["capacitor"]
    figures = part["rated_v"], part["esr_ohm"], part["leakage_a"]
    text = str(Capacitor(design["capacitance_f"], *figures))
    if not part["family"]:
        return (
            f"{text}. Those figures are the file's, at every size; leave recharge.leakage out to "
            "search real capacitors, whose leakage grows with their size"
        )
    family = next((each for each in capacitor_families() if each.name == part["family"]), None)
    estimate = f"; estimated: {family.estimated}" if family and family.estimated else ""
    return f"{text} ({family.description if family else part['family']}{estimate})"


def _ranking(result: DesignResult) -> Iterator[Line | str]:
    shown, margin = _shown(result), percent(result["margin"])
    figures = [
        each for each in OBJECTIVES.values() if result["deadline_s"] or not each.needs_deadline
    ]
    cases = {"less_harvest": f"Harvest -{margin}", "less_capacitance": f"Capacitor -{margin}"}
    cases = cases if result["margin"] else {}

    def row(design: Any) -> list[str]:
        notes = {
            "best unpaced": design is result["best_unpaced"],
            "best fixed interval": design is result["best_timer"],
            "needs its exact size": not design["sturdy"],
        }
        return [
            *(quantity(design["capacitance_f"], "F"), _supply(design), _wakes(design)),
            *(_figure(design, figure) for figure in figures),
            *(_figure(design[case], shown) for case in cases),
            ", ".join(note for note, holds in notes.items() if holds) or " ",
        ]

    headings = [
        "Capacitor",
        "Supply",
        "Wakes",
        *(each.heading for each in figures),
        *cases.values(),
    ]
    yield from table(
        [[*headings, " "], *map(row, result["designs"])], f"><<{'>' * len(headings[3:])}<"
    )
    text = f"The best of {result['tried']:,} designs, by {OBJECTIVES[result['objective']].words}"
    margins = f", summed as they are and with each margin. The last two columns give {shown.words}."
    text += margins if cases else ", with no margin."
    if result["objective"] == DEFAULT_OBJECTIVE:
        text += (
            " Peak AoI hides silences, so paced designs go by mean AoI, and any with over twice "
            "the best mean AoI come last."
        )
    yield Line(None, f"{text} Only the first row's own figures are replayed in full.")


def _sensitivity(result: DesignResult) -> Iterator[str]:
    figures = list(dict.fromkeys([_shown(result), OBJECTIVES["mean"]]))
    moved: Mapping[str, Any] = result["sensitivity"]

    def harm(key: str) -> list[float]:
        higher = (moved[key]["higher"][each.key] for each in figures)
        return [float("inf") if value is None else round(value, 3) for value in higher]

    def row(key: str) -> list[str]:
        name, in_words = _INPUTS[key]
        return [name, in_words(moved[key]["value"])] + [
            f"{in_words(case['value'])}: "
            + ", ".join(dict.fromkeys(_figure(case, each) for each in figures))
            for case in (moved[key]["lower"], moved[key]["higher"])
        ]

    if rows := [row(key) for key in sorted(moved, key=harm, reverse=True)]:
        best = result["designs"][0]
        now = " and ".join(f"{each.words} ({_figure(best, each)})" for each in figures)
        yield f"What moves its {now}; measure the first of these:"
        yield from table([["Input", "Assumed", "If lower", "If higher"], *rows], "<<<<")
        yield ""


def _findings(result: DesignResult) -> Iterator[Line]:
    goal, deadline_s = OBJECTIVES[result["objective"]], result["deadline_s"]
    if given := result["given"]:
        yield Line("The file's", f"{_in_words(given)}: {freshness(given, deadline_s, 'is')}")
    else:
        yield Line("The file's", f"cannot work: {result['why_given_fails']}")
    yield Line(
        "Least", f"{least_in_words(result['least_capacitance_f'])} just carries one operation"
    )
    if deadline_s and result["designs"] and not goal.needs_deadline:
        yield Line("Deadline", "add --meet 99% for the smallest capacitor that keeps it")
    if target := result.get("target"):
        aim = f"a {goal.words} of {everyday(target['aoi_s'], 3)}"
        yield Line("Target", _needs(aim, target["harvest_multiple"], target["design"], result))
    if meet := result.get("meet"):
        aim = f"data within {everyday(deadline_s or 0, 3)} for {100 * meet['share']:g}% of the time"
        if meet["met"]:
            margins = ", also with each margin" * bool(result["margin"])
            yield Line(
                "Met", f"the best design has the smallest capacitor that gives {aim}{margins}"
            )
        else:
            aim += f", on up to {quantity(result['max_capacitance_f'], 'F')},"
            yield Line("Not met", _needs(aim, meet["harvest_multiple"], meet["design"], result))


def _needs(aim: str, multiple: float | None, design: Designed | None, result: DesignResult) -> str:
    if not design:
        return f"no design works, even on a million times the harvest, for {aim.rstrip(',')}"
    fresh = freshness(design, result["deadline_s"], "is")
    if multiple:
        needs = f"{aim} needs {multiple:.3g} times the file's harvest"
        return f"{needs}: {_in_words(design)}. Then {fresh}"
    if result["objective"] == DEFAULT_OBJECTIVE:
        fresh = f"peak AoI is {_figure(design, OBJECTIVES[DEFAULT_OBJECTIVE])}"
    return f"no harvest gives {aim.rstrip(',')}. On a million times the file's, {fresh}"


def _shown(result: DesignResult) -> Objective:
    """Peak AoI would hide what a margin does to a paced node."""
    hides = result["designs"][0]["pacing"] and result["objective"] == DEFAULT_OBJECTIVE
    return OBJECTIVES["mean" if hides else result["objective"]]


def _figure(case: Mapping[str, Any], figure: Objective) -> str:
    if (value := case[figure.key]) is None:
        return "stops"
    return (
        f"<{_LEAST_SHARE:.1%}"
        if figure.unit == "%" and value < _LEAST_SHARE
        else figure.in_words(value)
    )


def _supply(design: Designed) -> str:
    return design["supply"] + ("" if WIRINGS[design["supply"]].gated else f", {design['idle']}")


def _wakes(design: Designed) -> str:
    if not (pacing := design["pacing"]):
        return "at v_on"
    if "interval_s" in pacing:
        return f"every {everyday(pacing['interval_s'])}"
    return schedules.from_json(pacing).title.removeprefix("paced ")


def _in_words(design: Designed) -> str:
    size = quantity(design["capacitance_f"], "F")
    return f"{size}, {_supply(design)} supply, waking {_wakes(design)}"
