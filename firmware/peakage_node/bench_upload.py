"""Receives the user's modules over the link, before a run. The host imports this module too.

An UPLOAD line holds a step's number, an action, and some bytes, as their count and one integer.
The node answers each with UPLOADED: that number, the digest of the files that it holds, and the
version of bytecode that it loads. The host repeats a step until it is answered.
"""

import os
import sys

from peakage_node import user, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from peakage_node.link import Link
    from peakage_node.port import Port

UPLOADED = b"U"
ASK, CLEAR, OPEN, WRITE, END = range(5)
DIGEST = "files.crc"  # written last, so that an upload that was cut short is repeated

_WAIT_MS = 200


class Upload:
    def __init__(self, port: "Port", link: "Link") -> None:
        self.port = port
        self.link = link
        self.step = -1
        self.file: Any = None

    def run(self, first: "list[int]") -> None:
        """Return at END, or when the host asks for anything else."""
        try:
            going = self._take(first)
            while going:
                self.port.wake_signal.read()
                self.port.wait(_WAIT_MS)
                for line in self.link.lines() or ():
                    try:
                        kind, values = wire.decode(line)
                    except ValueError:
                        continue
                    going = kind == wire.UPLOAD and self._take(values)
            self._close()
        except (OSError, ValueError) as error:
            self.link.write(wire.encode_text(wire.REFUSAL, repr(error).encode()))

    def _take(self, values: "list[int]") -> bool:
        step, action, size, number = values
        if step != self.step:
            self.step = step
            self._act(action, number.to_bytes(size, "little") if size else b"")
        mpy = getattr(sys.implementation, "_mpy", 0) & 0xFF
        self.link.write(wire.encode(UPLOADED, (step, _digest() if action == ASK else 0, mpy)))
        return action != END

    def _act(self, action: int, data: bytes) -> None:
        if action == WRITE:
            if self.file is None:
                raise ValueError("the board restarted during the copy")
            self.file.write(data)
            return
        self._close()
        user.forget()
        if action == CLEAR:
            _remove(user.FOLDER + "/" + DIGEST)
            _remove(user.FOLDER)
        elif action == OPEN:
            path = user.FOLDER
            for name in data.decode().split("/"):
                if _mode(path) is None:
                    os.mkdir(path)
                path += "/" + name
            self.file = open(path, "wb")  # noqa: SIM115
        elif action == END and hasattr(os, "sync"):
            os.sync()

    def _close(self) -> None:
        if self.file:
            self.file.close()
            self.file = None


def _digest() -> int:
    try:
        with open(user.FOLDER + "/" + DIGEST) as file:
            return int(file.read())
    except (OSError, ValueError):
        return -1


def _mode(path: str) -> "int | None":
    try:
        return os.stat(path)[0]
    except OSError:
        return None


def _remove(path: str) -> None:
    mode = _mode(path)
    if mode is None:
        return
    if mode & 0x4000:
        for name in os.listdir(path):
            _remove(path + "/" + name)
        os.rmdir(path)
    else:
        os.remove(path)
