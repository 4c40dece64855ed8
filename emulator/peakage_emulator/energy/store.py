"""The capacitor, which decides power-good. The unix runtime runs this file on MicroPython."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class TimedStore:
    """Has no voltage: an operation empties it, and it is full one recharge after that ends."""

    def __init__(
        self,
        recharge_us: "Callable[[], int]",
        after: "Callable[[int, Callable[[], None]], None]",
        set_power_good: "Callable[[int], None]",
    ) -> None:
        self._recharge_us = recharge_us
        self._after = after
        self._set_power_good = set_power_good
        self.busy_changed(0)

    def busy_changed(self, level: int) -> None:
        if level:
            self._set_power_good(0)
        else:
            self._after(self._recharge_us(), lambda: self._set_power_good(1))
