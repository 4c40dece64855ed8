"""Recharges from a harvester's power-good line."""

from peakage_node.wake import Wake


class PowerGood(Wake):
    def start(self) -> None:
        """Begin to watch the line. A capacitor found full counts as a recharge."""
        self.port.watch(self.handler)
        self.clear()
        if self.port.power_good():
            self.handler(None)

    def wait(self) -> None:
        """Return at the first rise since `clear`."""
        while not self.fired:
            self.nap(self.nap_ms)
            if not self.fired:
                self.attend()
