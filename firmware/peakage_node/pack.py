"""Loads the package from one file, because finding each file in the flash takes 7 ms.

This module is installed as peakage_node.mpy, with the modules needed for the first decision
linked into it. These follow its bytecode there:

1. the .mpy file of each other module;
2. the index: each file's path, start and size, such as `/link.mpy 812 340`;
3. the size of the index, in two bytes, little-endian.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from io import BytesIO

__path__ = "/peakage"  # a plain string in MicroPython
_LINKED = ""  # the full name of each linked module; filled in as they are linked


class _Pack:
    """As much of a filesystem as `import` needs."""

    def mount(self, _readonly: bool, _mkfs: bool) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        if not path.endswith(".mpy"):
            raise OSError(2)
        return (0x8000,) * 10

    def open(self, path: str, _mode: str) -> "BytesIO":
        from io import BytesIO

        with open("peakage_node.mpy", "rb") as file:
            file.seek(-2, 2)
            size = int.from_bytes(file.read(2), "little")
            file.seek(-2 - size, 2)
            entry = file.read(size).partition(path.encode() + b" ")[2].split()
            if not entry:
                raise ImportError("no module named " + path)
            file.seek(int(entry[0]))
            return BytesIO(file.read(int(entry[1])))


# An import of a built-in module first searches the flash for a file of that name, at 2 ms a time.
_search_path = sys.path[:]
sys.path[:] = [".frozen"]
try:
    import vfs

    vfs.mount(_Pack(), __path__)
    for _name in _LINKED.split():
        sys.modules[_name] = sys.modules[__name__]
    # The linked modules go here, at the end of this block.
finally:
    sys.path[:] = _search_path
