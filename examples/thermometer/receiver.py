"""For a second Pico with the same radio, on USB: it acknowledges each packet, and prints it.

Copy radio.py to that board, and this file as main.py. `peakage listen` reads what it prints.
"""

import radio

line = b""
while True:
    line += radio.uart.readline() or b""
    if line.endswith(b"\n"):
        radio.uart.write(radio.ACK)
        print("".join(chr(byte) for byte in line if 32 < byte < 127))
        line = b""
