"""A run's capacitor: its voltage, under the sawtooth."""

from peakage._bench.runs.results import Run
from peakage._present.chart import COLOURS, MEASURED, MUTED, Axis, Chart, Mark, extent, level


def voltage(run: Run, time: Axis) -> Chart | None:
    """On the sawtooth's own axis of time. None for a run with no capacitor."""
    circuit = run.scenario.circuit
    if not (circuit and run.energy):
        return None
    times_s, volts = run.energy.voltage(time.low, time.high)
    marks = [
        Mark("thin", MEASURED, "Voltage", times_s, volts),
        Mark("dashes", COLOURS[2], "v_on", *level(time, circuit.v_on)),
        Mark("dashes", MUTED, "v_off", *level(time, circuit.v_off)),
    ]
    if not circuit.wiring.gated:
        marks.append(Mark("dotted", COLOURS[1], "v_min", *level(time, circuit.v_min)))
    y = Axis("Volts", *extent(volts, circuit.v_on, circuit.fails_v))
    caption = (
        "Over the same time. The capacitor is simulated: it rises with the harvest and falls as "
        "the board boots and works. Power-good rises at v_on and falls at v_off."
    )
    return Chart("Capacitor voltage", time, y, marks, caption, size_in=(4.6, 1.3))
