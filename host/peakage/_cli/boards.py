from collections.abc import Iterator
from pathlib import Path

import peakage
from peakage._cli import options
from peakage._cli.output import show, table
from peakage._present.view import Result


def command(as_json: bool = options.JSON) -> None:
    """List the boards, converters and capacitors that go by name, and the serial ports."""
    result = peakage.boards()
    show(result, _summary(result), as_json)


def _summary(result: Result) -> Iterator[str]:
    boards = [(b["name"], b["link"], b["storage"], b["description"]) for b in result["boards"]]
    yield from table([("Board", "Link", "Storage", "Description"), *boards], "<<<<")
    yield ""
    yield from _parts(result)
    yield f"\nFor your own, copy a file from {Path(result['boards'][0]['file']).parent}"
    yield "and give the copy's path to --board, recharge.converter or recharge.capacitor.\n"
    ports = [
        (p["device"], p["usb_id"], p["serial_number"], p["description"]) for p in result["ports"]
    ]
    if ports:
        yield from table([("Port", "USB id", "Serial number", "Description"), *ports], "<<<<")
    else:
        yield "No serial port is attached. `peakage emulate` serves a virtual board."


def _parts(result: Result) -> Iterator[str]:
    from peakage._units import quantity

    converters = [(c["name"], f"{c['v_max']:g} V", c["description"]) for c in result["converters"]]
    yield from table([("Converter", "Up to", "Description"), *converters], "<<<")
    yield ""
    capacitors = [
        (
            each["name"],
            " to ".join(quantity(each["sizes_f"][end], "F") for end in (0, -1)),
            f"{each['v_max']:g} V",
            each["description"],
        )
        for each in sorted(result["capacitors"], key=lambda each: each["sizes_f"])
    ]
    yield from table([("Capacitor", "Sizes", "Rated", "Description"), *capacitors], "<<<<")
