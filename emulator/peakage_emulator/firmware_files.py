"""Where the firmware's source is, for whatever puts it on a real or an emulated board."""

from pathlib import Path

import peakage_node

PACKAGE = Path(peakage_node.__file__).parent


def main_file() -> Path:
    """A wheel keeps main.py inside the package; a checkout, beside it."""
    installed = PACKAGE / "main.py"
    return installed if installed.exists() else PACKAGE.parent / "main.py"


def for_compiling(source: bytes) -> bytes:
    """Firmware source less what only costs boot time and heap. Line numbers stay the same."""
    source = source.replace(b"if TYPE_CHECKING:", b"if 0:")  # mpy-cross then drops the block
    source = source.replace(b"TYPE_CHECKING = False", b"")
    return source.replace(b"from micropython import const\n", b"\n")
