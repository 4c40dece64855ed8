"""Checks of the board's MicroPython, and of the firmware that is installed on it."""

from binascii import crc32
from typing import Any

from peakage._bench.doctor.findings import Findings
from peakage._errors import LinkError
from peakage._inputs.config.board import Board
from peakage._inputs.config.micropython import NEWEST_CHECKED, known_faults
from peakage._install.bundle.files import node_files
from peakage._install.bundle.sources import mpy_version
from peakage._install.deploy.compatibility import check_micropython
from peakage._install.deploy.remote import BoardInfo
from peakage._install.deploy.repl import Repl
from peakage._wording import printable

_WIRING = ("pins", "link", "i2c", "storage")
_ROOM_BYTES = 40_000  # for a staged copy of the firmware


def check_version(findings: Findings, info: BoardInfo, board: Board) -> bool:
    """Return whether the node can run on it."""
    with findings.checking("MicroPython") as add:
        try:
            check_micropython(info, board)
        except LinkError as error:
            add("problem", str(error))
            return False
        add("ok", ".".join(map(str, info.version)))
        for fault in known_faults(board, info.version):
            add("note" if fault.harmless else "problem", f"known fault: {fault}")
        if info.version[:2] > NEWEST_CHECKED:
            add("note", "it is newer than any that peakage's list of known faults covers")
        if info.mpy != mpy_version():
            add(
                "note",
                f"it loads bytecode of version {info.mpy} and mpy-cross writes {mpy_version()}, "
                "so the node goes on as source and boots slowly; install the matching mpy-cross",
            )
    return True


def check_firmware(
    findings: Findings, repl: Repl, info: BoardInfo
) -> tuple[dict[str, Any] | None, bool]:
    """Return the settings of the node installed, if any, and whether it is this version's."""
    with findings.checking("firmware") as add:
        if (free := repl.call("free_bytes()")) < _ROOM_BYTES:
            text = f"only {free // 1000} KB of flash is free, too little for `peakage flash`"
            add("note", f"{text}; delete some files with `mpremote rm`")
        settings = repl.call("installed_settings()")
        if settings is None and info.pack is None:
            add("note", "not installed; install it with `peakage flash`")
            return None, False
        try:
            files = node_files(settings, None, compiled=info.pack is not None)
            role = "field" if "field" in settings else "bench"
            node = f"a {role} node for {printable(settings['board'])}"
            _check_keys(settings)
        except (LookupError, TypeError, AttributeError):
            add("problem", "its peakage.json is missing or damaged; run `peakage flash` again")
            return None, False
        del files["peakage.json"]
        found = repl.call(f"[checksum(path) for path in {list(files)}]")
        differing = [
            path for path, crc in zip(files, found, strict=True) if crc != crc32(files[path])
        ]
        if differing:
            add(
                "problem",
                f"{node}, but {', '.join(differing[:3])} is not this peakage's: it is from another "
                "version, edited or damaged. `peakage flash` replaces it",
            )
        else:
            add("ok", f"{node}, up to date")
        return settings, not differing
    return None, False


def _check_keys(settings: dict[str, Any]) -> None:
    """Raises LookupError or TypeError unless it has what the later checks read."""
    for table, key in (("pins", "power_good"), ("link", "kind"), ("storage", "kind")):
        settings[table][key]


def wiring_differences(settings: dict[str, Any], board: Board) -> list[str]:
    """The keys in which an installed node differs from a board file."""
    wanted = board.settings()
    return [
        f"{table}.{key} is {printable(repr(settings[table][key]))} on the board and {value!r} in "
        "the file"
        for table in _WIRING
        for key, value in wanted.get(table, {}).items()
        if settings.get(table, {}).get(key, value) != value
    ]
