"""The serial loop for a board whose power the host switches."""

from peakage._bench.harness.power.switched import Switched
from peakage._bench.harness.recorder import Recorder
from peakage._bench.harness.serial_loop import SerialLoop
from peakage._bench.rig.switch import Switch
from peakage._install.cable.ports import Port

_POLL_US = 2000  # while a command runs


class SwitchedLoop(SerialLoop):
    def __init__(
        self, recorder: Recorder, port: Port, switch: Switch, wait_s: float, start_us: int = 0
    ) -> None:
        super().__init__(recorder, port, wait_s, start_us)
        assert isinstance(recorder.harness.power, Switched)
        self._power, self._switch = recorder.harness.power, switch

    def _read(self) -> bytes:
        power, now_us = self._power, self._now_us()
        if self._switch.busy():
            power.still_switching(now_us)
            return self._port.read(_POLL_US / 1e6)
        if now_us >= power.due_us:
            self._switch.set(not power.on)
            power.flip(now_us)
            self._harness.switched(power.on, now_us)
            return b""
        return self._port.read(max(min(power.due_us, self._harness.wake_us) - now_us, 0) / 1e6)
