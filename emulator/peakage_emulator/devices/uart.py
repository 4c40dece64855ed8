"""The wire between two UARTs."""

_TOLERANCE = 0.04  # by the stop bit, a larger error has moved the sampling into another bit


def as_received(data: bytes, rate_ratio: float) -> bytes:
    """What arrives if one end runs at that multiple of the other's rate. Noise is never ASCII."""
    if abs(rate_ratio - 1) <= _TOLERANCE:
        return data
    return bytes(byte ^ 0x55 | 0x80 for byte in data)
