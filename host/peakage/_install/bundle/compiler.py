"""mpy-cross, which turns source into the bytecode that MicroPython loads."""

import re
import subprocess
import tempfile
from pathlib import Path

import mpy_cross

from peakage._errors import InputError


def compile_source(source: bytes, name: str, *options: str) -> bytes:
    """`name` is what tracebacks will call the file. Raises InputError for bad syntax."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.py").write_bytes(source)
        compiler = mpy_cross.run(*options, "-s", name, "in.py", cwd=folder, stderr=subprocess.PIPE)
        complaint = compiler.communicate()[1].decode(errors="replace")
        if compiler.returncode:
            line = re.search(r'", (line \d+)', complaint)
            cause = complaint.strip().rpartition("\n")[2]
            raise InputError(f"{name}{f', {line[1]}' if line else ''}: {cause}")
        return Path(folder, "in.mpy").read_bytes()


def mpy_version() -> int:
    """A board loads bytecode of this version only; sub-versions matter just to native code."""
    return compile_source(b"", "empty.py")[1]
