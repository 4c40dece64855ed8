"""Lists the boards that come with peakage, and the serial ports attached."""

from typing import TypedDict

from serial.tools import list_ports

from peakage._config.board import board_names, load_board


class KnownBoard(TypedDict):
    name: str
    description: str
    micropython_port: str
    link: str
    storage: str
    file: str


class AttachedPort(TypedDict):
    device: str
    description: str | None
    usb_id: str | None  # "vendor:product", in hex
    serial_number: str | None


class BoardsResult(TypedDict):
    boards: list[KnownBoard]
    ports: list[AttachedPort]


def boards() -> BoardsResult:
    """The boards that `board=` takes by name, and this computer's serial ports. Opens none."""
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
