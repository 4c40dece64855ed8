"""Every schedule's rule as one function, since compiled code cannot look a function up."""

from collections.abc import Callable

from peakage._theory.replay.kernel.state import Array
from peakage._theory.schedules import SCHEDULES

Rule = Callable[[Array, float], float]
AnyRule = Callable[[int, Array, float], float]

# All that numba must be told of.
FUNCTIONS: list[Callable[..., float]] = []


def _no_rule(kind: int, settings: Array, volts: float) -> float:
    return 0.0


def _or_else(rule: Rule, others: AnyRule) -> AnyRule:
    def any_rule(kind: int, settings: Array, volts: float) -> float:
        return rule(settings, volts) if kind == 0 else others(kind - 1, settings, volts)

    FUNCTIONS.extend((rule, others, any_rule))
    return any_rule


interval_s: AnyRule = _no_rule
for _kind in reversed(SCHEDULES.values()):
    interval_s = _or_else(_kind.replay_interval_s, interval_s)
