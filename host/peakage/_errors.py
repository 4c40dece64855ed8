"""What peakage raises, and the exit status that the command line gives for it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class PeakageError(Exception):
    """A failure whose message names the cause and is fit to show as it is."""

    exit_status = 2


class InputError(PeakageError, ValueError):
    """A file, a setting or an argument is at fault."""


class LinkError(PeakageError):
    """The board, or the link to it, is at fault."""

    exit_status = 3


class PeakageWarning(UserWarning):
    """The work went on, but the user should know."""

    short = ""  # if there is one, the command line prints it in place of the message


def warn(message: str, short: str = "") -> None:
    """Tell the user of something that may change their result, and carry on."""
    warning = PeakageWarning(message)
    warning.short = short
    warnings.warn(warning, stacklevel=3)


@contextmanager
def input_errors(prefix: str, kind: type[Exception] = OSError) -> Iterator[None]:
    """Turn an error of that kind into an InputError, with `prefix` before its cause."""
    try:
        yield
    except kind as error:
        raise InputError(f"{prefix}: {getattr(error, 'strerror', None) or error}") from None


def reason(error: BaseException) -> str:
    """One line on any error. An unexpected one is named by its type too."""
    return str(error) if isinstance(error, PeakageError) else f"{type(error).__name__}: {error}"
