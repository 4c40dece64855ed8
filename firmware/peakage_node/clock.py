"""The node's time: whole microseconds that never wrap."""

from time import ticks_diff, ticks_ms, ticks_us

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PERIOD = 1 << 30
_SAFE_MS = const(200_000)  # ticks_us can be trusted over gaps of up to 536 s


class Clock:
    def __init__(self) -> None:
        self.margin_us = 0  # the most that a coarse clock can understate an age by
        self._us = 0
        self._ticks = ticks_us()
        self._ms = ticks_ms()
        self._left_us = 0  # to the deadline, from the last reading
        self._lag_us = 0  # from the last reading to the last `before_deadline`

    def now_us(self) -> int:
        """Read the clock. After 18 minutes the result is a big integer, which allocates."""
        ticks = ticks_us()
        ms = ticks_ms()
        step_us = ticks_diff(ticks, self._ticks)
        step_ms = ticks_diff(ms, self._ms)
        if not 0 <= step_ms < _SAFE_MS:
            # The microsecond ticks may have wrapped; the millisecond ticks tell how often.
            missing_us = step_ms % _PERIOD * 1000 - step_us
            step_us += (missing_us + _PERIOD // 2) // _PERIOD * _PERIOD
        self._ticks = ticks
        self._ms = ms
        self._left_us -= step_us
        self._us += step_us
        return self._us

    def skip(self, lost_us: int) -> None:
        """Count time that the ticks did not: a sleep that stops them, or a power failure."""
        self._left_us -= lost_us
        self._us += lost_us

    def set_deadline(self, deadline_us: int) -> None:
        self._left_us = deadline_us - self._us

    def before_deadline(self) -> bool:
        """Allocates nothing if the clock was read in the last 200 s, however long the uptime."""
        if not 0 <= ticks_diff(ticks_ms(), self._ms) < _SAFE_MS:
            self.now_us()
        self._lag_us = ticks_diff(ticks_us(), self._ticks)
        return self._lag_us < self._left_us

    def compared_us(self) -> int:
        """When `before_deadline` was last called. Valid until the next `now_us`."""
        return self._us + self._lag_us

    def compared_after_us(self, ticks: "Any") -> int:
        """The time from those ticks to `compared_us`."""
        return ticks_diff(self._ticks, ticks) + self._lag_us
