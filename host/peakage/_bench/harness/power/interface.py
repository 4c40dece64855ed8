"""How the bench powers a node: all that the harness knows of it.

Recharge number n is the one before operation n.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from peakage._measure.log.eventlog import LoadChange


class Power(ABC):
    source: str  # what tells the node of a recharge: one of `peakage_node.config.SOURCES`
    powers_down = False  # the node really is off between wakes, so each begins with a boot
    injected = True  # the host decides each recharge, so the log can give its length
    # The supply tells the harness of each change of load, as a power analyser would. A boot is
    # then part of the experiment, whatever the idle mode, and hides no operation.
    reports_loads = False
    # Each recharge depends on the operation before it, so the harness calls `starts` and `play`.
    follows = False
    # The host itself ends each wake and begins the next. So it hears of every operation, and can
    # tell whether each boot has restored what was last saved.
    hears_boots = False

    @property
    def timed(self) -> bool:
        """Whether the node is sent its recharge times, and waits them out by its own clock."""
        return self.source in ("timer", "host")

    @abstractmethod
    def recharge_us(self, op: int) -> int:
        """That recharge's length, as far as the host knows it."""

    def draws(self, index: int, count: int) -> list[int]:
        """Up to `count` values of the node's `RECHARGES` line. Only if `timed`."""
        return []

    def longest_off_us(self, op: int) -> int | None:
        """How long that recharge may keep the node silent. None if there is no telling."""
        return self.recharge_us(op) * 11 // 10 if self.powers_down else 0

    def admits(self, nonce: int, now_us: int) -> bool:
        """Whether the boot that has said hello is to be configured."""
        return True

    def heard(self, now_us: int) -> None:  # noqa: B027
        """The node has sent a line. Precedes whatever that line leads to."""

    def rested(self, ops: int, acked: bool, now_us: int) -> None:  # noqa: B027
        """The node has ended that many operations, and saved its state if it saves any."""

    def starts(self, op: int, stamp_us: int, follows_on: bool) -> None:  # noqa: B027
        """An operation began. `follows_on` is False after a hole in the log. Precedes `play`."""

    def play(self, work_us: int, transmit: bool, acked: bool) -> None:  # noqa: B027
        """Act out the next operation, and work out the recharge that follows it."""

    def took(self, work_us: int) -> None:  # noqa: B027
        """The latest operation, a call of the user's app, has turned out to last this long."""

    def cuts(self, op: int) -> bool:
        """Whether the supply gives out during that operation, which has been played."""
        return False

    def take_loads(self, now_us: int) -> Iterable[tuple[LoadChange, int]]:
        """The changes of load played since the last call, each with its time on the host."""
        return ()

    def take_notes(self) -> Iterable[tuple[str, int]]:
        """Other events for the log since the last call, each with its count."""
        return ()
