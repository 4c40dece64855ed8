"""How far a design's figures move if an uncertain input is half or twice what was assumed."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from peakage._model.losses import GilbertElliott, IndependentLosses
from peakage._model.scenario import Scenario
from peakage._search.design.space import circuit
from peakage._search.design.trials import FINAL, Design
from peakage._theory.replay.figures import Figures

FACTORS = (0.5, 2.0)


class Moved(NamedTuple):
    value: float
    figures: Figures


def sensitivities(design: Design) -> Iterator[tuple[str, float, list[Moved]]]:
    """Each input's key, its value, and what each factor gives. The node is not tuned again."""
    scenario = design.scenario
    for key in ("boot_s", "leakage_a", "esr_ohm", "erasure"):
        changed = [_with(scenario, key, factor) for factor in FACTORS]
        if (value := _value(scenario, key)) and scenario not in changed:
            played = (Figures.of(FINAL.totals(each, design.policy, 100)) for each in changed)
            yield (
                key,
                value,
                [Moved(_value(s, key), f) for s, f in zip(changed, played, strict=True)],
            )


def _value(scenario: Scenario, key: str) -> float:
    return (
        scenario.link.erasure.rate if key == "erasure" else float(getattr(circuit(scenario), key))
    )


def _with(scenario: Scenario, key: str, factor: float) -> Scenario:
    """For a loss rate, the factor is on the odds of a loss. A recorded link stays as it is."""
    parts, erasure = circuit(scenario), scenario.link.erasure
    if key != "erasure":
        keys = [key, *["wake_s"] * (key == "boot_s" and parts.wake_s is not None)]
        return scenario.with_circuit(**{k: getattr(parts, k) * factor for k in keys})
    if isinstance(erasure, IndependentLosses):
        erasure = IndependentLosses(factor * erasure.rate / (1 + (factor - 1) * erasure.rate))
    elif isinstance(erasure, GilbertElliott):
        erasure = replace(erasure, good_to_bad=min(factor * erasure.good_to_bad, 1.0))
    return scenario.with_link(erasure=erasure)
