"""A fixed interval, or one for each step of the voltage.

The rule is an interval in us; then, for each further one, the millivolts below which it holds, and
that interval.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from peakage_node.scheduler import Scheduler


def reads_voltage(rule: "Sequence[int]") -> bool:
    return len(rule) > 1


def interval_us(rule: "Sequence[int]", millivolts: int, _node: "Scheduler | None") -> int:
    at = 0
    while at + 1 < len(rule) and millivolts < rule[at + 1]:
        at += 2
    return rule[at] if rule else 0
