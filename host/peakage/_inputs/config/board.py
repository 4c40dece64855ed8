"""A board, from a board file that comes with peakage or from the user's own."""

from collections.abc import Collection
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from peakage._errors import InputError
from peakage._inputs.config import shipped
from peakage._inputs.config.board_keys import TIMEKEEPER_ADDRESSES, BoardKeys
from peakage._inputs.config.chips import CHIPS, Chip, chip_named
from peakage._inputs.config.devices import check_on_board
from peakage._inputs.config.experiment import Experiment
from peakage._inputs.config.toml_file import parse_toml, validated
from peakage._inputs.config.wiring import spans, wiring_faults
from peakage._text import read_text


class Board(BoardKeys):
    """The keys of a board file, as in `board.pins.busy`, and where the file came from."""

    name: str
    path: Path
    text: str

    @property
    def built_in(self) -> bool:
        return self.path.parent == shipped.FOLDER

    def recognises(self, machine: str) -> bool:
        """Whether MicroPython's `sys.implementation._machine` names this board."""
        return fnmatchcase(machine.strip().lower(), self.machine.lower())

    def settings(self) -> dict[str, Any]:
        """The board's part of peakage.json, the file that the node reads as it boots."""
        link = dict(self.link) if self.link.kind == "uart" else {"kind": self.link.kind}
        storage = dict(self.storage) if self.storage.kind == "fram" else {"kind": self.storage.kind}
        settings = {
            "version": 1,
            "board": self.name,
            "port": self.port,
            "mcu": self.chip.name if self.chip else self.mcu.lower(),
            "pins": _without_none({**dict(self.pins), "done": self.done_pin}),
            "link": _without_none(link),
            "power_good": {f"{key}_us": round(time_s * 1e6) for key, time_s in self.power_good},
            "sleep": {
                "wake": self.wake,
                "light": not self._wake_fault("sleep"),
                "deep": not self._wake_fault("off"),
            },
            "storage": storage,
            "clock": {"step_us": round(self.clock_step_s * 1e6)},
        }
        if self.pins.voltage is not None:
            divider = self.divider
            settings["divider"] = {
                "top_ohm": round(divider.top),
                "bottom_ohm": round(divider.bottom),
                "gain_permille": round(1000 * divider.gain),
                "settle_us": round(divider.settle_s * 1e6) * (self.port != "ideal"),
            }
        if i2c := self.i2c:
            bus = {"id": i2c.id, "sda": i2c.sda, "scl": i2c.scl, "freq": round(i2c.frequency)}
            settings["i2c"] = _without_none(bus)
        return settings

    def check(self, experiment: Experiment, *, bench: bool, real_link: bool = False) -> None:
        """Raise InputError if the board cannot run the experiment. Not `bench` means the field.

        `real_link` is a link that a boot drops, if it is USB.
        """
        self.check_wiring()
        check_on_board(experiment.device or (), self)
        self._check_supply(experiment, bench)
        if reason := self._idle_fault(experiment, bench, real_link):
            idle = experiment.node.idle
            raise InputError(f'board {self.name} cannot run with node.idle = "{idle}": {reason}')

    def _check_supply(self, experiment: Experiment, bench: bool) -> None:
        wiring = experiment.wiring
        if wiring and wiring.done and self.done_pin is None:
            raise InputError(
                f'energy.supply = "{wiring.name}" needs a pin by which the node cuts its supply: '
                f"add `done` under [pins] in a copy of {self.path}"
            )
        if wiring and wiring.gated and self.storage.kind == "retained":
            raise InputError(
                f'energy.supply = "{wiring.name}" cuts the power that retained RAM needs, so '
                f'the node would never send: set storage.kind = "fram" or "flash" in {self.path}'
            )
        # Any other field node stays awake for a while after a reset, or for as long as it is fed.
        saves_energy = not wiring.gated if wiring else experiment.asks_to_wait
        sleeps_at_once = saves_energy and not bench and experiment.node.idle != "awake"
        if sleeps_at_once and self.pins.rescue is None and self.port != "ideal":
            raise InputError(
                "this node would sleep from its first moment, and lock `flash` out: add `rescue`, "
                f"a free pin for a jumper to ground, under [pins] in a copy of {self.path}"
            )

    def _idle_fault(self, experiment: Experiment, bench: bool, real_link: bool) -> str:
        """Why the board cannot wait between wakes as node.idle asks; empty if it can."""
        idle, wiring = experiment.node.idle, experiment.wiring
        real_harvester = experiment.recharge.kind == "pin"
        # Where the harness times the recharges, the node can stay awake and act out its idling.
        if idle == "off":
            idles_on_cable = real_link and real_harvester
        else:
            idles_on_cable = real_harvester or experiment.energy is None
        if bench and idles_on_cable and (fault := self._link_fault(idle)):
            return fault
        wakes_on_pin = not wiring.gated if wiring else real_harvester or not bench
        if wakes_on_pin and (fault := self._wake_fault(idle)):
            return fault
        return self._timekeeper_fault(experiment.node.timekeeper, bench) if idle == "off" else ""

    def check_wiring(self, attached: Chip | None = None) -> None:
        """Raise InputError if the chip lacks a pin or a bus that the file names.

        A file with no `mcu` must suit the chip attached or, failing that, some chip of its port.
        This is no part of reading the file, so that a stored run opens whatever its board.
        """
        if (named := chip_named(self.mcu)) and not self.chip and self.port != "ideal":
            raise InputError(f'{self.path}: mcu: the {named.name} needs port = "{named.port}"')
        chips = [chip for chip in CHIPS if chip.port == self.port and not self.mcu]
        if chip := self.chip or attached:
            chips = [chip]
        faults = [next(wiring_faults(self, chip), "") for chip in chips]
        if faults and all(faults):
            guess = ". If it has another chip, name that in mcu" * (not (self.chip or attached))
            raise InputError(f"{self.path}: {faults[0]}{guess}")

    def _link_fault(self, idle: str) -> str:
        if idle == "awake" or self.link.kind != "usb":
            return ""
        cause = "a light sleep kills" if idle == "sleep" else "every boot drops"
        return (
            f'its link to the host is USB, which {cause}. Use node.idle = "awake", or pass '
            f'--board a copy of {self.path} with link.kind = "uart"'
        )

    def _wake_fault(self, idle: str) -> str:
        pin = self.pins.power_good
        wake_pins = self._wake_pins(idle)
        if wake_pins is None or pin in wake_pins or self.wake == "poll":
            return ""
        return (
            f"pins.power_good is {pin}, which cannot end a {'deep' if idle == 'off' else 'light'} "
            f"sleep; the pins that can: {spans(wake_pins)}"
        )

    def _wake_pins(self, idle: str) -> Collection[int | str] | None:
        """None means any pin."""
        listed = {"sleep": self.sleep.light_pins, "off": self.sleep.deep_pins}.get(idle)
        limited = idle == "off" or (idle == "sleep" and self.wake == "ext0")
        return self.chip.wake_pins if listed is None and limited and self.chip else listed

    def _timekeeper_fault(self, timekeeper: str, bench: bool) -> str:
        storage = self.storage
        if timekeeper == "ideal" and not bench:
            return "the ideal timekeeper exists only in the emulator"
        if timekeeper not in TIMEKEEPER_ADDRESSES:
            return ""
        if not self.i2c:
            return f"the {timekeeper} needs an [i2c] table in the board file"
        if storage.kind == "fram" and storage.address == TIMEKEEPER_ADDRESSES[timekeeper]:
            return (
                f"the FRAM and the {timekeeper} both answer at {storage.address:#x}; "
                "strap the FRAM to another storage.address"
            )
        return ""


def board_names() -> list[str]:
    return shipped.names(shipped.FOLDER)


def load_board(name: str | Path) -> Board:
    """A board that comes with peakage, by name, or the user's own board file."""
    path = shipped.find(name, shipped.FOLDER, "board")
    text = read_text(path, shipped.MAX_FILE_BYTES).decode()
    keys = validated(BoardKeys, parse_toml(text, path), "board file", f"{path}: ")
    return Board.model_construct(name=path.stem, path=path, text=text, **dict(keys))


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}
