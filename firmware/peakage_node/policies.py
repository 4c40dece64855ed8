"""The policies. Each gives an age limit: the packet held is transmitted while it is younger.

To add a policy, write its class and append it to POLICIES. The host imports this module too.
"""

from random import getrandbits

from peakage_node.config import FRACTION_BITS, NO_LIMIT, POLICY_SLOTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakage_node.scheduler import Scheduler


class Threshold:
    """Transmit while the packet is younger than a threshold. The base of the other policies."""

    KIND = "threshold"
    # What this policy keeps in each of the wire's POLICY_SLOTS. Each becomes an attribute.
    SLOTS: "tuple[str, ...]" = ("threshold_us",)
    MEMORY_LENGTH = 0
    threshold_us: int

    def __init__(self, config: "dict[str, int]") -> None:
        for index, name in enumerate(self.SLOTS):
            setattr(self, name, config[POLICY_SLOTS[index]])
        self.memory = [0] * self.MEMORY_LENGTH  # what it learns: saved through a power failure

    def limit_us(self, node: "Scheduler") -> int:
        """The age limit for the next recharge. Called once, as each operation ends."""
        return self.threshold_us

    def attach(self, node: "Scheduler") -> None:
        """For a policy that no age limit describes, to replace the node's `decide`."""


class Window(Threshold):
    """A packet that is below the threshold at its first attempt gets a fixed number of attempts."""

    KIND = "window"
    SLOTS = ("threshold_us", "attempts")
    attempts: int

    def limit_us(self, node: "Scheduler") -> int:
        if node.attempts >= self.attempts:
            return 0
        return NO_LIMIT if node.attempts else self.threshold_us


class Probabilistic(Threshold):
    """Make each attempt with a fixed probability. The first must also be below the threshold."""

    KIND = "probabilistic"
    SLOTS = ("threshold_us", "probability_q24")
    probability_q24: int

    def limit_us(self, node: "Scheduler") -> int:
        if getrandbits(FRACTION_BITS) >= self.probability_q24:
            return 0
        return NO_LIMIT if node.attempts else self.threshold_us


class Optimal(Threshold):
    """Lower the limit after each failed attempt: its gap below a ceiling grows by a factor."""

    KIND = "optimal"
    SLOTS = ("threshold_us", "ceiling_us", "growth_q24")
    ceiling_us: int
    growth_q24: int

    def limit_us(self, node: "Scheduler") -> int:
        if not node.attempts:
            return self.threshold_us
        # Not `node.limit_us` at first: with a coarse clock, the first attempt may have no limit.
        last_us = node.limit_us if node.attempts > 1 else self.threshold_us
        gap_q24 = (self.ceiling_us - last_us) * self.growth_q24 + (1 << FRACTION_BITS - 1)
        return max(self.ceiling_us - (gap_q24 >> FRACTION_BITS), 0)


class Adaptive(Threshold):
    """Learn the threshold from acknowledgements. The best one (Ozel and Rafiee, Theorem 1) has

        threshold = peak AoI - airtime - attempts per delivery * (airtime + mean recharge)

    Each acknowledgement gives one sample of the right side; the threshold is their running mean.
    """

    KIND = "adaptive"
    MEMORY_LENGTH = 7
    SPAN = 64  # samples in a running mean: more is steadier, fewer follows a change sooner

    def limit_us(self, node: "Scheduler") -> int:
        threshold_us, recharge_us, airtime_us, last_birth_us, attempts, acks, ops = self.memory
        if ops:
            recharge_us = _running_mean(recharge_us, node.start_us - node.last_end_us, ops)
        else:
            last_birth_us = node.birth_us
        if node.attempts:
            attempts += 1
            airtime_us = node.end_us - node.start_us
        sample_us = node.end_us - last_birth_us - airtime_us - attempts * (airtime_us + recharge_us)
        learnt_us = _running_mean(threshold_us, sample_us, acks + 1)
        if node.acked:
            threshold_us = learnt_us
            last_birth_us = node.birth_us
            attempts = 0
            acks = min(acks + 1, self.SPAN - 1)
        ops = min(ops + 1, self.SPAN)
        self.memory = [threshold_us, recharge_us, airtime_us, last_birth_us, attempts, acks, ops]
        # The unfinished peak counts too. Otherwise a threshold too low to transmit never rises.
        return max(threshold_us, learnt_us, 0)


class Custom(Threshold):
    """Ask the user's `decide(age_us, attempts)`. If it fails, send once below the threshold."""

    KIND = "custom"

    def attach(self, node: "Scheduler") -> None:
        from peakage_node.user_policy import UserPolicy

        node.decide = UserPolicy(node).decide  # type: ignore[method-assign]


def _running_mean(mean: int, sample: int, count: int) -> int:
    return mean + (sample - mean + count // 2) // count


# A policy's index here is its number on the wire and in peakage.json, so add only at the end.
POLICIES = (Threshold, Window, Probabilistic, Optimal, Adaptive, Custom)
