"""Lists the boards and parts that come with peakage, and the serial ports attached."""

from typing import TypedDict

from serial.tools import list_ports

from peakage._inputs.config.board import board_names, load_board
from peakage._inputs.config.parts import (
    CapacitorFamily,
    ConverterPart,
    capacitor_families,
    converters,
)


class KnownBoard(TypedDict):
    name: str
    description: str
    micropython_port: str
    link: str
    storage: str
    file: str


class KnownPart(TypedDict):
    name: str
    description: str
    estimated: str | None  # which of its figures have no source
    v_max: float | None
    file: str


class KnownCapacitors(KnownPart):
    sizes_f: list[float]


class AttachedPort(TypedDict):
    device: str
    description: str | None
    usb_id: str | None  # "vendor:product", in hex
    serial_number: str | None


class BoardsResult(TypedDict):
    boards: list[KnownBoard]
    converters: list[KnownPart]
    capacitors: list[KnownCapacitors]
    ports: list[AttachedPort]


def boards() -> BoardsResult:
    """The boards and parts that go by name, and this computer's serial ports. Opens none."""
    attached = sorted(list_ports.comports(), key=lambda port: (port.vid is None, port.device))
    return {
        "boards": [
            {
                "name": board.name,
                "description": board.description,
                "micropython_port": board.port,
                "link": board.link.kind,
                "storage": board.storage.kind,
                "file": str(board.path),
            }
            for board in map(load_board, board_names())
        ],
        "converters": [_known(part) for part in converters()],
        "capacitors": [{**_known(each), "sizes_f": each.sizes_f} for each in capacitor_families()],
        "ports": [
            {
                "device": port.device,
                "description": None if port.description == "n/a" else port.description,
                "usb_id": None if port.vid is None else f"{port.vid:04x}:{port.pid:04x}",
                "serial_number": port.serial_number,
            }
            for port in attached
        ],
    }


def _known(part: CapacitorFamily | ConverterPart) -> KnownPart:
    return {
        "name": part.name,
        "description": part.description,
        "estimated": part.estimated or None,
        "v_max": part.v_max,
        "file": str(part.path),
    }
