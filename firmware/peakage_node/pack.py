"""Loads the package from one file, as the flash takes 7 ms to find each of many.

Compiled, this module is installed as peakage_node.mpy, and these follow its bytecode there:

1. the .mpy file of each module;
2. a line that names the modules needed for the first decision;
3. a line for each module: `/NAME.mpy START SIZE`, with START counted from the start of the file;
4. the size of 2 and 3 together, in two bytes, little-endian.
"""

import sys

# An import of a built-in module first searches the flash for a namesake, at 2 ms a time.
_search_path = sys.path[:]
sys.path[:] = [".frozen"]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

__path__ = "/peakage"  # type: ignore[assignment]  # a plain string in MicroPython


class _Pack:
    """As much of a filesystem as `import` needs."""

    def __init__(self) -> None:
        self.file = file = open("peakage_node.mpy", "rb")  # noqa: SIM115
        file.seek(-2, 2)
        size = int.from_bytes(file.read(2), "little")
        file.seek(-2 - size, 2)
        self.index = file.read(size).decode()

    def mount(self, _readonly: bool, _mkfs: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        if path + " " not in self.index:
            raise OSError(2)
        return (0x8000, 0, 0, 0, 0, 0, 0, 0, 0, 0)

    def open(self, path: str, _mode: str) -> "Any":
        found = self.index.index(path)
        _, start, size = self.index[found : self.index.index("\n", found)].split()
        self.file.seek(int(start))
        return BytesIO(self.file.read(int(size)))


try:
    from io import BytesIO

    import vfs

    _pack = _Pack()
    vfs.mount(_pack, __path__)
    for _name in _pack.index.partition("\n")[0].split():
        __import__("peakage_node." + _name)
finally:
    sys.path[:] = _search_path
