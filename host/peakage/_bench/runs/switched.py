"""What a run on a switched supply adds to the results."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, TypedDict

from peakage._bench.runs.manifest import Manifest
from peakage._measure.log.eventlog import Log
from peakage._model.scenario import Scenario
from peakage._verdict.bench.results import Cause
from peakage._wording import duration, percent

if TYPE_CHECKING:
    from peakage._bench.runs.results import RunResult

_SWITCHES = {"rts": "RTS", "dtr": "DTR", "ppk2": "a PPK2", "commands": "your commands"}
_BLAMED_WRONGLY = ("policy_not_followed", "age_error")  # for what a lost state does


class PowerResult(TypedDict):
    switch: str  # "rts", "dtr", "ppk2" or "commands"
    on_delay_s: float
    off_delay_s: float
    boot_s: float | None  # the mean, from power to the first operation
    save_s: float | None
    lengthened: float  # the share of the run's time that the switch added, by being late
    cuts: int  # in an operation or its save
    states_lost: int  # boots that did not restore the last state that was saved
    storage_failed: bool  # it did not answer
    notes: list[str]


def _mean_s(log: Log, event: str) -> float | None:
    return log.counts[event] / log.rows[event] / 1e6 if log.rows[event] else None


def with_real_times(scenario: Scenario, log: Log) -> Scenario:
    """A capacitor's scenario, with the boot and the save that the board took."""
    circuit, boot_s, save_s = scenario.circuit, _mean_s(log, "boot_took"), _mean_s(log, "save_took")
    if not circuit or boot_s is None or save_s is None:
        return scenario
    return scenario.with_circuit(boot_s=boot_s, save_s=save_s, erase_s=0.0)


def add_power(result: "RunResult", manifest: Manifest, log: Log, given: Scenario) -> None:
    """`given` is the scenario as the experiment has it. The verdict may change."""
    assert manifest.switch and manifest.switch_timing
    power = result["power"] = PowerResult(
        switch=manifest.switch,
        on_delay_s=manifest.switch_timing.on_s,
        off_delay_s=manifest.switch_timing.off_s,
        boot_s=_mean_s(log, "boot_took"),
        save_s=_mean_s(log, "save_took"),
        lengthened=log.counts["switch_late"] / max(log.host_us, 1),
        cuts=log.counts["power_cut"],
        states_lost=log.counts["state_lost"],
        storage_failed=bool(log.counts["storage_failed"]),
        notes=[],
    )
    power["notes"] = list(_notes(power, given))
    if fault := _storage_fault(power):
        _blame_storage(result, fault)
    elif power["lengthened"] > manifest.tolerance:
        result["verdict"] = "inconclusive"
        result["why_inconclusive"] = (
            f"The switch was too slow for the shortest recharges, or this computer too busy, and "
            f"that added {percent(power['lengthened'])} to the run's time."
        )


def _storage_fault(power: PowerResult) -> str | None:
    if power["storage_failed"]:
        return (
            "The node's storage does not answer, so it forgets its packet whenever the power "
            "goes. Check the storage's wires and supply, and storage.kind in the board file."
        )
    if lost := power["states_lost"]:
        return (
            f"The node lost its saved state in {lost:,} {'boot' if lost == 1 else 'boots'}, and "
            "its packet with it. Check its storage: a FRAM's write-protect pin, or whether "
            "something erases the flash."
        )
    return None


def _blame_storage(result: "RunResult", text: str) -> None:
    result["verdict"], result["why_inconclusive"] = "differs", None
    if comparison := result["comparison"]:
        comparison["text"], comparison["updates_needed"] = text, None
    explanation = result["explanation"]
    others = [each for each in explanation["causes"] if each["name"] not in _BLAMED_WRONGLY]
    size_s = sum((each["size_s"] for each in explanation["causes"] if each not in others), 0.0)
    explanation["causes"] = [Cause(name="storage", size_s=size_s, text=text), *others]
    explanation["recommended"] = None


def _notes(power: PowerResult, given: Scenario) -> Iterator[str]:
    if not (circuit := given.circuit) or power["boot_s"] is None or power["save_s"] is None:
        return
    yield (
        f"The prediction takes that boot and that save, where the experiment and the board file "
        f"have {duration(circuit.boot_s)} and {duration(circuit.save_s)}. The boot includes two "
        "exchanges with the host, which a field node does without. The currents were not measured"
    )
    if circuit.wiring.timed_by_chip:
        yield "This computer acted as the timer chip, and read any voltage for the pacing"


def power_in_words(power: PowerResult, emulated: bool) -> Iterator[str]:
    text = (
        f"switched by {_SWITCHES[power['switch']]}, whose delays ({duration(power['on_delay_s'])} "
        f"on, {duration(power['off_delay_s'])} off) are kept out of the AoI"
    )
    if power["lengthened"] >= 0.001:
        text += f", but for {percent(power['lengthened'])} of the time, by which it was late"
    yield text
    if power["boot_s"] is not None and power["save_s"] is not None:
        yield (
            f"a boot takes {duration(power['boot_s'])} and a save {duration(power['save_s'])}"
            + " (emulated)" * emulated
        )
    if power["cuts"] and not _storage_fault(power):
        yield f"{power['cuts']:,} cuts in an operation or its save; none lost any earlier state"
    yield from power["notes"]
