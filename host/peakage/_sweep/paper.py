"""The three figures of Ozel and Rafiee, as experiments and as pictures.

The paper counts time in airtimes. Sensing takes 1, or `10 + theta` with probability
`4 / (9 + theta)`: a mean of 5 and a variance of `20 + 4 theta`.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from peakage._config.experiment import Experiment, load_experiment
from peakage._model.policy import PolicyKind
from peakage._report.style import COLOURS, MUTED, label_log_axis, new_figure, png
from peakage._sweep.plot import draw_measured, predicted_s
from peakage._sweep.point import Outcome

AIRTIME_S = 0.02
MEASURED_A_CURVE = 4

_FEEDBACK = {True: "with feedback", False: "no feedback"}
_MARKERS = {True: "o", False: "s"}
_COLOURS = {
    "threshold": COLOURS[0],
    "window": COLOURS[1],
    "probabilistic": COLOURS[2],
    "optimal": COLOURS[6],
}


class Curve(NamedTuple):
    kind: PolicyKind
    feedback: bool


class Plate(NamedTuple):
    """One figure. Its name is the quantity that it varies."""

    name: str
    label: str
    held: str
    xs: list[float]


class Spot(NamedTuple):
    plate: Plate
    curve: Curve
    x: float
    measured: bool

    def setting(self) -> dict[str, float]:
        return {"rate": 1.0, "erasure": 0.2, "variance": 60.0, self.plate.name: self.x}

    def experiment(self) -> Experiment:
        setting = self.setting()
        theta = (setting["variance"] - 20) / 4
        overrides = {
            "recharge.mean": f"{AIRTIME_S / setting['rate']!r} s",
            "sensing.values": [f"{AIRTIME_S} s", f"{(10 + theta) * AIRTIME_S!r} s"],
            "sensing.weights": [5 + theta, 4],
            "link.airtime": f"{AIRTIME_S} s",
            "link.erasure": setting["erasure"],
            "link.ack_loss": 0.0 if self.curve.feedback else 1.0,
            "policy.kind": self.curve.kind,
        }
        return load_experiment(None, overrides)


CURVES = [
    Curve("threshold", True),
    Curve("window", True),
    Curve("probabilistic", True),
    Curve("threshold", False),
    Curve("window", False),
    Curve("probabilistic", False),
    Curve("optimal", False),
]
PLATES = [
    Plate(
        "rate",
        "recharge rate [per airtime]",
        "erasure 0.2, sensing variance 60",
        np.geomspace(0.1, 10, 37).round(4).tolist(),
    ),
    Plate(
        "erasure",
        "erasure probability",
        "recharge rate 1, sensing variance 60",
        np.linspace(0, 0.9, 37).round(4).tolist(),
    ),
    Plate(
        "variance",
        "variance of the sensing time [airtimes²]",
        "recharge rate 1, erasure 0.2",
        np.linspace(21, 201, 37).tolist(),
    ),
]


def spots() -> Iterator[Spot]:
    for plate in PLATES:
        every = len(plate.xs) // MEASURED_A_CURVE
        for shift, curve in enumerate(CURVES, start=1):
            for at, x in enumerate(plate.xs):
                # Curves that coincide are measured at different places, so all stay visible.
                yield Spot(plate, curve, x, measured=at % every == shift)


def picture(plate: Plate, results: Sequence[tuple[Spot, Outcome]]) -> bytes:
    """The paper's figure, and under it the differences that are too small to see there."""
    curves = {
        curve: [outcome for spot, outcome in results if (spot.plate, spot.curve) == (plate, curve)]
        for curve in CURVES
    }
    peaks = {
        curve: np.array([predicted_s(outcome) for outcome in outcomes]) / AIRTIME_S
        for curve, outcomes in curves.items()
    }
    with new_figure(7.6, 6.6) as figure:
        panels = figure.subplot_mosaic("aa;bc", height_ratios=(2.1, 1))
        main, details = panels["a"], {True: panels["b"], False: panels["c"]}
        for curve, outcomes in curves.items():
            colour = _COLOURS[curve.kind]
            line = "-" if curve.feedback else ":" if curve.kind == "optimal" else "--"
            name = f"{curve.kind}, {_FEEDBACK[curve.feedback]}"
            main.plot(plate.xs, peaks[curve], line, color=colour, linewidth=1.3, label=name)
            draw_measured(main, plate.xs, outcomes, colour, _MARKERS[curve.feedback], AIRTIME_S)
            best = Curve("threshold", True) if curve.feedback else Curve("optimal", False)
            if curve != best and curve != Curve("probabilistic", False):
                excess = 100 * (peaks[curve] / peaks[best] - 1)
                details[curve.feedback].plot(plate.xs, excess, line, color=colour, linewidth=1.3)
        if any("measured" in outcome for _, outcome in results):
            for feedback, marker in _MARKERS.items():
                name = f"emulated, {_FEEDBACK[feedback]} (95%)"
                main.plot([], [], marker, color=MUTED, markerfacecolor="none", label=name)
        main.set(title=f"Peak AoI at {plate.held}", ylabel="peak AoI [airtimes]")
        figure.legend(loc="outside lower center", ncols=3)
        details[True].set(title="With feedback", ylabel="above the optimum [%]")
        details[False].set(title="No feedback")
        for axes in panels.values():
            axes.set_xlabel(plate.label)
            if plate.name == "rate":
                axes.set_xscale("log")
                label_log_axis(axes.xaxis)
        return png(figure)
