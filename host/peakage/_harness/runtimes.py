"""Starts emulated boards. No other host module imports the emulator."""

import io
import json
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from peakage._analysis.operations import Operations
from peakage._config.board import Board
from peakage._errors import InputError, LinkError
from peakage._harness.eventlog import HEADER, read_log
from peakage._harness.harness import Cable, Harness
from peakage._harness.plan import Plan, microseconds
from peakage._harness.recorder import Recorder
from peakage_emulator.hardware import Hardware
from peakage_emulator.runtimes.virtual import VirtualBoard
from peakage_emulator.timeline import VirtualTimeline
from peakage_emulator.upy.importer import for_compiling as for_compiling
from peakage_emulator.upy.importer import main_file as main_file

_TEN_MINUTES_MS = 600_000


def hardware(board: Board, seed: int, harvest_mean_s: float = 0.02) -> Hardware:
    return Hardware(
        settings=board.settings(),
        seed=seed,
        wake_latency_us=microseconds(board.emulated.wake_latency),
        boot_us=microseconds(board.emulated.boot),
        clock_error=board.emulated.clock_error,
        harvest_mean_us=microseconds(harvest_mean_s),
    )


def virtual_cable(plan: Plan, *, chip: bool = False) -> Cable:
    return Cable(_TEN_MINUTES_MS, patience_us=None, drives_pin=chip or plan.idle == "off")


def run_virtual(recorder: Recorder, plan: Plan, parts: Hardware, start_us: int = 0) -> None:
    """Run the firmware against the harness in memory, in virtual time."""
    board = VirtualBoard(parts, VirtualTimeline(recorder, start_us))
    if plan.real_harvester or plan.idle == "off":
        board.supply.harvest(recorder.harness.next_recharge_us, _gates_power(plan, parts))
    board.run()
    _check_done(recorder)


def run_chip(
    recorder: Recorder,
    plan: Plan,
    parts: Hardware,
    uf2: Path,
    files: dict[str, bytes],
    start_us: int = 0,
) -> None:
    """Boot a MicroPython image on the emulated RP2040, with `files` on its flash."""
    try:
        from peakage_emulator.runtimes import rp2040

        chip = rp2040.Rp2040(rp2040.flash_image(uf2, files), start_us)
    except (ImportError, ValueError) as error:
        raise InputError(str(error)) from None
    board = rp2040.Rp2040Board(parts, rp2040.PeerTimeline(chip, recorder))
    board.supply.harvest(recorder.harness.next_recharge_us, _gates_power(plan, parts))
    board.run()
    _check_done(recorder)


def _gates_power(plan: Plan, parts: Hardware) -> bool:
    # Retained RAM needs a supply, so such a node sleeps deeply instead.
    return plan.idle == "off" and parts.settings["storage"]["kind"] != "retained"


def _check_done(recorder: Recorder) -> None:
    if not recorder.done:
        recorder.flush()
        raise LinkError("\n  ".join(["the emulated node stopped; it said:", *recorder.last_said]))


def emulated_operations(plan: Plan, parts: Hardware) -> Operations:
    """A whole run in virtual time, with its log in memory."""
    log = io.BytesIO()
    log.write(HEADER)
    recorder = Recorder(Harness(plan, virtual_cable(plan)), log.write)
    run_virtual(recorder, plan, parts)
    recorder.close()
    log.seek(0)
    return read_log(log, "the log").operations


@contextmanager
def served(
    runtime: str,
    parts: Hardware,
    *,
    socket: bool = False,
    uf2: Path | None = None,
    files: Mapping[str, bytes] | None = None,
    console: Callable[[str], None] | None = None,
) -> Iterator[str]:
    """Serve a board from a process of its own, and yield its port. `files` go on a chip's flash."""
    request = {
        "runtime": runtime,
        "hardware": asdict(parts),
        "socket": socket,
        "show": console is not None,
        "uf2": uf2 and str(uf2),
        "files": {name: content.hex() for name, content in (files or {}).items()},
    }
    # In a session of its own, so that Ctrl-C reaches only us; it ends when its input closes.
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "peakage_emulator.runtimes.serve"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
    ) as server:
        assert server.stdin and server.stdout
        print(json.dumps(request), file=server.stdin, flush=True)
        reply = json.loads(server.stdout.readline() or "{}")
        if "error" in reply:
            raise InputError(reply["error"])
        if "port" not in reply:
            raise LinkError(f"the {runtime} emulator did not start")
        shown = threading.Thread(target=_show, args=(server.stdout, console), daemon=True)
        shown.start()
        try:
            yield reply["port"]
        finally:
            server.stdin.close()
            shown.join()


def _show(lines: Iterable[str], console: Callable[[str], None] | None) -> None:
    for line in lines:
        if console:
            console(line.rstrip("\n"))
