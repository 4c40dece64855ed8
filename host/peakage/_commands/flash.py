"""`peakage flash`: put the firmware and its settings on a board."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from peakage._bundle.compiler import mpy_version
from peakage._bundle.files import node_files, read_app, write_files
from peakage._bundle.settings import field_plan, node_settings
from peakage._commands.setup_warnings import warn_about_idling, warn_if_tuned_for_defaults
from peakage._config.board import Board, load_board
from peakage._config.experiment import Experiment, load_experiment
from peakage._deploy import console, remote
from peakage._deploy.compatibility import check_micropython, identify_board
from peakage._errors import InputError, LinkError, input_errors, warn
from peakage._harness.ports import find_port
from peakage._harness.serial_loop import greet
from peakage_node import wire

# What a node prints once it has started.
_FIELD_BANNER = b"peakage: running app.py"
_BENCH_BANNER = wire.encode(wire.HELLO).partition(b"*")[0]
_UART_TIMEOUT_S = 10.0


class FlashResult(TypedDict):
    board: str
    mode: str  # "bench" or "field"
    compiled: bool
    files: dict[str, int]  # bytes, by path on the board
    exported: NotRequired[str]
    port: NotRequired[str]  # from here on, only where a board was flashed
    micropython: NotRequired[str]
    backups: NotRequired[dict[str, str]]  # the user's files, and their new names
    answered: NotRequired[bool]


def flash(
    experiment: str | Path | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    board: str | Path | None = None,
    port: str | None = None,
    app: str | Path | None = None,
    source: bool = False,
    dry_run: bool = False,
    export: str | Path | None = None,
    progress: Callable[[str], None] = lambda step: None,
) -> FlashResult:
    """Install the node: for the bench or, with `app`, for the field.

    Without `port`, the one USB serial port is taken; without `board`, the board says what it is.
    `source` installs .py files, not bytecode. `dry_run` only lists the files, and `export` writes
    them to a new folder; neither touches a board. `progress` is told each step as it starts.
    """
    loaded = load_experiment(experiment, overrides)
    app_file = None if app is None else Path(app)
    if app_file:
        read_app(app_file)
    chosen = None if board is None else load_board(board)
    settings = None if chosen is None else _checked_settings(chosen, loaded, app_file)
    if export is not None and port is not None:
        raise InputError("--export writes to a folder and --port to a board; give one of them")
    if dry_run or export is not None:
        if settings is None:
            raise InputError("name the board with --board; `peakage boards` lists them")
        files = node_files(settings, app_file, not source)
        result = _summary(settings, files)
        if export is not None and not dry_run:
            _export(files, Path(export))
            result["exported"] = str(export)
        return result

    url = find_port() if port in (None, "auto") else str(port)
    progress(f"Stopping what runs on {url}")
    url = console.interrupt(url)
    try:
        info = remote.survey(url)
        chosen = identify_board(info, chosen)
        check_micropython(info, chosen)
        settings = settings or _checked_settings(chosen, loaded, app_file)
        files = node_files(settings, app_file, not source and _loads_bytecode(info))
        progress("Copying the files")
        backups = remote.install(url, files, info)
    except BaseException:
        console.resume(url)
        raise
    for name, backup in backups.items():
        progress(f"Kept the board's own {name} as {backup}")
    if app_file:
        progress("Trying the app")
        _try_app(url)
    progress("Starting the node")
    return {
        **_summary(settings, files),
        "port": url,
        "micropython": ".".join(map(str, info.version)),
        "backups": backups,
        "answered": _start_node(url, chosen, field=app_file is not None),
    }


def _checked_settings(board: Board, experiment: Experiment, app: Path | None) -> dict[str, Any]:
    if board.port == "ideal":
        raise InputError(f"board {board.name} exists only in the emulator; name a real one")
    board.check(experiment, bench=not app)
    if not app:
        return node_settings(board)
    plan = field_plan(experiment)
    warn_about_idling(board, plan)
    warn_if_tuned_for_defaults(experiment, plan.policy)
    return node_settings(board, plan)


def _loads_bytecode(info: remote.BoardInfo) -> bool:
    ours = mpy_version()
    if info.mpy != ours:
        warn(
            f"the board loads bytecode of version {info.mpy} and mpy-cross writes {ours}, so the "
            "node goes on as source, which every boot must compile; for a quick boot, install the "
            "mpy-cross of the board's MicroPython and flash again"
        )
    return info.mpy == ours


def _summary(settings: dict[str, Any], files: dict[str, bytes]) -> FlashResult:
    return {
        "board": settings["board"],
        "mode": "field" if "field" in settings else "bench",
        "compiled": "peakage_node.mpy" in files,
        "files": {path: len(content) for path, content in files.items()},
    }


def _export(files: dict[str, bytes], folder: Path) -> None:
    with input_errors(f"cannot write {folder}"):
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} already exists; export to a new or an empty folder")
        write_files(files, folder)


def _try_app(url: str) -> None:
    """A failed import is only a warning: the user may still copy a driver or wire a sensor."""
    try:
        remote.import_app(url)
    except LinkError as error:
        warn(f"{error}. Until the app can be imported, the node will neither sense nor send")
        console.interrupt(url)


def _start_node(url: str, board: Board, *, field: bool) -> bool:
    """Restart the board, and return whether the node answered on this port."""
    on_uart = not field and board.link.kind == "uart"
    banner = _FIELD_BANNER if field else _BENCH_BANNER
    if console.restart(url, banner, _UART_TIMEOUT_S if on_uart else console.TIMEOUT_S):
        if not field:
            greet(url)
        return True
    if not on_uart:
        raise LinkError(
            f"the node is installed, but says nothing on {url}; check that boot.py returns, "
            "and press reset"
        )
    warn(
        "the node's link is a UART, so it cannot answer on this port; "
        "give `peakage run --port` the adapter's port"
    )
    return False
