"""What a run on a switched supply adds to the results."""

from collections.abc import Iterator
from typing import TypedDict

from peakage._bench.runs.manifest import Manifest
from peakage._measure.log.eventlog import Log
from peakage._model.findings import Finding
from peakage._model.scenario import Scenario
from peakage._wording import duration


class PowerResult(TypedDict):
    switch: str  # "rts", "dtr", "ppk2" or "commands"
    on_delay_s: float  # the switch's delay in turning the board on
    off_delay_s: float  # its delay in turning the board off
    boot_s: float | None  # the mean, from power to the first operation; it has two round trips
    save_s: float | None  # the mean time to save the state
    lengthened: float  # the share of the run's time that the switch added, by being late
    cuts: int  # operations and saves that were cut short
    states_lost: int  # boots that did not restore the last state that was saved
    storage_failed: bool  # whether the storage did not answer
    notes: list[str]  # what limits this run's figures


def _mean_s(log: Log, event: str) -> float | None:
    return log.counts[event] / log.rows[event] / 1e6 if log.rows[event] else None


def with_real_times(scenario: Scenario, log: Log) -> Scenario:
    """A capacitor's scenario, with the boot and the save that the board took."""
    circuit, boot_s, save_s = scenario.circuit, _mean_s(log, "boot_took"), _mean_s(log, "save_took")
    if not circuit or boot_s is None or save_s is None:
        return scenario
    return scenario.with_circuit(boot_s=boot_s, save_s=save_s, erase_s=0.0)


def power_result(manifest: Manifest, log: Log, given: Scenario) -> PowerResult:
    """`given` is the scenario as the experiment has it."""
    assert manifest.switch and manifest.switch_timing
    power = PowerResult(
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
    return power


def power_faults(power: PowerResult, tolerance: float) -> Iterator[Finding]:
    if power["storage_failed"]:
        yield Finding("storage_failed")
    elif power["states_lost"]:
        yield Finding("state_lost", boots=power["states_lost"])
    if power["lengthened"] > tolerance:
        yield Finding("switch_late", share=power["lengthened"])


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
