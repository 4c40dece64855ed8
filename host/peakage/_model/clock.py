"""What a node knows of the time."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Clock:
    """A node's own clock is exact, but stops with its power. A node that is off between wakes
    therefore reads a clock chip, which counts in steps, or else estimates how long it was off.
    """

    step_s: float = 0.0  # of the clock chip
    estimates: bool = False  # it has no chip, and takes each time off to last the mean
    mean_off_s: float | None = None  # that mean on a capacitor, once a replay has found it

    @property
    def is_exact(self) -> bool:
        return not (self.estimates or self.step_s)

    @property
    def worst_error_s(self) -> float:
        """The most by which a chip overstates an age: a step of rounding, and one to be safe."""
        return 2 * self.step_s

    def too_coarse_for(self, limit_s: float) -> bool:
        """Whether the chip's steps are a large part of that age limit."""
        return limit_s < COARSE_STEPS * self.step_s

    def without_step(self) -> "Clock":
        return replace(self, step_s=0.0)


COARSE_STEPS = 10
EXACT_CLOCK = Clock()
