"""Drives the harness against a serial port, through unplugging and silence."""

import time
from contextlib import suppress

from peakage._errors import LinkError
from peakage._harness.harness import QUIT_LINE, text_of, version_error
from peakage._harness.ports import BAUD, Port, PortLost
from peakage._harness.recorder import Recorder
from peakage_node import wire

# Ctrl-B leaves the raw REPL that mpremote left; Ctrl-D then runs main.py.
_RESTART = b"\r\x03\x02\x04"
_PROMPTS = (">>> ", "raw REPL")
_PROBE_S = 0.5
# A clock that runs on while the computer is suspended, as the node's does.
_CLOCK = getattr(time, "CLOCK_BOOTTIME", getattr(time, "CLOCK_MONOTONIC", None))


def _clock_us() -> int:
    return (time.perf_counter_ns() if _CLOCK is None else time.clock_gettime_ns(_CLOCK)) // 1000


class SerialLoop:
    """`wait_s` is how long a port or a node that went away is given to come back."""

    def __init__(self, recorder: Recorder, port: Port, wait_s: float, start_us: int = 0) -> None:
        self._recorder = recorder
        self._harness = recorder.harness
        self._port = port
        self._wait_us = round(wait_s * 1e6)
        self._start_us = start_us
        self._origin_us = _clock_us() - start_us
        self._restarted_at_op: int | None = None

    def run(self) -> None:
        try:
            while not self._recorder.done:
                try:
                    self._exchange()
                    if self._harness.overdue_us(self._now_us()) > 0:
                        self._recover_from_silence()
                except PortLost:
                    self._reconnect()
            if self._harness.board is None and not self._recorder.interrupted:
                raise self._silence_error()
        finally:
            with suppress(PortLost):
                self._port.write(QUIT_LINE * 2)  # twice, in case one is damaged

    def _now_us(self) -> int:
        return _clock_us() - self._origin_us

    def _exchange(self) -> None:
        data = self._port.read()
        if answer := self._recorder.receive(data, self._now_us()):
            self._port.write(answer)
        if not data and self._at_prompt() and self._restarted_at_op != self._harness.ops:
            # Not again until it has operated, or a node that cannot start would restart for ever.
            self._restarted_at_op = self._harness.ops
            self._port.write(_RESTART)

    def _at_prompt(self) -> bool:
        line = self._harness.unfinished_line
        # MicroPython's prompt ignores a newline, so its echo never becomes a whole line.
        echoed = self._harness.echoed or QUIT_LINE.strip() in line
        return (echoed and self._harness.board is None) or line.endswith(b">>> ") or line == b">"

    def _recover_from_silence(self) -> None:
        """Reopen the port of a silent node, since USB can die without an error."""
        self._exchange()  # this computer may have been suspended, with input waiting
        overdue_us = self._harness.overdue_us(self._now_us())
        if overdue_us <= 0 or self._recorder.done:
            return
        if self._harness.board is None:
            booting = self._now_us() < self._start_us + self._wait_us // 2
            if booting and not self._at_prompt():
                return
            raise self._silence_error()
        if self._at_prompt():
            raise self._silence_error()
        give_up_us = self._now_us() + self._wait_us
        while not self._recorder.done and self._harness.overdue_us(self._now_us()) > 0:
            if self._now_us() > give_up_us:
                raise self._silence_error()
            self._reconnect()
            listen_until_us = min(self._now_us() + 2_000_000, give_up_us)
            while self._harness.overdue_us(self._now_us()) > 0 and not self._recorder.done:
                self._exchange()
                if self._now_us() > listen_until_us:
                    break

    def _reconnect(self) -> None:
        lost_us = self._now_us()
        self._harness.note("disconnect", lost_us)
        time.sleep(0.05)  # a server that accepts and hangs up must not make this spin
        while not self._port.reopen():
            self._recorder.receive(b"", self._now_us())
            if self._recorder.done:
                return
            if self._harness.overdue_us(self._now_us()) > 0 and (
                self._now_us() > lost_us + self._wait_us
            ):
                raise LinkError(
                    f"{self._port.url} went away, and was not back within "
                    f"{self._wait_us / 1e6:g} s; check the cable (--wait allows longer)"
                )
        self._harness.note("reconnect", self._now_us())
        if self._harness.overdue_us(lost_us) > self._wait_us:
            raise self._silence_error()

    def _silence_error(self) -> LinkError:
        self._recorder.flush()
        url, said = self._port.url, list(self._recorder.last_said)
        repl = self._at_prompt() or any(prompt in line for line in said for prompt in _PROMPTS)
        if self._harness.board is None and repl:
            text = (
                f"{url} has MicroPython, but the peakage firmware is not running on it; "
                "install it with `peakage flash`"
            )
        elif self._harness.board is None:
            text = (
                f"no peakage node answers on {url}. Check that it is the board's port and is not "
                "in use, that the board has power, and that `peakage flash` was run without --app. "
                "For a node that is slow to start, raise --wait"
            )
        elif self._at_prompt():
            text = f"the firmware on {url} has stopped; reset the board, or flash it again"
        else:
            text = f"the node on {url} fell silent; check its power and cable, and reset it"
        return LinkError(text)


def greet(url: str, patience_s: float = 15.0, baud: int = BAUD) -> str:
    """The board's name, as the node on this port gives it. Ends any run that it is in."""
    with Port(url, baud) as port, suppress(PortLost):
        heard = b""
        deadline = time.monotonic() + patience_s
        probe_at = 0.0
        while (now := time.monotonic()) < deadline:
            if now >= probe_at:
                port.write(QUIT_LINE)
                probe_at = now + _PROBE_S
            *lines, heard = (heard[-wire.LONGEST_LINE :] + port.read()).split(b"\n")
            for line in lines:
                try:
                    kind, values = wire.decode(line)
                except wire.VersionError as error:
                    raise version_error(error) from None
                except ValueError:
                    continue
                if kind == wire.IDENTITY:
                    return text_of(values)
    raise LinkError(f"no peakage node answers on {url}")
