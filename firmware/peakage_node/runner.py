"""The node's one loop: wait for a recharge, operate, save, idle."""

from peakage_node.config import IDLES
from peakage_node.policies import POLICIES
from peakage_node.scheduler import Scheduler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from peakage_node.port import Port
    from peakage_node.scheduler import Work

    class Recharges(Protocol):
        """Where recharges come from: the power-good pin, a timer, or the boot itself."""

        ticks: "object"  # when the latest recharge came

        def wait(self) -> None:
            """Return at the next recharge."""

        def clear(self) -> None:
            """Forget any recharge that came during the operation: its energy was not stored."""


class Runner:
    """`Bench` and `Field` supply the recharges, the work, and the three steps declared last."""

    def __init__(self, port: "Port", config: "dict[str, int]", work: "Work") -> None:
        self.port = port
        self.config = config
        self.idle_mode = IDLES[config["idle"]]
        self.node = Scheduler(port, POLICIES[config["policy"]](config), work)
        self.off_ms: int | None = None  # how long to power down; None is until power-good rises

    def run(self, recharges: "Recharges") -> None:
        port, node = self.port, self.node
        powers_down = self.idle_mode == "off"
        recharges.wait()
        if powers_down:
            self.restore()
        while True:
            node.operate()
            saved = powers_down and self.save()
            recharges.clear()
            port.busy(0)
            if saved:
                port.power_down(self.off_ms)  # never returns: the next recharge is a boot
            self.idle()
            recharges.wait()

    if TYPE_CHECKING:

        def restore(self) -> None:
            """Load the state that the previous boot saved."""

        def save(self) -> bool:
            """Save the state. Return whether the node may now power down."""

        def idle(self) -> None:
            """Prepare to wait for the next recharge with RAM kept."""
