"""The board's console, before and after mpremote has it: stop what runs, and start it again."""

import time
import warnings
from contextlib import suppress

from peakage._errors import LinkError, PeakageWarning
from peakage._harness.ports import Port, PortLost

HINT_AFTER_S = 10.0
PATIENCE_S = 30.0

_PROMPT = b"\n>>> "
_REBOOT = b"soft reboot\r\n"
_KEPT_BYTES = 4096
_KNOCK_S = 0.25
_CTRL_B, _CTRL_C, _CTRL_D = b"\x02", b"\x03", b"\x04"


def interrupt(url: str) -> str:
    """Bring the board to its prompt. Returns the port's name, which a reset can change.

    mpremote sends one Ctrl-C, which a sleeping board misses. This goes on through a reset.
    """
    heard = b""
    began_s = knock_s = time.monotonic()
    hinted = False
    with Port(url) as port:
        while _PROMPT not in heard:
            now_s = time.monotonic()
            if now_s - began_s > PATIENCE_S:
                raise LinkError(_locked_out(url, heard))
            if now_s - began_s > HINT_AFTER_S and not hinted:
                hinted = True
                hint = f"{url} has not answered Ctrl-C yet; press reset, or plug the board in again"
                warnings.warn(hint, PeakageWarning, stacklevel=2)
            try:
                if now_s >= knock_s:
                    port.write(_CTRL_C + _CTRL_B)  # the second leaves a raw REPL
                    knock_s = now_s + _KNOCK_S
                heard = heard[-_KEPT_BYTES:] + port.read()
            except PortLost:
                port.reopen()
        return port.url


def restart(url: str, sign: bytes, patience_s: float) -> bool:
    """Reset from the prompt, and return whether main.py gives this sign in time.

    The reset is soft, so USB stays up and not a word is missed. Raises LinkError if main.py ends.
    """
    heard = b""
    with Port(url) as port, suppress(PortLost):
        port.write(_CTRL_C + _CTRL_D)
        deadline_s = time.monotonic() + patience_s
        while time.monotonic() < deadline_s:
            heard += port.read()
            said = heard.partition(_REBOOT)[2]
            if sign in said:
                return True
            if _PROMPT in said:
                words = last_words(said.rpartition(b"MicroPython v")[0] or said)
                raise LinkError("\n  ".join(["the node is installed, but it stopped:", *words]))
    return False


def resume(url: str) -> None:
    """Let the board's own program run again, if the board is still there."""
    with suppress(LinkError, PortLost), Port(url) as port:
        port.write(_CTRL_C + _CTRL_B + _CTRL_D)
        port.read()  # a port closed at once can drop what was written


def last_words(output: bytes) -> list[str]:
    lines = filter(str.strip, output.decode(errors="replace").splitlines())
    return [printable(line) for line in lines][-8:]


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text.rstrip()[:200])


def _locked_out(url: str, heard: bytes) -> str:
    said = "".join(f" (it last said: {line})" for line in last_words(heard)[-1:])
    return (
        f"no MicroPython prompt on {url}{said}; nothing was changed. If the board sleeps, run "
        "flash again and press reset, or plug it in again, while flash waits. If its program "
        "ignores Ctrl-C, start a pyboard in safe mode (hold USR through a reset); on a Pico or an "
        "ESP32, erase the whole flash and install MicroPython again. Check too that the board has "
        "MicroPython, and that this port is its console"
    )
