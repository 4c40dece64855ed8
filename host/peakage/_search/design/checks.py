"""What may mislead in a search's setup and in its best design, and why there may be none."""

from collections.abc import Iterator

from peakage._model.findings import Finding
from peakage._search.design.search import Found
from peakage._search.design.space import Hardware, Space, circuit
from peakage._search.design.trials import Design
from peakage._theory import viability
from peakage._theory.replay.metering import busiest_airtime_share
from peakage._units import quantity
from peakage._verdict.setup.power import about_circuit

_USUAL_DUTY_CYCLE = 0.01
_ROUGH = 0.02  # a margin of error above this share is reported


def about_space(space: Space) -> Iterator[Finding]:
    if not circuit(space.plain_scenario()).radio:
        yield Finding("radio_draws_nothing")
    if len(space.families) > 1 and getattr(space.given.recharge, "esr", None) is not None:
        yield Finding("esr_of_one_family")
    kept = {layout.wiring for layout in space.layouts}
    for reason in dict.fromkeys(space.refused.values()):
        refused = [layout for layout, why in space.refused.items() if why == reason]
        # A wiring of which no layout is kept is named once.
        names = dict.fromkeys(str(each) if each.wiring in kept else each.wiring for each in refused)
        yield Finding("wirings_left_out", names=" or ".join(names), reason=reason)


def about_found(space: Space, found: Found) -> Iterator[Finding]:
    if found.errors:
        yield Finding("designs_failed", count=len(found.errors), why=found.errors[0])
    if found.designs:
        yield from _about_best(space, found.designs[0])


def _about_best(space: Space, best: Design) -> Iterator[Finding]:
    scenario, figures = best.scenario, best.labelled
    for finding in about_circuit(space.experiment(best.hardware), space.board, scenario):
        finding.facts["of_best_design"] = True  # and not of the experiment as it was written
        yield finding
    given, chosen = space.given.node.timekeeper, space.layouts[best.hardware.layout].node.timekeeper
    if given not in ("none", chosen) and circuit(scenario).wiring.gated:
        yield Finding("other_timekeeper", given=given, chosen=chosen)
    if (margin_s := figures.mean_margin_s or 0) > _ROUGH * figures.mean_aoi_s:
        yield Finding("rough_design", share=margin_s / figures.mean_aoi_s)
    if not best.sturdy:
        yield Finding("no_sturdy_design")
    if not scenario.link.duty_cycle:
        share = busiest_airtime_share(scenario, best.policy)
        if share > _USUAL_DUTY_CYCLE:
            yield Finding("busy_hour", share=share)


def why_no_design(space: Space, found: Found) -> str:
    least_f = viability.least_capacitance_f(space.plain_scenario())
    layout = next(iter(space.layouts))
    if sizes := space.sizes(layout):
        reason = next(viability.starved(next(iter(sizes.values()))), "none that was tried delivers")
    else:
        largest = Hardware(layout, *max(space.capacitors(), default=(space.most_f, None)))
        reason = f"no capacitor up to --max-capacitance, {quantity(space.most_f, 'F')}, will do"
        if largest.family in space.families:
            derated = space.scenario(largest).scaled(capacitance=1 - space.margin)
            reason = ": ".join([reason, *viability.too_small(derated)])
    return (
        f"no design works on this harvest: {next(iter(found.errors), reason)}. The least capacitor "
        f"is {viability.least_in_words(least_f)}; --target gives the harvest that an AoI needs"
    )
