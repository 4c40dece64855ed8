"""The host's one door to the emulator."""

import io
import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from peakage._analysis.operations import Operations
from peakage._bench.eventlog import HEADER, read_log
from peakage._bench.harness import Cable, Harness
from peakage._bench.plan import Plan, microseconds
from peakage._bench.recorder import Recorder
from peakage._errors import InputError, LinkError
from peakage._inputs.board import Board
from peakage_emulator import firmware
from peakage_emulator.board import Board as VirtualBoard
from peakage_emulator.hardware import Hardware
from peakage_emulator.harvester import Harvester
from peakage_emulator.timeline import VirtualTimeline

_TEN_MINUTES_MS = 600_000


def main_file() -> Path:
    return firmware.main_file()


def hardware(board: Board, seed: int, harvest_mean_s: float = 0.02) -> Hardware:
    return Hardware(
        settings=board.settings(),
        seed=seed,
        wake_latency_us=microseconds(board.wake_latency_s),
        boot_us=microseconds(board.boot_s),
        clock_error=board.clock_error,
        harvest_mean_us=microseconds(harvest_mean_s),
    )


def virtual_cable(plan: Plan) -> Cable:
    return Cable(_TEN_MINUTES_MS, patience_us=None, drives_pin=plan.idle == "off")


def run_virtual(recorder: Recorder, plan: Plan, parts: Hardware, start_us: int = 0) -> None:
    """Run the firmware against the harness in memory, in virtual time."""
    board = VirtualBoard(parts, VirtualTimeline(recorder, start_us))
    if plan.real_harvester or plan.idle == "off":
        Harvester(board, recorder.harness.next_recharge_us, gates_power=plan.idle == "off")
    board.run()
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
    runtime: str, parts: Hardware, *, socket: bool = False, uf2: Path | None = None
) -> Iterator[tuple[str, Callable[[], int]]]:
    """Serve a board from a process of its own. Yields its port, and a wait for its end."""
    request = {
        "runtime": runtime,
        "hardware": asdict(parts),
        "socket": socket,
        "uf2": uf2 and str(uf2),
    }
    # In a session of its own, so that Ctrl-C reaches only us; it ends when its input closes.
    with subprocess.Popen(
        [sys.executable, "-m", "peakage_emulator.serve"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as server:
        assert server.stdin and server.stdout
        print(json.dumps(request), file=server.stdin, flush=True)
        reply = json.loads(server.stdout.readline() or "{}")
        if "error" in reply:
            raise InputError(reply["error"])
        if "port" not in reply:
            raise LinkError(f"the {runtime} emulator did not start")
        yield reply["port"], server.wait
