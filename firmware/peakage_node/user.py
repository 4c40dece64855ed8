"""The user's modules, which have a folder to themselves, so that they replace no other file."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FOLDER = "peakage.user"


def add_to_path() -> None:
    if FOLDER not in sys.path:
        sys.path.insert(0, FOLDER)


def load(name: str) -> "Any":
    add_to_path()
    return __import__(name)


def forget() -> None:
    """Have the next import of each module in the folder run its file again."""
    import os

    try:
        names = [name.split(".")[0] for name in os.listdir(FOLDER)]
    except OSError:
        return
    for name in list(sys.modules):
        if name.split(".")[0] in names:
            del sys.modules[name]
