"""Shows what a command is doing on standard error, once it has been at work for two seconds.

A thread does the showing, so a step that reports no share is seen to go on too.
"""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from peakage._progress import Listener

PATIENCE_S = 2.0

_REDRAW_S = 0.2
_LONGEST_PAUSE_S = 300.0  # between two lines of a log


class Display:
    """Steps that follow each other closely are one job, and the first began with the program."""

    def __init__(self) -> None:
        self._began_s = time.monotonic()
        self._ended_s: float | None = None
        self._told_s = self._began_s
        self._share = 0.0

    @contextmanager
    def __call__(self, name: str) -> Iterator[Listener]:
        now_s, self._share = time.monotonic(), 0.0
        if self._ended_s and now_s - self._ended_s > PATIENCE_S:
            self._began_s = self._told_s = now_s
        done = threading.Event()
        show = self._draw if sys.stderr.isatty() else self._log
        thread = threading.Thread(target=show, args=(name, done), daemon=True)
        thread.start()
        try:
            # A step that goes on after it has reported all is shown without a share.
            yield lambda share: setattr(self, "_share", share * (share < 0.995))
        finally:
            done.set()
            thread.join()
            self._ended_s = time.monotonic()

    def _log(self, name: str, done: threading.Event) -> None:
        """A line at a time, less and less often."""
        pause_s = PATIENCE_S
        while not done.wait(max(self._told_s + pause_s - time.monotonic(), _REDRAW_S)):
            self._told_s, pause_s = time.monotonic(), min(1.5 * pause_s, _LONGEST_PAUSE_S)
            share = f"{self._share:.0%} " * (self._share > 0)
            sys.stderr.write(f"{name}: {share}({self._told_s - self._began_s:,.0f} s so far)\n")

    def _draw(self, name: str, done: threading.Event) -> None:
        if done.wait(max(self._began_s + PATIENCE_S - time.monotonic(), _REDRAW_S)):
            return
        from rich.console import Console
        from rich.progress import Progress

        console = Console(stderr=True)
        with Progress(
            console=console, transient=True, auto_refresh=False, redirect_stdout=False
        ) as bar:
            task = bar.add_task(name, total=None)
            while not done.wait(_REDRAW_S):
                total = 1 if self._share else None
                bar.update(task, total=total, completed=self._share, refresh=True)
