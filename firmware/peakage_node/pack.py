"""Loads the package from one file, because finding each file in the flash takes 7 ms.

Compiled, this module is installed as peakage_node.mpy, and these follow its bytecode there:

1. the .mpy file of each module;
2. a line that names the modules needed for the first decision;
3. the index: a line with each file's path, start and size, such as `/start.mpy 812 340`;
4. the size of the two lines, in two bytes, little-endian.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from io import BufferedReader

# An import of a built-in module first searches the flash for a file of that name, at 2 ms a time.
_search_path = sys.path[:]
sys.path[:] = [".frozen"]

__path__ = "/peakage"  # a plain string in MicroPython
_REGULAR_FILE = (0x8000,) * 10


def _open() -> "BufferedReader":
    return open("peakage_node.mpy", "rb")


class _Pack:
    """As much of a filesystem as `import` needs."""

    def __init__(self) -> None:
        file = _open()
        self.file: BufferedReader | None = file
        file.seek(-2, 2)
        size = int.from_bytes(file.read(2), "little")
        file.seek(-2 - size, 2)
        # Kept as bytes: a dictionary of the paths would take 1 KB of the heap.
        self.first, self.index = file.read(size).split(b"\n")

    def mount(self, _readonly: bool, _mkfs: bool) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        self.index.index(path.encode() + b" ")  # `import` takes any exception for a missing file
        return _REGULAR_FILE

    def open(self, path: str, _mode: str) -> "BytesIO":
        entry = self.index[self.index.index(path.encode() + b" ") :]
        _, start, size = entry.split(b" ", 3)[:3]
        file = self.file or _open()
        file.seek(int(start))
        return BytesIO(file.read(int(size)))


try:
    from io import BytesIO

    import vfs

    _pack = _Pack()
    vfs.mount(_pack, __path__)
    for _name in _pack.first.decode().split():
        __import__("peakage_node." + _name)
    _pack.file = None  # an open file holds 1 KB of the heap
finally:
    sys.path[:] = _search_path
