"""The clock that times what happens on a link."""

import time

# It runs on while the computer is suspended, as the node's does.
_CLOCK = getattr(time, "CLOCK_BOOTTIME", getattr(time, "CLOCK_MONOTONIC", None))


def clock_us() -> int:
    return (time.perf_counter_ns() if _CLOCK is None else time.clock_gettime_ns(_CLOCK)) // 1000
