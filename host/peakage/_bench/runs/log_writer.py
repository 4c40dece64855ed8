"""The files that grow as a run goes: the event log, and what the node printed."""

import os
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from peakage._bench.runs.directory import CONSOLE, EVENTS
from peakage._errors import InputError, input_errors

_MAX_CONSOLE_BYTES = 10_000_000  # a node that prints all night must not fill the disk


class LogWriter(AbstractContextManager["LogWriter"]):
    """Writes unbuffered, so that a kill loses nothing, and locks out any other writer."""

    def __init__(self, directory: Path, name: str = EVENTS) -> None:
        self._directory, self._path = directory, directory / name
        self._failed = False
        self._console_bytes = 0
        with input_errors(f"cannot write {self._path}"):
            self._events = self._path.open("ab", buffering=0)
        # On a file of its own, since Windows lets nobody else read what is locked.
        self._lock = FileLock(directory / f"{name}.lock", timeout=0, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            self._events.close()
            raise InputError(f"the run in {directory} is still going") from None
        except (OSError, NotImplementedError):
            pass  # some network disks have no locks

    def __exit__(self, *_exception: object) -> None:
        self.sync()
        self._events.close()
        with suppress(OSError):
            os.unlink(self._lock.lock_file)  # fails on Windows, where the release does it
        self._lock.release()

    def sync(self) -> None:
        """Make what is written outlast a failure of this computer's power too."""
        with suppress(OSError):
            os.fsync(self._events.fileno())

    def truncate(self, size_bytes: int) -> None:
        self._events.truncate(size_bytes)

    def write_events(self, rows: bytes) -> None:
        """After a failed write nothing more is added, so only the last line can be incomplete."""
        if self._failed:
            return
        try:
            while rows:
                rows = rows[self._events.write(rows) :]
        except OSError as error:
            self._failed = True
            raise InputError(f"cannot write {self._path}: {error.strerror}") from None

    def write_console(self, line: str) -> None:
        if self._console_bytes < _MAX_CONSOLE_BYTES:
            with suppress(OSError), (self._directory / CONSOLE).open("a", encoding="utf-8") as file:
                self._console_bytes += file.write(line + "\n")
