"""Joins the harness to the event log and the console. Runtimes and serial ports drive this."""

import time
from collections import deque
from collections.abc import Callable

from peakage._bench.harness.devices import SAID
from peakage._bench.harness.harness import Harness
from peakage._install.cable.transcript import ExceptionCount
from peakage._measure.log.eventlog import format_events
from peakage._wording import printable

_FLUSH_S = 0.1
_MOST_HINTS = 5


class Recorder:
    """Has the harness's `receive`, `done` and `wake_us`; writes its events as they come."""

    def __init__(
        self,
        harness: Harness,
        write: Callable[[bytes], object],
        console: Callable[[str], None] | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        self.harness = harness
        self.done = False
        self.wake_us = harness.wake_us
        self.interrupted = False  # a signal handler sets it to end the run
        self.now_us = 0
        self.last_said: deque[str] = deque(maxlen=8)
        self.raised = ExceptionCount()
        self.hints: list[str] = []  # the first things that the emulator said of the app's chips
        self._write = write
        self._console = console or (lambda line: None)
        self._progress = progress or (lambda share: None)
        self._flush_at = 0.0

    def receive(self, data: bytes, now_us: int) -> bytes:
        if self.done:
            return b""
        harness = self.harness
        self.now_us = now_us
        answer = harness.stop(now_us) if self.interrupted else harness.receive(data, now_us)
        self.done = harness.done
        self.wake_us = harness.wake_us
        if time.monotonic() >= self._flush_at:
            self.flush()
        return answer

    def flush(self) -> None:
        harness = self.harness
        self._flush_at = time.monotonic() + _FLUSH_S
        events, harness.builder.events = harness.builder.events, []
        if events:
            self._write(format_events(events))
        lines, harness.console = harness.console, []
        for line in lines:
            self.last_said.append(printable(line.decode(errors="replace").rstrip()))
            self.raised.add(self.last_said[-1])
            self._console(self.last_said[-1])
            if line.startswith(SAID.encode()) and len(self.hints) < _MOST_HINTS:
                self.hints.append(self.last_said[-1].removeprefix(SAID))
        self._progress(harness.share_done)

    def close(self) -> None:
        self.harness.stop(self.now_us)
        self.flush()
