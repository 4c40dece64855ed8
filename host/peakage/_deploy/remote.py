"""Installs files with the mpremote command line. The board's half is peakage_node.install."""

import json
import re
import subprocess
import sys
import tempfile
from binascii import crc32
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peakage._bundle.files import FIRMWARE, write_files
from peakage._deploy.console import last_lines
from peakage._errors import LinkError
from peakage_node.install import MARK, PACK, STAGE

_TIMEOUT_S = 240  # mpremote itself waits for ever on a pty
_IMPORT_TIMEOUT_S = 60
_NO_SPACE = re.compile(r"No space|ENOSPC|OSError: 28$")


@dataclass(frozen=True)
class BoardInfo:
    """What a board says of itself. All but `pack` come from its `sys.implementation`."""

    name: str
    version: tuple[int, ...]
    machine: str
    mpy: int  # the version of bytecode that it loads
    pack: int | None  # the CRC-32 of the compiled firmware that is installed, if any


def survey(url: str) -> BoardInfo:
    info = _call(url, "survey()", "ask the board what it is")
    return BoardInfo(**{**info, "version": tuple(info["version"])})


def install(url: str, files: dict[str, bytes], info: BoardInfo) -> dict[str, str]:
    """Copy the files to a staging folder, check them, and only then put them in place.

    Returns the new name of each of the user's files that was in the way.
    """
    keep_pack = PACK in files and crc32(files[PACK]) == info.pack
    files = {path: content for path, content in files.items() if not (keep_pack and path == PACK)}
    checksums = {path: crc32(content) for path, content in files.items()}
    copy = ("exec", "unstage()", "+", "cp", "-rf", STAGE, ":", "+")
    with tempfile.TemporaryDirectory() as folder:
        write_files(files, Path(folder, STAGE))
        try:
            done = _call(url, f"commit({checksums!r}, {keep_pack})", "copy the files", copy, folder)
        except LinkError as error:
            if not _NO_SPACE.search(str(error)):
                raise
            _call(url, "unstage(); survey()", "remove a partial copy")
            raise LinkError(
                f"the board's flash has no room for {sum(map(len, files.values())) // 1000 + 1} KB "
                "more, so nothing was changed; delete some files with `mpremote rm`"
            ) from None
    if done["damaged"]:
        raise LinkError(
            f"{', '.join(done['damaged'])} arrived damaged, so the board's files are as they were; "
            "try again, or with another cable"
        )
    backups: dict[str, str] = done["backups"]
    return backups


def import_app(url: str) -> None:
    """Raises LinkError, with the exception's last line, unless the installed app can be loaded."""
    _call(url, "import app; survey()", "import the app", timeout_s=_IMPORT_TIMEOUT_S)


def _call(
    url: str,
    call: str,
    purpose: str,
    first: tuple[str, ...] = (),
    folder: str | None = None,
    timeout_s: float = _TIMEOUT_S,
) -> Any:
    """Evaluate `call` in peakage_node.install on the board, and return the JSON that it prints.

    `first` holds mpremote commands to run before it, and `purpose` completes "could not ...".
    """
    port = str(Path(url).absolute()) if Path(url).exists() and "/" in url else url
    script = str(FIRMWARE / "install.py")
    command = ["connect", f"port:{port}", "run", script, "+", *first, "exec", call]
    try:
        result = subprocess.run(
            [sys.executable, "-m", "mpremote", *command],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=timeout_s,
        )
    except subprocess.TimeoutExpired:
        raise LinkError(f"could not {purpose}: {url} fell silent; run flash again") from None
    _, mark, answer = result.stdout.rpartition(MARK.encode())
    try:
        return json.loads(answer.partition(b"\n")[0] if mark else b"")
    except ValueError:
        cause = "".join(last_lines(result.stdout)[-1:])
        raise LinkError(f"could not {purpose} on {url}: {cause}") from None
