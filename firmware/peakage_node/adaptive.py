"""The threshold policy, with a threshold that the node learns from acknowledgements.

At the best threshold, Theorem 1 gives

    threshold = peak - airtime - attempts per delivery * (airtime + mean recharge)

Each acknowledgement is one sample of the right side, and the threshold is their running mean.
"""

from micropython import const

from peakage_node.policy import Threshold

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakage_node.scheduler import Scheduler

_SPAN = const(64)  # samples in a running mean: longer is steadier, shorter recovers sooner


def _blend(mean: int, sample: int, count: int) -> int:
    return mean + (sample - mean + count // 2) // count


class Adaptive(Threshold):
    def __init__(self, config: "dict[str, int]") -> None:
        super().__init__(config)
        self.memory = [0] * 7

    def limit_us(self, node: "Scheduler") -> int:
        threshold_us, recharge_us, airtime_us, last_birth_us, attempts, acks, ops = self.memory
        if ops:
            recharge_us = _blend(recharge_us, node.start_us - node.last_end_us, ops)
        else:
            last_birth_us = node.birth_us
        if node.attempts:
            attempts += 1
            airtime_us = node.end_us - node.start_us
        sample_us = node.end_us - last_birth_us - airtime_us - attempts * (airtime_us + recharge_us)
        learnt_us = _blend(threshold_us, sample_us, acks + 1)
        if node.acked:
            threshold_us = learnt_us
            last_birth_us = node.birth_us
            attempts = 0
            acks = min(acks + 1, _SPAN - 1)
        ops = min(ops + 1, _SPAN)
        self.memory = [threshold_us, recharge_us, airtime_us, last_birth_us, attempts, acks, ops]
        # A peak still growing counts already, so a threshold that sends nothing rises.
        return max(threshold_us, learnt_us, 0)
