"""MicroPython's raw REPL, on a board whose own program may print, sleep or reset at any moment.

mpremote sends one Ctrl-C, takes any stray byte for a failure, and reruns boot.py as it connects.
So it only copies the files, once this has made the board quiet.
"""

import json
import re
import secrets
import time
from pathlib import Path
from typing import Any

from peakage._errors import LinkError, warn
from peakage._install.cable.contact import CTRL_C, CTRL_D, RESTART
from peakage._install.cable.ports import Port, PortLost
from peakage._install.cable.transcript import RAW_BANNER, Transcript

HINT_AFTER_S = 10.0
TIMEOUT_S = 24.0  # with the time to start, a command gives up within 30 s
LAST_RESORT = (
    "Try again, and press reset or plug the board in meanwhile. Failing that, start a pyboard in "
    "safe mode (hold USR through a reset); on a Pico or an ESP32, erase the whole flash, which "
    "deletes its files, and install MicroPython again"
)

_CTRL_A = b"\x01"
_RETRY_S = 0.25  # between one Ctrl-C and the next
_PROMPT_S = 6.0  # an idle prompt answers at once, unless it is emulated on a busy computer
_BURST_BYTES, _BURST_S = 256, 0.01  # the smallest input buffer of any port, and time to empty it
_FAILURE = rb"\x04Traceback[\s\S]*?\x04"
_REBOOTED = re.compile(rb"soft reboot.*" + RAW_BANNER, re.DOTALL)
_RAN = b"\x04\x04>"  # the raw REPL prints this once it has run what it was sent
_NOTHING = re.compile(rb"(?!)")  # matches no output, and so listens for the whole time
_MODELLED = b"MicroPython (emulated)"


class BoardReset(LinkError):
    """The board left the raw REPL, and forgot what it was sent."""


class ScriptError(LinkError):
    """Code that was sent raised an exception. The message is its last line."""


class NoPrompt(LinkError):
    """Ctrl-C did not bring the board to a prompt that runs code."""


class Repl:
    def __init__(self, port: Port) -> None:
        self.port = port
        self.heard = Transcript()  # since the latest request

    def interrupt(self, timeout_s: float | None = None) -> None:
        """Send Ctrl-C until the board is in the raw REPL, and reopen the port if it resets."""
        self.heard = Transcript()
        began_s = retry_at_s = time.monotonic()
        hinted = False
        losses = 0
        while RAW_BANNER not in self.heard.data:
            now_s = time.monotonic()
            if _MODELLED in self.heard.data:
                raise NoPrompt(
                    f"{self.port.url} is a model of a board, which has the firmware built in and "
                    "no MicroPython; for a whole chip, use `peakage emulate --on rp2040`"
                )
            if now_s - began_s > (timeout_s or TIMEOUT_S):
                raise NoPrompt(self._why_no_prompt(losses))
            if now_s - began_s > HINT_AFTER_S and not hinted:
                hinted = True
                warn(
                    f"{self.port.url} has not answered Ctrl-C yet; press reset, or plug the board "
                    "in again"
                )
            try:
                if now_s >= retry_at_s:
                    self.port.write(CTRL_C + _CTRL_A)
                    retry_at_s = now_s + _RETRY_S
                self.heard.add(self.port.read())
            except PortLost:
                losses += self.port.reopen()

    def load(self, script: Path) -> None:
        """Define a script's functions on the board. The first must be takeover.py."""
        self.call("None", before=script.read_text())

    def call(self, expression: str, timeout_s: float | None = None, before: str = "") -> Any:
        """The value of an expression on the board, through JSON."""
        return self.answer(self.ask(expression, before), timeout_s)

    def ask(self, expression: str, before: str = "") -> re.Pattern[bytes]:
        """Start `call`, and return what `answer` must look for."""
        self._send(_CTRL_A)
        self.wait_for(re.compile(re.escape(RAW_BANNER)), _PROMPT_S)
        mark = f"peakage.{secrets.token_hex(4)} "
        self._send(f"{before}\nsay({mark!r}, ({expression}))".encode() + CTRL_D)
        return re.compile(rb"\n%b(.*)\n|%b" % (mark.encode(), _FAILURE))

    def answer(self, awaited: re.Pattern[bytes], timeout_s: float | None = None) -> Any:
        found = self.wait_for(awaited, timeout_s or TIMEOUT_S)
        if found[1] is None:
            cause = Transcript(found[0][:-1]).lines()[-1]
            if "name 'say'" in cause:
                raise self._reset()
            raise ScriptError(cause)
        try:
            return json.loads(found[1])
        except ValueError:
            raise LinkError(f"an answer on {self.port.url} arrived damaged; try again") from None

    def wait_for(self, pattern: re.Pattern[bytes], timeout_s: float) -> re.Match[bytes]:
        if found := self._hears(pattern, timeout_s):
            return found
        raise self._reset()

    def soft_reset(self, timeout_s: float) -> bool:
        """Clear the heap, timers and threads, and run boot.py but not main.py.

        Return whether boot.py ended in time.
        """
        self.call("None")
        self._send(CTRL_D)
        return bool(self._hears(_REBOOTED, timeout_s))

    def listen(self, time_s: float) -> str | None:
        """A line that the board prints by itself, at its prompt: the longest, since listening
        can begin or end within one."""
        self.call("None")
        self._hears(re.compile(_RAN), time_s)
        self.heard = Transcript(self.heard.data.partition(_RAN)[2])
        self._hears(_NOTHING, time_s)
        return max(self.heard.lines(), key=len, default=None)

    def restart(self) -> None:
        """Run boot.py and main.py, by a soft reset: USB stays up, so no output is lost."""
        self._send(RESTART)

    def reset(self) -> None:
        """A hard reset, which also ends a watchdog."""
        self.ask("hard_reset()")

    def _hears(self, pattern: re.Pattern[bytes], timeout_s: float) -> re.Match[bytes] | None:
        deadline_s = time.monotonic() + timeout_s
        while not (found := pattern.search(self.heard.data)) and time.monotonic() <= deadline_s:
            try:
                self.heard.add(self.port.read())
            except PortLost:
                raise self._reset() from None
        return found

    def _send(self, data: bytes) -> None:
        self.heard = Transcript()
        try:
            for start in range(0, len(data), _BURST_BYTES):
                if start:
                    time.sleep(_BURST_S)
                self.port.write(data[start : start + _BURST_BYTES])
        except PortLost:
            raise self._reset() from None

    def _reset(self) -> BoardReset:
        if others := self.port.other_users():
            return BoardReset(
                f"{others} also has {self.port.url} open, and takes the board's answers; close it"
            )
        return BoardReset(
            f"the board on {self.port.url} keeps resetting, or stops answering, at its prompt. A "
            "watchdog, or a timer or thread of its own program, can do that; so can a weak supply"
        )

    def _why_no_prompt(self, losses: int) -> str:
        url = self.port.url
        if others := self.port.other_users():
            return f"no MicroPython prompt on {url}, which {others} also has open; close that"
        said = "".join(f" (it last said: {line})" for line in self.heard.lines()[-1:])
        if losses > 1:
            cause = "The board keeps resetting or sleeping before it hears Ctrl-C"
        elif self.heard.data.count(b"soft reboot") > 1:
            cause = (
                "It restarts before it hears Ctrl-C: boot.py or main.py calls sys.exit() or "
                "machine.soft_reset()"
            )
        elif said:
            cause = "Its program catches or disables Ctrl-C, or it does not run MicroPython"
        else:
            cause = (
                "It is silent: it sleeps, its program ignores Ctrl-C, its boot.py never returns, "
                "it has no MicroPython, or this port is not its console"
            )
        return f"no MicroPython prompt on {url}{said}; nothing was changed. {cause}. {LAST_RESORT}"
