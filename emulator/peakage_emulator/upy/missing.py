"""Tells an app's own mistake from its use of something that the emulator leaves out."""

import re
from types import SimpleNamespace

_ADVICE = "A board may have it: try --on rp2040, or --port with the board"


def emulator_note(error: BaseException) -> str:
    """What to add to the exception's message; empty if the emulator is not the likely cause."""
    if isinstance(error, ImportError):
        if found := re.match(r"no module named '(.*)'", str(error)):
            return f". It is not beside the app, and the emulator has no {found[1]}. {_ADVICE}"
        if found := re.match(r"cannot import name '(\w+)' from '<unknown", str(error)):
            return f". The emulator has no {found[1]}. {_ADVICE}"
    elif isinstance(error, AttributeError) and error.name:
        owner = error.obj if isinstance(error.obj, type) else type(error.obj)
        ours = any(each.__module__.startswith("peakage_emulator") for each in owner.__mro__)
        if ours or owner is SimpleNamespace:
            name = f"{owner.__name__}.{error.name}" if ours else error.name
            return f". The emulator has no {name}. {_ADVICE}"
    return ""
