"""A radio module that passes on whatever its UART is given. A packet is a line of hex."""

import binascii

from machine import UART, Pin

ACK = b"+"

uart = UART(1, 9600, tx=Pin(8), rx=Pin(9), timeout=20)


def send(payload: bytes) -> bool:
    """Return whether the receiver answered."""
    uart.write(binascii.hexlify(payload) + b"\n")
    uart.flush()
    return uart.read(1) == ACK
