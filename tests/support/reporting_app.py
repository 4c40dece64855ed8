"""An app for the chip that prints what it does. Every second attempt is acknowledged."""

import json
import struct
from random import getrandbits
from time import sleep_ms, ticks_us

attempts = 0


def sense():
    reading = getrandbits(24)
    sleep_ms(5)
    print(json.dumps({"sensed": reading}))
    return str(reading).encode()


def transmit(payload):
    global attempts
    called_us = ticks_us()
    attempts += 1
    sleep_ms(5)
    age_us = struct.unpack_from("<q", payload, 4)[0]
    print(json.dumps({"sent": int(payload[12:]), "age_us": age_us, "called_us": called_us}))
    sleep_ms(2)  # lets the line leave before the power goes
    return attempts % 2 == 0
