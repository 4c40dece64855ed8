"""A circuit's capacitor by itself, for questions that need no node."""

import math

from peakage._model.circuit import Circuit, Load
from peakage._model.distributions import Floats
from peakage._theory.replay.kernel.capacitor import NO_HIGH_V, NO_LOW_V, draw
from peakage._theory.replay.kernel.state import IDLE, LENGTH, Node
from peakage._theory.replay.setups import circuit_setup


class ChargedCapacitor:
    """It begins at `volts`, at the start of the harvest. `steps.py` makes the `steps`."""

    def __init__(self, circuit: Circuit, steps: Floats, volts: float) -> None:
        self._setup, self._steps = circuit_setup(circuit), steps.data
        self._node = Node(volts=volts, step_left_s=float(steps[0, LENGTH]))

    @property
    def volts(self) -> float:
        return self._node.volts

    @property
    def power_good(self) -> bool:
        return self._node.power_good

    def feed(
        self,
        load: Load,
        for_s: float = math.inf,
        *,
        low_v: float = NO_LOW_V,
        high_v: float = NO_HIGH_V,
    ) -> float:
        """For that long, or until the terminals reach either voltage. Return the time taken."""
        drawing = IDLE, load.current_a, load.power_w, for_s, low_v, high_v
        return draw(self._setup, self._node, self._steps, *drawing)
