"""Executes a new or a resumed run, on the runtime that its manifest names."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from peakage._bench.harness import runtimes
from peakage._bench.harness.app import AppFailed
from peakage._bench.harness.devices import NothingSent
from peakage._bench.harness.harness import Harness
from peakage._bench.harness.plan import Cable, Plan, RunStart
from peakage._bench.harness.recorder import Recorder
from peakage._bench.harness.serial_loop import SerialLoop
from peakage._bench.harness.switched_loop import SwitchedLoop
from peakage._bench.rig.switch import SwitchChoice
from peakage._bench.runs.directory import RunDirectory
from peakage._bench.runs.log_writer import LogWriter
from peakage._bench.runs.manifest import Manifest
from peakage._bench.runs.rig import measure_switch, open_rig
from peakage._errors import InputError, PeakageError
from peakage._inputs.config.board import Board
from peakage._inputs.config.devices import for_emulator
from peakage._inputs.config.experiment import Experiment
from peakage._install.bundle.files import node_files
from peakage._install.bundle.sources import for_node
from peakage._install.cable.ports import Port
from peakage._measure.measurement import measure
from peakage._model.scenario import Scenario
from peakage._signals import ending, handling
from peakage._units import microseconds
from peakage._wording import command_line

_SILENCE_S = 5.0  # a node has stalled after this long without a line; ten heartbeats fit in it
_RESUME_GAP_US = 1000  # the pause in the log's time between a run and its resumption
_TO_GIVE_AGAIN = {"commands": ", with the same commands", "ppk2": ", with the same --volts"}


@dataclass(frozen=True)
class RunObserver:
    """What only the caller can give: callbacks, its patience with a silent node, and a switch."""

    wait_s: float
    progress: Callable[[float], None] | None = None  # gets the share of the run that is done
    console: Callable[[str], None] | None = None  # gets each line that the node prints
    switch: SwitchChoice | None = None


def execute(
    directory: RunDirectory, scenario: Scenario, board: Board, observer: RunObserver
) -> None:
    """Append to the run's log until it reaches its goal, or Ctrl-C or SIGTERM ends it."""
    manifest = directory.manifest
    plan = Plan.of(
        directory.experiment,
        scenario,
        directory.policy_for_node(),
        seed=manifest.seed,
        updates=manifest.updates,
        duration_s=manifest.duration_s,
        simulated_supply=manifest.stand_in,
        boot_s=board.boot_s,
        brownouts=manifest.brownouts,
        app=directory.app_for_node(),
        devices=devices_for(manifest, directory.experiment) if manifest.app else None,
    )
    with LogWriter(directory.path) as writer:
        start = _resume_position(directory, writer)
        if manifest.reached(start.peaks, start.host_us / 1e6):
            return
        if observer.switch:
            manifest.switch = observer.switch.kind
            timing = measure_switch(observer.switch, manifest, plan, board, observer.wait_s)
            plan, manifest.switch_timing = replace(plan, switch=timing), timing
        harness = harness_for(manifest, plan, observer.wait_s, start)

        connected = False

        def on_console(line: str) -> None:
            writer.write_console(line)
            if observer.console:
                observer.console(line)

        def on_events(rows: bytes) -> None:
            nonlocal connected
            writer.write_events(rows)
            if not connected:
                # Save a resumed run's new port and length only once the node has answered.
                connected, manifest.node = True, harness.board
                directory.save_manifest()

        recorder = Recorder(
            harness, on_events, on_console, observer.progress or (lambda share: None)
        )
        try:
            with stop_on_signals(recorder):
                drive(manifest, recorder, plan, board, start, observer)
            recorder.close()
        except PeakageError as error:
            if not harness.tracker.ops:
                raise
            where = command_line([directory.path])
            again = _TO_GIVE_AGAIN.get(manifest.switch or "", "")
            raise type(error)(
                f"{error}\nWhat was measured is kept: `peakage report {where}` shows it, and "
                f"`peakage run --resume {where}` carries on{again}."
            ) from None
        finally:
            recorder.close()


def devices_for(manifest: Manifest, experiment: Experiment) -> list[dict[str, Any]] | None:
    """For an app. A board on a port has its own."""
    return None if manifest.runtime == "port" else for_emulator(experiment.device or ())


def _resume_position(directory: RunDirectory, writer: LogWriter) -> RunStart:
    """Where the log ends. Drops a last line that a crash left incomplete."""
    log, board = directory.read_log(), directory.manifest.node
    writer.truncate(log.whole_bytes)
    operations = log.operations
    if not log.boots:
        return RunStart(board=board)
    spent = (operations.recharge_us, operations.wake_us, operations.work_us, operations.overrun_us)
    harvest_us = sum(column.sum(dtype=np.int64) for column in spent)
    volts = None
    if len(log.loads.volts):
        harvest_us, volts = log.loads.time_s[-1] * 1e6, float(log.loads.volts[-1])
    return RunStart(
        boots=log.boots,
        ops=log.next_op,
        sent=log.sent,
        peaks=len(measure(operations).peaks_s),
        host_us=log.host_us + _RESUME_GAP_US + int(operations.work_us[-1:].sum()),
        harvest_us=int(harvest_us),
        volts=volts,
        board=board,
    )


def harness_for(manifest: Manifest, plan: Plan, wait_s: float, start: RunStart) -> Harness:
    if manifest.runtime in ("emulator", "rp2040") and not plan.switch:
        cable = runtimes.virtual_cable(plan, chip=manifest.runtime == "rp2040", wait_s=wait_s)
    else:
        silence_s = min(wait_s, _SILENCE_S)
        cable = Cable(round(silence_s * 100), microseconds(silence_s), microseconds(wait_s))
    return Harness(plan, cable, start)


def drive(
    manifest: Manifest,
    recorder: Recorder,
    plan: Plan,
    board: Board,
    start: RunStart,
    observer: RunObserver,
) -> None:
    try:
        _drive(manifest, recorder, plan, board, start, observer)
    except (AppFailed, NothingSent) as error:
        recorder.flush()
        text = f"{error}: {recorder.raised.last}" if isinstance(error, AppFailed) else str(error)
        raise InputError(text + "".join(f"\nNote: {hint}." for hint in recorder.hints)) from None


def _drive(
    manifest: Manifest,
    recorder: Recorder,
    plan: Plan,
    board: Board,
    start: RunStart,
    observer: RunObserver,
) -> None:
    wait_s = observer.wait_s
    sent = partial(for_node, plan.sources) if plan.sources and manifest.port else None
    if observer.switch and (plan.switch or manifest.port):
        rig = open_rig(observer.switch, manifest, plan, board, wait_s, start.host_us)
        with rig as (port, switch):
            if plan.switch:
                SwitchedLoop(recorder, port, switch, wait_s, start.host_us).run(sent)
            else:
                SerialLoop(recorder, port, wait_s, start.host_us).run(sent)
        return
    hardware = runtimes.hardware(board, manifest.seed + start.boots, plan.scenario.mean_recharge_s)
    hardware = runtimes.with_devices(replace(hardware, brownout_share=plan.brownouts), plan)
    if manifest.runtime == "emulator":
        runtimes.run_virtual(recorder, plan, hardware, start)
    elif manifest.runtime == "rp2040":
        files = node_files(hardware.settings, plan.sources, compiled=True)
        runtimes.run_chip(recorder, plan, hardware, Path(manifest.uf2 or ""), files, start.host_us)
    else:
        hardware = runtimes.with_sources(hardware, plan)
        with ExitStack() as stack:
            url = manifest.port or stack.enter_context(runtimes.served(manifest.runtime, hardware))
            port = stack.enter_context(Port(url, board.link.baud))
            SerialLoop(recorder, port, wait_s, start.host_us).run(sent)


class _Interruptible(Protocol):
    interrupted: bool


@contextmanager
def stop_on_signals(work: _Interruptible) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM ends the work cleanly. A second one aborts it."""

    def interrupt(*_signal: object) -> None:
        if work.interrupted:
            raise KeyboardInterrupt
        work.interrupted = True

    with handling(ending(), interrupt):
        yield
