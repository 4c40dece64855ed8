"""Ways to run the firmware: in virtual time, in real time, on unix MicroPython, on an RP2040."""
