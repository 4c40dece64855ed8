"""Warnings that a board's draw, or a part's, makes an experiment's figures misleading."""

from collections.abc import Iterator
from dataclasses import replace

from peakage._errors import InputError, warn
from peakage._inputs.config.board import Board
from peakage._inputs.config.circuit import build_circuit, completed
from peakage._inputs.config.energy import Energy
from peakage._inputs.config.experiment import Experiment
from peakage._inputs.config.harvest import HarvestRecharge
from peakage._model.circuit import Converter, Source
from peakage._model.recharges import Harvest
from peakage._model.scenario import Scenario
from peakage._model.supply import CapacitorSupply
from peakage._theory import viability
from peakage._wording import printable

_SUPERCAPACITOR_F = 0.01
_ADVICE = "Add an [energy] section to model what the board draws, or run `peakage design`"


def warn_about_power(experiment: Experiment, board: Board, scenario: Scenario) -> None:
    for warning in power_warnings(experiment, board, scenario):
        warn(warning)


def power_warnings(experiment: Experiment, board: Board, scenario: Scenario) -> Iterator[str]:
    if scenario.circuit:
        yield from viability.weaknesses(scenario)
        yield from regulator_warnings(experiment, board)
    elif unmodelled := _on_its_capacitor(experiment, board, scenario):
        start = f"these figures take {board.name} to draw nothing, and a real one could not run"
        if fault := next(viability.too_small(unmodelled), None):
            least = viability.least_in_words(viability.least_capacitance_f(unmodelled))
            yield (
                f"{start} on this capacitor: {fault}. The least capacitor is {least}, or more with "
                f"a radio. {_ADVICE}"
            )
        elif fault := next(viability.starved(unmodelled), None):
            yield f"{start} on this harvest: {fault}. {_ADVICE}"
    if scenario.circuit and _erases_uncounted(experiment, board):
        yield (
            "the node saves to flash, and the board file does not say how long an erase takes. A "
            "wake that cannot pay for one freezes the node: give energy.erase and saves_per_erase, "
            'as in "65 ms" and 13'
        )
    if experiment.recharge.kind == "harvest":
        yield from _about_parts(experiment.recharge, board, modelled=bool(scenario.circuit))


def regulator_warnings(experiment: Experiment, board: Board) -> Iterator[str]:
    """A regulator that the experiment adds is always on, if the capacitor feeds it directly."""
    energy, keys, wiring = experiment.energy, experiment.recharge, experiment.wiring
    added = energy and energy.v_out and not board.energy.v_out and board.port != "ideal"
    if added and wiring and not wiring.gated and keys.kind == "harvest" and keys.quiescent is None:
        yield (
            "the regulator is taken to draw nothing of its own, and a real one can draw more than "
            "a sleeping board: add its quiescent current to recharge.quiescent"
        )


def _erases_uncounted(experiment: Experiment, board: Board) -> bool:
    energy = experiment.with_board(board).energy
    saves = experiment.node.idle == "off" and board.storage.kind == "flash"
    return saves and energy is not None and energy.erase is None


def _about_parts(keys: HarvestRecharge, board: Board, *, modelled: bool) -> Iterator[str]:
    if not modelled and (keys.esr_ohm or keys.conversion.v_cold):
        yield (
            "a capacitor's ESR and a converter's cold start count only with an [energy] section, "
            "so these figures leave them out"
        )
    perfect = keys.esr is None and not keys.capacitor
    if modelled and perfect and board.port != "ideal" and keys.capacitance >= _SUPERCAPACITOR_F:
        yield (
            "the capacitor is taken to have no series resistance, and a coin supercapacitor has "
            "too much to boot a board: name recharge.capacitor, or give recharge.esr"
        )
    for part, replaced, cure in (
        (keys.capacitor, None not in (keys.esr, keys.leakage), "recharge.esr and leakage"),
        (keys.converter, keys.efficiency is not None, "recharge.efficiency"),
    ):
        if part and part.estimated and not replaced:
            yield (
                f"the {part.KIND} {printable(part.name)} has estimates for "
                f"{printable(part.estimated)}; once you know your own part's, give {cure}"
            )


def _on_its_capacitor(experiment: Experiment, board: Board, scenario: Scenario) -> Scenario | None:
    """The scenario as an empty [energy] section would make it, for a real board on a harvest."""
    keys, recharge = experiment.recharge, scenario.supply
    if keys.kind != "harvest":
        return None
    if isinstance(recharge, Harvest):
        source = Source(recharge.edges_s, (recharge.net_power_w + keys.leakage_w).clip(min=0))
    else:
        source = Source.constant(keys.power or 0.0, keys.current or 0.0)
    # Without the section, a recharge is by definition what lies between v_on and v_off.
    energy = Energy.model_construct(v_min=keys.v_off)
    modelled = experiment.model_copy(update={"energy": energy})
    wiring, idle = modelled.wiring, experiment.node.idle
    assert wiring
    try:
        energy = completed(energy, keys, wiring, idle, board)
    except InputError:  # the board file does not say what the board draws
        return None
    circuit = build_circuit(source, energy, keys, wiring, idle, board)
    if not circuit.active:
        return None
    if isinstance(recharge, Harvest):  # which is already converted
        circuit = replace(circuit, converter=Converter())
    # A board that stays powered does not boot at each recharge.
    circuit = circuit if circuit.idle == "off" else replace(circuit, boot_s=0.0)
    return replace(scenario, supply=CapacitorSupply(circuit))
