from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import peakage
from peakage._cli.options import JsonOption
from peakage._cli.output import show, table

if TYPE_CHECKING:
    from peakage._commands.boards import BoardsResult


def command(as_json: JsonOption = False) -> None:
    """List the boards that --board takes, and the serial ports attached."""
    result = peakage.boards()
    show(result, _summary(result), as_json=as_json)


def _summary(result: "BoardsResult") -> Iterator[str]:
    boards = [(b["name"], b["link"], b["storage"], b["description"]) for b in result["boards"]]
    yield from table([("Board", "Link", "Storage", "Description"), *boards], "<<<<")
    yield f"\nFor other wiring, copy a file from {Path(result['boards'][0]['file']).parent}"
    yield "and pass the copy's path to --board.\n"
    ports = [
        (p["device"], p["usb_id"], p["serial_number"], p["description"]) for p in result["ports"]
    ]
    if ports:
        yield from table([("Port", "USB id", "Serial number", "Description"), *ports], "<<<<")
    else:
        yield "No serial port is attached. `peakage emulate` serves a virtual board."
