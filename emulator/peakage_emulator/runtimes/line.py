"""The board's end of a serial port that pyserial can open: a pty, or a loopback socket."""

import os
import select
import socket
import sys
from contextlib import suppress
from typing import Protocol

_CHUNK = 4096


class Line(Protocol):
    port: str

    def read(self, timeout_s: float) -> bytes:
        """Return as soon as there are bytes; with none, after the timeout at the latest."""

    def write(self, data: bytes) -> bool:
        """Never blocks: as from a UART, what the host does not take in time is lost.

        Return whether all of it was taken.
        """


class PtyLine:
    def __init__(self) -> None:
        import tty  # not on Windows

        # Holding the host's end open keeps the pty alive when a host disconnects.
        self._fd, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        os.set_blocking(self._fd, False)
        self.port = os.ttyname(self._host_end)

    def read(self, timeout_s: float) -> bytes:
        if select.select([self._fd], [], [], timeout_s)[0]:
            with suppress(BlockingIOError):
                return os.read(self._fd, _CHUNK)
        return b""

    def write(self, data: bytes) -> bool:
        with suppress(BlockingIOError):
            return os.write(self._fd, data) == len(data)
        return False

    def close(self) -> None:
        os.close(self._fd)
        os.close(self._host_end)


class SocketLine:
    """Serves one host at a time, and hangs up on any other."""

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._host: socket.socket | None = None
        self.port = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def read(self, timeout_s: float) -> bytes:
        host = self._host
        watched = [self._listener, host] if host else [self._listener]
        ready = select.select(watched, [], [], timeout_s)[0]
        if host and host in ready:
            with suppress(OSError):
                if data := host.recv(_CHUNK):
                    return data
            self._host = None
            host.close()
        elif ready:
            self._accept()
        return b""

    def write(self, data: bytes) -> bool:
        if host := self._host:
            with suppress(OSError):
                return host.send(data) == len(data)
        return False

    def close(self) -> None:
        self._listener.close()
        if self._host:
            self._host.close()

    def _accept(self) -> None:
        caller = self._listener.accept()[0]
        if self._host:
            caller.close()
            return
        caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        caller.setblocking(False)
        self._host = caller


class TeeLine:
    """A line whose output also goes to standard output."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self.port = line.port

    def read(self, timeout_s: float) -> bytes:
        return self._line.read(timeout_s)

    def write(self, data: bytes) -> bool:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        return self._line.write(data)


def open_line(*, use_socket: bool = False) -> Line:
    if not use_socket and hasattr(os, "openpty"):
        with suppress(OSError):
            return PtyLine()
    return SocketLine()
