"""The fixed policies. Each gives the age below which the packet held is sent once more."""

from random import getrandbits

from peakage_node.config import FRACTION_BITS, NO_LIMIT, POLICIES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakage_node.scheduler import Scheduler


class Threshold:
    """Transmit while the packet is young."""

    def __init__(self, config: "dict[str, int]") -> None:
        self.threshold_us = config["limit_us"]
        self.parameter = config["parameter"]
        self.growth = config["growth"]
        self.memory: list[int] = []  # what a power failure must not erase

    def limit_us(self, node: "Scheduler") -> int:
        """Called once, as each operation ends."""
        return self.threshold_us


class Window(Threshold):
    """Give a packet that starts young a fixed number of attempts."""

    def limit_us(self, node: "Scheduler") -> int:
        if node.attempts >= self.parameter:
            return 0
        return NO_LIMIT if node.attempts else self.threshold_us


class Probabilistic(Threshold):
    """Toss a coin before each attempt on a packet that starts young."""

    def limit_us(self, node: "Scheduler") -> int:
        if getrandbits(FRACTION_BITS) >= self.parameter:
            return 0
        return NO_LIMIT if node.attempts else self.threshold_us


class Optimal(Threshold):
    """Lower the limit after each silence: it stays a growing penalty below a ceiling."""

    def limit_us(self, node: "Scheduler") -> int:
        if not node.attempts:
            return self.threshold_us
        ceiling_us = self.parameter
        penalty = (ceiling_us - node.limit_us) * self.growth + (1 << FRACTION_BITS - 1)
        return max(ceiling_us - (penalty >> FRACTION_BITS), 0)


def make_policy(config: "dict[str, int]") -> Threshold:
    if POLICIES[config["policy"]] == "adaptive":
        from peakage_node.adaptive import Adaptive

        return Adaptive(config)
    return (Threshold, Window, Probabilistic, Optimal)[config["policy"]](config)
