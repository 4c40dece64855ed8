def sense():
    return b"\x2a\x07"


def transmit(payload):
    print("payload", payload.hex())
    return True
