"""The user's `interval(millivolts)`. The rule is one interval in us, for when that fails."""

from peakage_node import user
from peakage_node.user_policy import LONGEST_INTERVAL_US, MODULE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from peakage_node.scheduler import Scheduler


def reads_voltage(_rule: "Sequence[int]") -> bool:
    return True


def interval_us(rule: "Sequence[int]", millivolts: int, node: "Scheduler | None") -> int:
    answers = []

    def ask(_node: "Scheduler") -> bool:
        answer_us = int(user.load(MODULE).interval(millivolts))
        if not 0 < answer_us <= LONGEST_INTERVAL_US:
            raise ValueError("interval() must return microseconds, up to 23 h")
        answers.append(answer_us)
        return True

    return answers[0] if node and node.work.consult(ask, node) else rule[0]
