"""Stops the board's program before mpremote copies files, and starts it again afterwards."""

import time
from contextlib import suppress

from peakage._errors import LinkError, warn
from peakage._harness.ports import Port, PortLost
from peakage._wording import printable

HINT_AFTER_S = 10.0
TIMEOUT_S = 30.0

_PROMPT = b"\n>>> "
_REBOOT = b"soft reboot\r\n"
_KEPT_BYTES = 4096
_RETRY_S = 0.25  # between one Ctrl-C and the next
_CTRL_B, _CTRL_C, _CTRL_D = b"\x02", b"\x03", b"\x04"


def interrupt(url: str) -> str:
    """Bring the board to its prompt. Returns the port's name, which a reset can change.

    mpremote sends one Ctrl-C, which a sleeping board misses. This keeps sending it, and reopens
    the port if the user resets the board meanwhile.
    """
    received = b""
    began_s = retry_at_s = time.monotonic()
    hinted = False
    with Port(url) as port:
        while _PROMPT not in received:
            now_s = time.monotonic()
            if now_s - began_s > TIMEOUT_S:
                raise LinkError(_no_prompt_message(url, received))
            if now_s - began_s > HINT_AFTER_S and not hinted:
                hinted = True
                warn(f"{url} has not answered Ctrl-C yet; press reset, or plug the board in again")
            try:
                if now_s >= retry_at_s:
                    port.write(_CTRL_C + _CTRL_B)  # Ctrl-B leaves the raw REPL, if it is in it
                    retry_at_s = now_s + _RETRY_S
                received = received[-_KEPT_BYTES:] + port.read()
            except PortLost:
                port.reopen()
        return port.url


def restart(url: str, banner: bytes, timeout_s: float) -> bool:
    """Reset from the prompt, and return whether main.py prints `banner` in time.

    The reset is soft, so USB stays up and no output is lost. Raises LinkError if main.py ends.
    """
    received = b""
    with Port(url) as port, suppress(PortLost):
        port.write(_CTRL_C + _CTRL_D)
        deadline_s = time.monotonic() + timeout_s
        while time.monotonic() < deadline_s:
            received += port.read()
            after_reset = received.partition(_REBOOT)[2]
            if banner in after_reset:
                return True
            if _PROMPT in after_reset:
                lines = last_lines(after_reset.rpartition(b"MicroPython v")[0] or after_reset)
                raise LinkError("\n  ".join(["the node is installed, but it stopped:", *lines]))
    return False


def resume(url: str) -> None:
    """Let the board's own program run again, if the board is still there."""
    with suppress(LinkError, PortLost), Port(url) as port:
        port.write(_CTRL_C + _CTRL_B + _CTRL_D)
        port.read()  # a port closed at once can drop what was written


def last_lines(output: bytes) -> list[str]:
    lines = filter(str.strip, output.decode(errors="replace").splitlines())
    return [printable(line.rstrip()[:200]) for line in lines][-8:]


def _no_prompt_message(url: str, received: bytes) -> str:
    said = "".join(f" (it last said: {line})" for line in last_lines(received)[-1:])
    return (
        f"no MicroPython prompt on {url}{said}; nothing was changed. If the board sleeps, run "
        "flash again and press reset, or plug it in again, while flash waits. If its program "
        "ignores Ctrl-C, start a pyboard in safe mode (hold USR through a reset); on a Pico or an "
        "ESP32, erase the whole flash and install MicroPython again. Check too that the board has "
        "MicroPython, and that this port is its console"
    )
