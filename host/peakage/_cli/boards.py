from collections.abc import Sequence
from pathlib import Path

import peakage
from peakage._cli.common import JsonOption, print_json


def command(as_json: JsonOption = False) -> None:
    """List the boards that --board takes, and the serial ports attached."""
    result = peakage.boards()
    if as_json:
        print_json(result)
        return
    boards, ports = result["boards"], result["ports"]
    _print_table(
        ("Board", "Link", "Storage", "Description"),
        [(each["name"], each["link"], each["storage"], each["description"]) for each in boards],
    )
    print(f"\nFor other wiring, copy a file from {Path(boards[0]['file']).parent}")
    print("and pass the copy's path to --board.\n")
    if not ports:
        print("No serial port is attached. `peakage emulate` serves a virtual board.")
        return
    _print_table(
        ("Port", "USB id", "Serial number", "Description"),
        [(p["device"], p["usb_id"], p["serial_number"], p["description"]) for p in ports],
    )


def _print_table(header: Sequence[str], rows: Sequence[Sequence[str | None]]) -> None:
    # A USB device writes its own description.
    table = [
        ["".join(c if c.isprintable() else "?" for c in cell or "-") for cell in row]
        for row in (header, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
