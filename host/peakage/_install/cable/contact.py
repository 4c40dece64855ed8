"""First contact with a bench node: getting it to answer, and timing the cable's round trip."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from peakage._errors import LinkError
from peakage._install.cable.messages import QUIT_LINE, text_of, version_error
from peakage._install.cable.ports import Port, PortLost
from peakage._install.cable.transcript import Transcript
from peakage._wording import duration
from peakage_node import wire

CTRL_B, CTRL_C, CTRL_D = b"\x02", b"\x03", b"\x04"
RESTART = b"\r" + CTRL_C + CTRL_B + CTRL_D  # from either prompt, runs boot.py and main.py
# The bytes of a transmission's line and of its acknowledgement, which must fit in the airtime.
LINE_BYTES, ACK_BYTES = 62, 18
# Pauses between timed exchanges. They cover one period of an FTDI adapter's latency timer.
PAUSES_S = tuple(step / 1000 for step in range(16))

_PROBE_S = 0.5
_STOPPING_S = 2.0  # from Ctrl-C to the prompt
_TIMING_S = 1.5


class Contact:
    """`console` is given each line that is not the protocol's. `stopped` ends any wait."""

    def __init__(
        self,
        port: Port,
        console: Callable[[bytes], None] = lambda line: None,
        stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        self.port = port
        self.console = console
        self._stopped = stopped
        self._partial = b""
        self._said = Transcript()
        self._at_prompt = False
        self._heard_node = False

    def ask_name(self, timeout_s: float) -> str | None:
        """The board's name, as the node gives it. Ends any run that it is in."""
        return self._ask(timeout_s, QUIT_LINE, until_prompt=False)

    def greet(self, wait_s: float) -> str | None:
        """As `ask_name`, but restart a board that is at a prompt or busy with something else.

        Raises LinkError with the cause, in less than `wait_s`. Returns None if stopped.
        """
        deadline_s = self.port.now_s() + wait_s * 0.8
        name = self._ask(wait_s / 2)
        if name is None and not self._at_prompt:
            name = self._interrupt(wait_s)
        if name is None and self._at_prompt and not self._stopped():
            self._at_prompt = False
            self._write(RESTART)
            name = self._ask(deadline_s - self.port.now_s(), restarting=True)
            if name is None and not self._at_prompt:
                name = self._interrupt(wait_s)  # its traceback tells what the board was doing
                if self._at_prompt:
                    self._write(RESTART)
        if name is None and not self._stopped():
            raise LinkError(self._why_not())
        return name

    def round_trips_s(self) -> list[float]:
        """Time exchanges with an idle node that are as long as a transmission's. May be empty."""
        times_s = []
        with suppress(PortLost):
            give_up_s = self.port.now_s() + _TIMING_S
            # Let the answers to earlier questions arrive.
            while self._await_name(0.05) is not None and self.port.now_s() < give_up_s:
                pass
            question = QUIT_LINE.lstrip().rjust(LINE_BYTES - 6)
            for pause_s in PAUSES_S:
                self.port.sleep(pause_s)
                began_s = self.port.now_s()
                self.port.write(question)
                if began_s > give_up_s or self._await_name(_TIMING_S) is None:
                    break
                times_s.append(self.port.now_s() - began_s)
        return times_s

    def _interrupt(self, wait_s: float) -> str | None:
        if not self._stopped():
            self._write(CTRL_C)
        return self._ask(min(_STOPPING_S, wait_s / 4))

    def _ask(
        self,
        timeout_s: float,
        probe: bytes = CTRL_B + QUIT_LINE,  # Ctrl-B makes the silent raw REPL show itself
        until_prompt: bool = True,
        restarting: bool = False,
    ) -> str | None:
        deadline_s = self.port.now_s() + timeout_s
        probe_at_s = 0.0
        since = Transcript()
        while (now_s := self.port.now_s()) < deadline_s and not self._stopped():
            if now_s >= probe_at_s:
                self._write(probe)
                probe_at_s = now_s + _PROBE_S
            try:
                data = self.port.read()
            except PortLost:
                self.port.reopen()
                continue
            for kind, values in self.decode(data):
                if kind == wire.IDENTITY:
                    return text_of(values)
                if kind != wire.QUIT:
                    probe_at_s = 0.0  # a sleeping node listens only just after it has spoken
            since.add(data)
            shown = since.data
            if restarting:  # whatever comes before the restart is still from the old prompt
                shown = shown.partition(CTRL_D if CTRL_D in shown else b"reboot")[2]
            # The sign of a prompt is its echo, since a program can print anything.
            if until_prompt and QUIT_LINE.strip() in shown:
                self._at_prompt = True
                return None
        return None

    def _await_name(self, timeout_s: float) -> str | None:
        deadline_s = self.port.now_s() + timeout_s
        while self.port.now_s() < deadline_s:
            names = [v for kind, v in self.decode(self.port.read()) if kind == wire.IDENTITY]
            if names:
                return text_of(names[0])
        return None

    def decode(self, data: bytes) -> Iterator[tuple[bytes, list[int]]]:
        """The kind and the values of each line that these bytes complete."""
        self._said.add(data)
        *lines, partial = (self._partial + data).split(b"\n")
        self._partial = partial[-wire.LONGEST_LINE :]
        for line in lines:
            try:
                kind, values = wire.decode(line)
            except wire.VersionError as error:
                raise version_error(error) from None
            except ValueError:
                if line.strip() and b"*" not in line[-10:]:
                    self.console(line)
                continue
            self._heard_node |= kind != wire.QUIT
            yield kind, values

    def _write(self, data: bytes) -> None:
        with suppress(PortLost):  # the next read notices
            self.port.write(data)

    def _why_not(self) -> str:
        url = self.port.url
        if cause := self._said.why_no_node(url):
            return cause
        if others := self.port.other_users():
            return f"no peakage node answers on {url}, which {others} also has open; close that"
        if self._heard_node:
            return (
                f"the node on {url} speaks but does not hear the host; check the wire to its RX, "
                "and that no other program reads the port"
            )
        if any("peakage_node" in "".join(each.files) for each in self._said.tracebacks()):
            return (
                f"the node on {url} is running, but not on this port; if its board file has "
                'link.kind = "uart", give --port the adapter\'s port'
            )
        if self._at_prompt:
            return (
                f"{url} has MicroPython, but the peakage firmware is not running on it; "
                "install it with `peakage flash`"
            )
        if said := self._said.lines():
            return (
                f"no peakage node answers on {url}. Something else prints there ({said[-1]!r}) and "
                "ignores Ctrl-C: another device, or a program on the board. Check the port, then "
                "run `peakage doctor`"
            )
        return (
            f"no peakage node answers on {url}, and Ctrl-C brings no prompt. Check that it is the "
            "board's port and that the board has power, then run `peakage doctor`. For a node "
            "that is slow to start, raise --wait"
        )


def slow_round_trip(
    times_s: list[float], airtime_s: float, port: Port, forgiven: int = 1
) -> str | None:
    """What to tell the user if more than `forgiven` acknowledgements, or all, would be late."""
    late = [time_s for time_s in times_s if time_s > airtime_s]
    if not late or len(late) < min(forgiven + 1, len(times_s)):
        return None
    return (
        f"the cable's round trip took up to {duration(max(late))}, and exceeded the airtime of "
        f"{duration(airtime_s)} in {len(late)} of {len(times_s)} tries. An acknowledgement that "
        f"comes after the airtime costs a peak. {port.latency_advice()}; or lengthen link.airtime. "
        "A busy computer has the same effect"
    )
