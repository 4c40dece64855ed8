"""Joins a harness to its node, on the runtime that the manifest names."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from peakage._bench.harness import emulated_rig, runtimes
from peakage._bench.harness.app import AppFailed
from peakage._bench.harness.devices import NothingSent
from peakage._bench.harness.harness import Harness
from peakage._bench.harness.plan import Cable, Plan, RunStart
from peakage._bench.harness.recorder import Recorder
from peakage._bench.harness.serial_loop import SerialLoop
from peakage._bench.harness.switch_timing import time_switch
from peakage._bench.rig.switch import Commands, ModemLine, Switch, SwitchChoice, SwitchTiming
from peakage._bench.runs.manifest import Manifest
from peakage._errors import InputError
from peakage._inputs.config.board import Board
from peakage._install.bundle.files import node_files
from peakage._install.cable.ports import Port
from peakage._signals import ending, handling
from peakage._units import microseconds

_SILENCE_S = 5.0  # a node has stalled after this long without a line; ten heartbeats fit in it


@dataclass(frozen=True)
class RunObserver:
    """What only the caller can give: callbacks, its patience with a silent node, and a switch."""

    wait_s: float
    progress: Callable[[float], None] | None = None  # gets the share of the run that is done
    console: Callable[[str], None] | None = None  # gets each line that the node prints
    switch: SwitchChoice | None = None


@dataclass
class Driver:
    manifest: Manifest
    plan: Plan
    board: Board
    observer: RunObserver
    start: RunStart = field(default_factory=RunStart)

    def harness(self) -> Harness:
        runtime, wait_s = self.manifest.runtime, self.observer.wait_s
        if runtime in ("emulator", "rp2040") and not self.plan.switch:
            cable = runtimes.virtual_cable(self.plan, chip=runtime == "rp2040", wait_s=wait_s)
        else:
            silence_s = min(wait_s, _SILENCE_S)
            cable = Cable(round(silence_s * 100), microseconds(silence_s), microseconds(wait_s))
        return Harness(self.plan, cable, self.start)

    def time_switch(self, choice: SwitchChoice) -> SwitchTiming:
        with handling(ending(), signal.default_int_handler), self._switched(choice, 0) as rig:
            return time_switch(*rig, self.observer.wait_s, choice.line)

    def run(self, recorder: Recorder) -> None:
        """Return once the recorder is done."""
        try:
            self._run(recorder)
        except (AppFailed, NothingSent) as error:
            recorder.flush()
            cause = f": {recorder.raised.last}" if isinstance(error, AppFailed) else ""
            notes = "".join(f"\nNote: {hint}." for hint in recorder.hints)
            raise InputError(f"{error}{cause}{notes}") from None

    def _run(self, recorder: Recorder) -> None:
        url, choice = self.manifest.port, self.observer.switch
        if choice and (url or self.plan.switch):
            with self._switched(choice, self.start.host_us) as (port, switch):
                self._over_serial(recorder, port, switch)
        elif url:
            with Port(url, self.board.link.baud) as port:
                self._over_serial(recorder, port)
        else:
            self._emulate(recorder)

    def _over_serial(self, recorder: Recorder, port: Port, switch: Switch | None = None) -> None:
        uploads = self.plan.sources if self.manifest.port else {}  # an emulated board has them
        SerialLoop(recorder, port, switch, self.observer.wait_s, self.start.host_us).run(uploads)

    def _emulate(self, recorder: Recorder) -> None:
        manifest, plan, start = self.manifest, self.plan, self.start
        seed = manifest.seed + start.boots
        parts = runtimes.hardware(self.board, seed, plan.scenario.mean_recharge_s)
        parts = runtimes.with_devices(replace(parts, brownout_share=plan.brownouts), plan)
        if manifest.runtime == "emulator":
            runtimes.run_virtual(recorder, plan, parts, start)
        elif manifest.runtime == "rp2040":
            files = node_files(parts.settings, plan.sources, compiled=True)
            runtimes.run_chip(recorder, plan, parts, Path(manifest.uf2 or ""), files, start.host_us)
        else:
            served = runtimes.served(manifest.runtime, runtimes.with_sources(parts, plan))
            with served as url, Port(url, self.board.link.baud) as port:
                self._over_serial(recorder, port)

    @contextmanager
    def _switched(self, choice: SwitchChoice, start_us: int) -> Iterator[tuple[Port, Switch]]:
        """The board has power as the block begins, and again after it, however it ends."""
        with self._switched_port(choice, start_us) as port, self._switch(choice, port) as switch:
            yield port, switch

    def _switched_port(self, choice: SwitchChoice, start_us: int) -> Port:
        manifest, plan = self.manifest, self.plan
        if manifest.port:
            return Port(manifest.port, self.board.link.baud, choice.line)
        parts = runtimes.hardware(self.board, manifest.seed + start_us)
        parts = emulated_rig.on_a_switch(runtimes.with_devices(parts, plan), plan)
        image = None
        if manifest.uf2:
            image = Path(manifest.uf2), node_files(parts.settings, plan.sources, compiled=True)
        assert choice.line
        return emulated_rig.EmulatedPort(parts, image, choice.line, start_us)

    def _switch(self, choice: SwitchChoice, port: Port) -> Switch:
        if choice.kind == "ppk2":
            from peakage._bench.rig.ppk2 import Ppk2  # here, since it needs an extra

            return Ppk2(choice.volts)
        return ModemLine(port) if choice.line else Commands(choice, self.observer.wait_s)
