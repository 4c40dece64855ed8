"""Injected recharges for a node that waits: a wake begins once it is due and a recharge is over."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakage_node.bench import Bench, InjectedRecharges
    from peakage_node.bench_simulated import SimulatedRecharges
    from peakage_node.pacer import Pacer


class PacedRecharges:
    def __init__(
        self, bench: "Bench", pacer: "Pacer", recharges: "InjectedRecharges | SimulatedRecharges"
    ) -> None:
        self.bench = bench
        self.pacer = pacer
        self.recharges = recharges
        self.ticks = recharges.ticks
        self.clear, self.lasts = recharges.clear, recharges.lasts

    def wait(self) -> None:
        pacer = self.pacer
        self.recharges.wait()
        up_us = pacer.due_us + pacer.boot_us
        early = up_us > pacer.node.clock.now_us()
        if early:
            self.bench.stalled = False  # any wait for the host was not what held it up
            self.recharges.at(up_us)
        pacer.begin(early)

    def power_down(self, delay_ms: "int | None") -> None:
        self.recharges.power_down(max(delay_ms or 0, self.pacer.left_ms()))
