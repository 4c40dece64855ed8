"""Carrying out a run, or the rest of one, on whichever runtime its manifest names."""

import shlex
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from peakage._analysis.measurement import measure
from peakage._bundle.files import node_files
from peakage._config.board import Board
from peakage._errors import PeakageError
from peakage._harness import runtimes
from peakage._harness.eventlog import Log
from peakage._harness.harness import Cable, Harness
from peakage._harness.plan import Plan, Position, microseconds
from peakage._harness.ports import Port
from peakage._harness.recorder import Recorder
from peakage._harness.serial_loop import SerialLoop
from peakage._model.scenario import Scenario
from peakage._runs.directory import RunDirectory
from peakage._runs.log_writer import Journal

_PATIENCE_S = 5.0  # ten heartbeats
_RESUME_GAP_US = 1000


@dataclass(frozen=True)
class Attendant:
    """Whoever watches the run."""

    wait_s: float
    progress: Callable[[float], None] | None = None
    console: Callable[[str], None] | None = None


def conduct(
    directory: RunDirectory, scenario: Scenario, board: Board, attendant: Attendant
) -> None:
    """Append to the run's log until it reaches its goal, or Ctrl-C or SIGTERM ends it."""
    manifest, experiment = directory.manifest, directory.experiment
    plan = Plan(
        scenario,
        manifest.policy,
        manifest.seed,
        manifest.updates,
        manifest.duration_s,
        real_harvester=experiment.recharge.kind == "pin",
        idle=experiment.node.idle,
        timekeeper=experiment.node.timekeeper,
    )
    with Journal(directory.path) as journal:
        start = replace(_position(directory.read_log(), journal), board=manifest.node)
        if manifest.reached(start.peaks, start.host_us / 1e6):
            return
        harness = Harness(plan, _cable(manifest.runtime, plan, attendant.wait_s), start)

        greeted = False

        def say(line: str) -> None:
            journal.say(line)
            if attendant.console:
                attendant.console(line)

        def keep(rows: bytes) -> None:
            nonlocal greeted
            journal.write(rows)
            if not greeted:  # only now are a resumed run's new port and length worth keeping
                greeted, manifest.node = True, harness.board
                directory.save_manifest()

        recorder = Recorder(harness, keep, say, attendant.progress or (lambda share: None))
        try:
            with _signals_end(recorder):
                _drive(directory, recorder, plan, board, start, attendant.wait_s)
            recorder.close()
        except PeakageError as error:
            if not harness.ops:
                raise
            where = shlex.quote(str(directory.path))
            raise type(error)(
                f"{error}\nWhat was measured is kept: `peakage report {where}` shows it, and "
                f"`peakage run --resume {where}` carries on."
            ) from None
        finally:
            recorder.close()


def _position(log: Log, journal: Journal) -> Position:
    journal.drop_torn_line(log.whole_bytes)
    operations = log.operations
    if not log.boots:
        return Position()
    spent = (operations.recharge_us, operations.wake_us, operations.work_us, operations.overrun_us)
    played_us = sum(column.sum(dtype=np.int64) for column in spent)
    return Position(
        boots=log.boots,
        ops=log.next_op,
        sent=log.sent,
        peaks=len(measure(operations).peaks_s),
        host_us=log.host_us + _RESUME_GAP_US + int(operations.work_us[-1:].sum()),
        played_us=int(played_us),
    )


def _cable(runtime: str, plan: Plan, wait_s: float) -> Cable:
    if runtime == "emulator":
        return runtimes.virtual_cable(plan)
    if runtime == "rp2040":
        return runtimes.CHIP_CABLE
    patience_s = min(wait_s, _PATIENCE_S)
    return Cable(round(patience_s * 100), microseconds(patience_s), microseconds(wait_s))


def _drive(
    directory: RunDirectory,
    recorder: Recorder,
    plan: Plan,
    board: Board,
    start: Position,
    wait_s: float,
) -> None:
    manifest = directory.manifest
    parts = runtimes.hardware(board, manifest.seed + start.boots, plan.scenario.recharge.mean_s)
    parts = replace(parts, brownout_share=manifest.brownouts)
    if manifest.runtime == "emulator":
        runtimes.run_virtual(recorder, plan, parts, start.host_us)
    elif manifest.runtime == "rp2040":
        files = node_files(parts.settings, None, compiled=True)
        runtimes.run_chip(recorder, plan, parts, Path(manifest.uf2 or ""), files, start.host_us)
    else:
        with ExitStack() as stack:
            url = manifest.port or stack.enter_context(runtimes.served(manifest.runtime, parts))
            port = stack.enter_context(Port(url, board.link.baud))
            SerialLoop(recorder, port, wait_s, start.host_us).run()


@contextmanager
def _signals_end(recorder: Recorder) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM ends the run in good order; a second, at once."""

    def interrupt(*_signal: object) -> None:
        if recorder.interrupted:
            raise KeyboardInterrupt
        recorder.interrupted = True

    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, interrupt) for number in numbers if in_main}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
