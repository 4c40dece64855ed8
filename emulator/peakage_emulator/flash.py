"""The board's filesystem, as `open` and `os` show it: one folder of files.

On littlefs a file changes when it is flushed or closed, all at once; a cut before that leaves its
old content, or nothing in a new file. On the pyboard's FAT a cut leaves what had been written.
"""

import errno
import io
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Self

from peakage_emulator.supply import Supply

if TYPE_CHECKING:
    from peakage_emulator.board import Board

_REGULAR_FILE = 0x8000


class Flash:
    def __init__(self, board: "Board", supply: Supply) -> None:
        self.files = {name: bytearray(text.encode()) for name, text in board.files.items()}
        self.changes = 0  # every opening for writing, removal and renaming
        self._board = board
        self._supply = supply
        self._atomic = board.hardware.settings["port"] != "stm32"

    def open(self, path: str, mode: str = "r") -> Any:
        if "r" in mode:
            content = self.files[self._existing(path)]
            return io.BytesIO(content) if "b" in mode else io.StringIO(content.decode())
        self.changes += 1
        stored = self.files.setdefault(_name(path), bytearray())
        draft = bytearray(stored) if self._atomic else stored
        if "a" not in mode:
            draft.clear()
        return _Writer(self._board, self._supply, stored, draft)

    def os_module(self) -> SimpleNamespace:
        return SimpleNamespace(
            listdir=lambda path="": sorted(self.files),
            remove=self._remove,
            rename=self._rename,
            stat=self._stat,
            sync=lambda: None,
        )

    def _existing(self, path: str) -> str:
        if _name(path) not in self.files:
            raise OSError(errno.ENOENT, "ENOENT")
        return _name(path)

    def _remove(self, path: str) -> None:
        del self.files[self._existing(path)]
        self.changes += 1

    def _rename(self, old: str, new: str) -> None:
        self.files[_name(new)] = self.files.pop(self._existing(old))
        self.changes += 1

    def _stat(self, path: str) -> tuple[int, ...]:
        return (_REGULAR_FILE, 0, 0, 0, 0, 0, len(self.files[self._existing(path)]), 0, 0, 0)


def _name(path: str) -> str:
    return path.removeprefix("/flash/").removeprefix("/")


class _Writer:
    def __init__(self, board: "Board", supply: Supply, stored: bytearray, draft: bytearray) -> None:
        self._chip = board.chip
        self._supply = supply
        self._stored = stored
        self._draft = draft

    def write(self, data: str | bytes) -> int:
        encoded = data.encode() if isinstance(data, str) else bytes(data)
        self._supply.store(self._draft, len(self._draft), encoded)
        return len(encoded)

    def flush(self) -> None:
        # A power failure unwinds `with` blocks here, as it never would on a board.
        if self._chip and self._chip.alive:
            self._stored[:] = self._draft

    close = flush

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()
