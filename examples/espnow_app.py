"""Send a voltage by ESP-NOW to a board that runs espnow_receiver.py.

Set `link.airtime` to the time that `transmit` takes, starting the radio included: the age in the
payload is counted on by that much.
"""

import struct

import espnow
import network
from machine import ADC, Pin

RECEIVER = b"\x02\x00\x00\x00\x00\x01"  # its MAC address, which it prints as it starts
SENSOR = 34  # on an ESP32; 1 on a C3 or S3


def sense() -> bytes:
    return struct.pack("<H", ADC(Pin(SENSOR)).read_u16())


def transmit(payload: bytes) -> bool:
    # The radio is on only here: it would drain the capacitor, and must be off for a sleep.
    station = network.WLAN(network.STA_IF)
    radio = espnow.ESPNow()
    try:
        station.active(True)
        radio.active(True)
        radio.add_peer(RECEIVER)
        return radio.send(RECEIVER, payload)  # waits for the acknowledgement
    finally:
        radio.active(False)  # which also forgets the peer
        station.active(False)
