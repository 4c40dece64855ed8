"""Added to the end of an emulated app, so it runs on MicroPython and defines one name only."""


def _over_the_link(airtime_us: int, erasure_q24: int, ack_loss_q24: int, mark: str) -> None:
    """Let the link decide the outcome of the app's `transmit`, and print what gets through."""
    time, random, binascii = (__import__(name) for name in ("time", "random", "binascii"))
    apps_transmit = globals()["transmit"]

    def transmit(payload: bytes) -> bool:
        began = time.ticks_us()
        apps_transmit(payload)
        time.sleep_us(max(airtime_us - time.ticks_diff(time.ticks_us(), began), 0))
        if random.getrandbits(24) < erasure_q24:
            return False
        print(mark + binascii.hexlify(payload).decode())
        return bool(random.getrandbits(24) >= ack_loss_q24)

    globals()["transmit"] = transmit
