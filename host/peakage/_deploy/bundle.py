"""The files that make a board a node."""

import json
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import mpy_cross

import peakage_node
from peakage._bench import runtimes
from peakage._errors import InputError
from peakage._inputs.text import read_text

MAIN = "main.py"
PACKAGE = "peakage_node"
SETTINGS = "peakage.json"
MAX_APP_BYTES = 200_000


def node_files(settings: dict[str, Any], app: Path | None, compiled: bool) -> dict[str, bytes]:
    """The content of each file, by its path on the board."""
    sources = {
        f"{PACKAGE}/{module.name}": module.read_bytes()
        for module in sorted(Path(peakage_node.__file__).parent.glob("*.py"))
        if _needed(module.stem, settings["port"])
    }
    if compiled:
        files = {
            path.removesuffix(".py") + ".mpy": _compile(source, path)
            for path, source in sources.items()
        }
    else:
        files = sources
    if app:
        files["app.py"] = read_text(app, MAX_APP_BYTES)
    files[SETTINGS] = json.dumps(settings, separators=(",", ":")).encode()
    files[MAIN] = runtimes.main_file().read_bytes()
    return files


def _needed(module: str, port: str) -> bool:
    return module == f"port_{port}" if module.startswith("port_") else module != "main"


def _compile(source: bytes, name: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.py").write_bytes(source)
        compiler = mpy_cross.run("-s", name, "in.py", cwd=folder, stderr=subprocess.PIPE)
        complaint = compiler.communicate()[1].decode(errors="replace")
        if compiler.returncode:
            line = re.search(r"line \d+", complaint)
            cause = complaint.strip().rpartition("\n")[2]
            raise InputError(f"{name}{f', {line[0]}' if line else ''}: {cause}")
        return Path(folder, "in.mpy").read_bytes()
