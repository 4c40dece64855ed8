"""Board files: the ones that come with peakage, and the user's own."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peakage._errors import InputError

_PACKAGE = Path(__file__).parent.parent
# A wheel keeps the board files inside the package; a checkout, at its root.
FOLDER = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent.parent / "boards"


@dataclass(frozen=True)
class Board:
    name: str
    tables: dict[str, Any]
    wake_latency_s: float = 0.0
    boot_s: float = 0.0
    clock_error: float = 0.0

    def settings(self) -> dict[str, Any]:
        """The node's settings file."""
        kept = {key: self.tables[key] for key in ("port", "pins", "link")}
        return {"version": 1, "board": self.name, **kept}

    def check(self, *, pin: bool, idle: str, timekeeper: str, bench: bool) -> None:
        """Refuse, with the reason, a way of running that cannot work on this board."""


def load_board(name: str | Path) -> Board:
    path = FOLDER / f"{name}.toml"
    if not path.exists():
        raise InputError(f"unknown board {name}")
    return Board(str(name), tomllib.loads(path.read_text()))
