"""The lines of a run's summary that are about its supply."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from peakage._cli.output import Line
from peakage._wording import percent

if TYPE_CHECKING:
    from peakage._bench.runs.results import RunResult

_LEAST_SHOWN = 0.0005  # of the harvest
_MAIN_USES = 4


def energy_lines(result: "RunResult") -> Iterator[Line]:
    energy = result.get("energy")
    if energy:
        harvested_j = energy["harvested_j"]
        uses_j = {
            "booting": energy["boot_j"],
            "sensing": energy["sensing_j"],
            "transmitting": energy["transmit_j"],
            "saving": energy["saving_j"],
            "idling": energy["idle_j"],
            "leaked": energy["leaked_j"],
            "lost in the ESR": energy["esr_j"],
            "spilled": energy["spilled_j"],
            "left in the capacitor": energy["stored_j"],
        }
        shares = [
            f"{percent(use_j / harvested_j)} {use}"
            for use, use_j in sorted(uses_j.items(), key=lambda each: -each[1])
            if use_j > _LEAST_SHOWN * harvested_j > 0
        ]
        text = f"{_joules(harvested_j)} harvested" + f": {', '.join(shares[:_MAIN_USES])}" * bool(
            shares
        )
        if -energy["stored_j"] > _LEAST_SHOWN * harvested_j:
            text += f"; the capacitor gave {_joules(-energy['stored_j'])} of what it began with"
        yield Line("Energy", text)
        if shares[_MAIN_USES:]:
            yield Line("", f"the rest: {', '.join(shares[_MAIN_USES:])}", detail=True)
        if (lost_j := energy["converter"]["lost_j"]) > _LEAST_SHOWN * harvested_j:
            share = percent(lost_j / energy["converter"]["input_j"])
            text = f"before that, the converter lost {_joules(lost_j)}, or {share} of its input"
            yield Line("", text, detail=True)
        cut = f"{energy['brownouts']:,}" if energy["brownouts"] else "none"
        text = f"boots: {energy['boots']:,}; brown-outs (a boot or an operation cut): {cut}"
        yield Line("", text, detail=not energy["brownouts"])
        from peakage._theory.viability import least_in_words  # here, to keep `--help` quick

        least = least_in_words(energy["least_capacitance_f"])
        text = f"the least capacitor that carries a boot and an operation is {least}"
        yield Line("", text, detail=True)
        for note in energy["notes"]:
            yield Line("", note)
    if result["run"]["stand_in"]:
        simulated = "its capacitor and any boots" if energy else "its boots, which would drop USB"
        yield Line(
            "Simulated",
            f"the node stayed awake on its cable, and this computer simulated {simulated}. "
            "Their times and currents come from the experiment and the board file, and were not "
            "measured. The node's storage, sleep and clock chip were not used",
        )


def _joules(energy_j: float) -> str:
    return f"{energy_j:,.0f} J" if energy_j >= 999.5 else f"{energy_j:.3g} J"
