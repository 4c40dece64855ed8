"""How far slow work has come. Each stage reports from 0 to 1 within the stage around it.

A step is a stage with a name, for a display to show. A step inside another is not shown.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Listener = Callable[[float], None]
Display = Callable[[str], AbstractContextManager[Listener]]

_listener: ContextVar[Listener | None] = ContextVar("progress", default=None)
_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def reporting_to(listener: Listener | None) -> Iterator[None]:
    """The listener is never told less than it was told before."""
    reached = 0.0

    def tell(share: float) -> None:
        nonlocal reached
        if listener and share > reached:
            listener(reached := share)

    token = _listener.set(listener and tell)
    try:
        yield
    finally:
        _listener.reset(token)


def stage(first: float, last: float) -> AbstractContextManager[None]:
    """The work inside takes the progress from `first` to `last`."""
    outer = _listener.get()
    return reporting_to(outer and (lambda share: outer(first + share * (last - first))))


@contextmanager
def shown_by(display: Display | None) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def step(name: str) -> Iterator[Listener]:
    """It shows what is reported inside it, or told to the function that it yields."""
    display, outer = _display.get(), _listener.get()
    if not display:
        yield lambda share: None
        return
    with display(name) as show, shown_by(None):

        def tell(share: float) -> None:
            show(share)
            if outer:
                outer(share)

        with reporting_to(tell):
            yield show


def report(share: float) -> None:
    if listener := _listener.get():
        listener(min(share, 1.0))
