"""Loads the package from one file, because finding each file in the flash takes 7 ms.

Compiled, this module is installed as peakage_node.mpy, and these follow its bytecode there:

1. the .mpy file of each module;
2. a line that names the modules needed for the first decision;
3. a line of the files' paths, such as `/start.mpy`;
4. a line of where each file starts, and then where the last one ends;
5. the size of the three lines, in two bytes, little-endian.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from io import BufferedReader

# An import of a built-in module first searches the flash for a file of that name, at 2 ms a time.
_search_path = sys.path[:]
sys.path[:] = [".frozen"]

__path__ = "/peakage"  # a plain string in MicroPython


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
        self.first, paths, starts = file.read(size).decode().split("\n")
        self.paths = paths.split()
        self.starts = list(map(int, starts.split()))
        # `import` takes any exception for a missing file.
        self.stat = dict.fromkeys(self.paths, (0x8000,) * 10).__getitem__

    def mount(self, _readonly: bool, _mkfs: bool) -> None:
        pass

    def open(self, path: str, _mode: str) -> "BytesIO":
        index = self.paths.index(path)
        file = self.file or _open()
        start = file.seek(self.starts[index])
        return BytesIO(file.read(self.starts[index + 1] - start))


try:
    from io import BytesIO

    import vfs

    _pack = _Pack()
    vfs.mount(_pack, __path__)
    for _name in _pack.first.split():
        __import__("peakage_node." + _name)
    _pack.file = None  # an open file holds 1 KB of the heap
finally:
    sys.path[:] = _search_path
