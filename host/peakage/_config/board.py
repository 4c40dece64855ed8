"""Board files: the ones that come with peakage, and the user's own."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from peakage._config.board_keys import TIMEKEEPER_ADDRESSES, BoardFile
from peakage._config.experiment import check_version, read_toml
from peakage._config.keys import nearest
from peakage._errors import InputError
from peakage._tables.text import read_text

VERSION = 1
MAX_FILE_BYTES = 100_000

_PACKAGE = Path(__file__).parent.parent
# A wheel keeps the board files inside the package; a checkout, at its root.
FOLDER = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent.parent / "boards"


@dataclass(frozen=True)
class Board:
    name: str
    path: Path
    text: str
    file: BoardFile

    @property
    def built_in(self) -> bool:
        return self.path.parent == FOLDER

    @property
    def wake_latency_s(self) -> float:
        return self.file.emulated.wake_latency

    @property
    def boot_s(self) -> float:
        return self.file.emulated.boot

    @property
    def clock_error(self) -> float:
        return self.file.emulated.clock_error

    def recognises(self, machine: str) -> bool:
        """Whether MicroPython's `sys.implementation._machine` names this board."""
        return fnmatchcase(machine.strip().lower(), self.file.machine.lower())

    def settings(self) -> dict[str, Any]:
        """The node's settings file."""
        file = self.file
        link = dict(file.link) if file.link.kind == "uart" else {"kind": file.link.kind}
        storage = dict(file.storage) if file.storage.kind == "fram" else {"kind": file.storage.kind}
        settings = {
            "version": 1,
            "board": self.name,
            "port": file.port,
            "mcu": file.mcu.lower(),
            "pins": dict(file.pins),
            "link": _given(link),
            "power_good": {f"{key}_us": round(time_s * 1e6) for key, time_s in file.power_good},
            "sleep": {
                "wake": file.wake,
                "light": not self._wake_fault("sleep"),
                "deep": not self._wake_fault("off"),
            },
            "storage": storage,
            "clock": {"step_us": round(file.clock_step_s * 1e6)},
        }
        if i2c := file.i2c:
            bus = {"id": i2c.id, "sda": i2c.sda, "scl": i2c.scl, "freq": round(i2c.frequency)}
            settings["i2c"] = _given(bus)
        return settings

    def check(self, *, pin: bool, idle: str, timekeeper: str, bench: bool) -> None:
        """Refuse, with the reason, a way of running that cannot work on this board."""
        reason = (
            (bench and self._link_fault(idle))
            or (pin and self._wake_fault(idle))
            or (idle == "off" and self._timekeeper_fault(timekeeper, bench))
        )
        if reason:
            raise InputError(f'board {self.name} cannot run with node.idle = "{idle}": {reason}')

    def _link_fault(self, idle: str) -> str:
        if idle == "awake" or self.file.link.kind != "usb":
            return ""
        cause = "a light sleep kills" if idle == "sleep" else "every boot drops"
        return (
            f'its link to the host is USB, which {cause}. Use node.idle = "awake", or pass '
            f'--board a copy of {self.path} with link.kind = "uart"'
        )

    def _wake_fault(self, idle: str) -> str:
        sleep, pin = self.file.sleep, self.file.pins.power_good
        able = {"sleep": sleep.light_pins, "off": sleep.deep_pins}.get(idle)
        if able is None or pin in able or self.file.wake == "poll":
            return ""
        return (
            f"pins.power_good is {pin}, which cannot end a {'deep' if idle == 'off' else 'light'} "
            f"sleep; the pins that can: {', '.join(map(str, able)) or 'none'}"
        )

    def _timekeeper_fault(self, timekeeper: str, bench: bool) -> str:
        storage = self.file.storage
        if timekeeper == "ideal" and not bench:
            return "the ideal timekeeper exists only in the emulator"
        if timekeeper not in TIMEKEEPER_ADDRESSES:
            return ""
        if not self.file.i2c:
            return f"the {timekeeper} needs an [i2c] table in the board file"
        if storage.kind == "fram" and storage.address == TIMEKEEPER_ADDRESSES[timekeeper]:
            return (
                f"the FRAM and the {timekeeper} both answer at {storage.address:#x}; "
                "strap the FRAM to another storage.address"
            )
        return ""


def board_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def load_board(name: str | Path) -> Board:
    """A board that comes with peakage, by name, or the user's own board file."""
    path = _find(name)
    text = read_text(path, MAX_FILE_BYTES).decode()
    tables = read_toml(path)
    check_version(tables, VERSION, "board file", f"{path}: ")
    try:
        return Board(path.stem, path, text, BoardFile.model_validate(tables))
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error.errors()[0])}") from None


def _find(name: str | Path) -> Path:
    names, word, path = board_names(), str(name).strip().lower(), Path(name)
    if isinstance(name, str) and word in names:
        return FOLDER / f"{word}.toml"
    if isinstance(name, Path) or path.suffix.lower() == ".toml" or len(path.parts) > 1:
        return path
    raise InputError(
        f"unknown board {name!r}; {nearest(word, names)}; or give the path of a .toml board file"
    )


def _given(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}


def _explain(fault: Mapping[str, Any]) -> str:
    key = ".".join(part for part in fault["loc"] if isinstance(part, str))
    given = fault["input"]
    match fault["type"]:
        case "value_error":
            return f"{key}: {fault['ctx']['error']}".removeprefix(": ")
        case "missing":
            return f"{key} is missing"
        case "literal_error":
            choices = re.findall(r"'(\w+)'", fault["ctx"]["expected"])
            return f"{key}: unknown value {given!r}; {nearest(given, choices)}"
        case "tuple_type":
            return f"{key}: {given!r} should be a list in square brackets"
        case "model_type":
            return f"{key} is a table: write [{key}] and its keys below it"
    return f"{key}: {given!r} should be text in quotes"
