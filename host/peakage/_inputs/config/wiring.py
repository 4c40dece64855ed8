"""Whether a chip has the pins and the buses that a board file names."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from peakage._inputs.config.board_keys import BoardKeys
from peakage._inputs.config.chips import Chip

_INPUTS = ("pins.power_good", "pins.rescue", "pins.voltage", "link.rx")


def wiring_faults(board: BoardKeys, chip: Chip) -> Iterator[str]:
    """Each starts with the key that is wrong."""
    if chip.port == "stm32" and not _is_pyboard(board):
        return  # each stm32 board has its own names for its pins, and its own buses
    for key, pin in board.wired_pins().items():
        if fault := pin_fault(board, chip, key, pin):
            yield f"{key}: {fault}"
    uart, bus = board.link.id, board.i2c and board.i2c.id
    if uart is not None and uart not in chip.uarts:
        yield f"link.id: the {chip.name} has no UART {uart} to spare; it has {spans(chip.uarts)}"
    if bus is not None and bus not in chip.i2c_buses:
        yield f"i2c.id: the {chip.name} has no I2C bus {bus}; it has {spans(chip.i2c_buses)}"
    if chip.name == "esp32" and uart == 1 and board.link.tx is None:
        yield "link.tx: give tx and rx, since UART 1 of the esp32 defaults to the flash's pins"
    if board.wake == "ext0" and not chip.has_ext0:
        yield f"sleep.wake: the {chip.name} has no ext0; use 'gpio' or 'poll'"
    if chip.port == "rp2":
        yield from _rp2_uart_faults(board, chip)


def spans(pins: Iterable[int | str]) -> str:
    """As in "0, 2, 12 to 15"."""
    words = []
    numbered = [re.fullmatch(r"(.*?)(\d*)", str(pin)) for pin in pins]
    places = [(match[0], match[1], int(match[2] or 0)) for match in numbered if match]
    for _, run in groupby(enumerate(places), lambda each: (each[1][1], each[1][2] - each[0])):
        names = [name for _, (name, _, _) in run]
        words += [f"{names[0]} to {names[-1]}"] if len(names) > 2 else names
    return ", ".join(words) or "none"


def _is_pyboard(board: BoardKeys) -> bool:
    header_pin = re.fullmatch(r"[XY]\d+", str(board.pins.power_good))
    return bool(header_pin) or board.machine.upper().startswith("PYB")


def pin_fault(board: BoardKeys, chip: Chip, key: str, pin: int | str) -> str:
    if pin not in chip.pins:
        usable = spans(each for each in chip.pins if each not in chip.reserved)
        return f"the {chip.name} has no pin {pin}; it has {usable}"
    if isinstance(pin, int) and pin in chip.reserved:
        return f"pin {pin} of the {chip.name} {chip.reserved[pin]}"
    if pin in chip.input_only and key not in _INPUTS:
        return f"pin {pin} of the {chip.name} can only be an input"
    if key == "pins.voltage" and pin not in chip.adc_pins:
        return f"pin {pin} of the {chip.name} has no ADC to use; these do: {spans(chip.adc_pins)}"
    if pin in chip.console_pins and board.link.kind == "console":
        return f"pin {pin} of the {chip.name} carries the console, which is this board's link"
    return ""


def _rp2_uart_faults(board: BoardKeys, chip: Chip) -> Iterator[str]:
    step = 4 if chip.name == "rp2040" else 2
    for offset, key in enumerate(("tx", "rx")):
        pin, uart = getattr(board.link, key), board.link.id
        wired = [n for n in range(offset, len(chip.pins), step) if (n + 4) // 8 % 2 == uart]
        if pin is not None and pin not in wired:
            yield f"link.{key}: UART {uart} of the {chip.name} has it on {spans(wired)}, not {pin}"
