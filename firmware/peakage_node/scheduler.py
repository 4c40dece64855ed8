"""The decision at each recharge: transmit the packet held, or sense a new one."""

from peakage_node.config import NO_LIMIT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    from peakage_node.clock import Clock
    from peakage_node.policies import Threshold
    from peakage_node.port import Port

    class Work(Protocol):
        """The two operations: injected on the bench, the user's own in the field."""

        def sense(self, node: "Scheduler") -> bool:
            """Return whether there is now a packet."""

        def transmit(self, node: "Scheduler") -> bool:
            """Return whether it was acknowledged."""

        def consult(
            self, policy: "Callable[[Scheduler], bool]", node: "Scheduler"
        ) -> "bool | None":
            """Call into the user's policy. Return None if it fails, and the node must carry on."""


_NEVER_US = 1 << 60


class Scheduler:
    def __init__(self, port: "Port", policy: "Threshold", work: "Work") -> None:
        self.clock: Clock = port.clock
        self.busy = port.busy
        self.policy = policy
        self.work = work
        # The packet held, if any. Its age counts from `birth_us`, the start of its sensing.
        self.holding = False
        self.birth_us = 0
        self.estimated = False  # whether its age includes time off that no clock measured
        self.attempts = 0
        self.limit_us = 0
        # The latest operation. `last_end_us` is the end of the operation before it.
        self.start_us = 0
        self.end_us = self.last_end_us = self.clock.now_us()
        self.acked = False
        policy.attach(self)

    def decide(self) -> bool:
        """Whether to transmit: there is a packet, and it is younger than its limit."""
        return self.clock.before_deadline() and self.holding

    def operate(self) -> None:
        """Spend one recharge on one operation. The caller lowers the busy pin afterwards."""
        transmit = self.decide()
        self.busy(1)
        self.start_us = self.clock.compared_us()
        self.last_end_us = self.end_us
        if transmit:
            self.acked = self.work.transmit(self)
            self.attempts += 1
            self.holding = not self.acked
        else:
            self.holding = self.work.sense(self)
            self.birth_us = self.start_us - self.clock.margin_us
            self.estimated = False
            self.attempts = 0
            self.acked = False
        self.end_us = self.clock.now_us()
        # Worked out now, while there is energy, so that the next decision is one comparison.
        self.set_limit(self.policy.limit_us(self))

    def set_limit(self, limit_us: int) -> None:
        self.limit_us = limit_us
        self.clock.set_deadline(_NEVER_US if limit_us == NO_LIMIT else self.birth_us + limit_us)
