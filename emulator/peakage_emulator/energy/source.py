"""How long each recharge takes. The unix runtime runs this file on MicroPython."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def random_recharges(uniform: "Callable[[], float]", mean_us: int) -> "Callable[[], int]":
    """Exponentially distributed recharge times, from a source of numbers in [0, 1)."""
    return lambda: round(-math.log(1 - uniform()) * mean_us)
