"""Has an idle bench node do one thing, for a switch or a meter. Its half is bench_probe.py."""

from peakage._errors import LinkError
from peakage._install.cable.contact import Contact
from peakage._install.cable.messages import QUIT_LINE, check_revision
from peakage._install.cable.ports import Port
from peakage_node import wire

_RETRY_S = 1.0


class Probe:
    """Raises LinkError, with the cause, unless a node with recent enough firmware answers."""

    def __init__(self, port: Port, wait_s: float) -> None:
        self.port, self.wait_s = port, wait_s
        self.contact = Contact(port)
        self.board = self.contact.greet(wait_s) or ""
        nonce, give_up_s = None, port.now_s() + wait_s
        while nonce is None and port.now_s() < give_up_s:
            port.write(QUIT_LINE)
            nonce = self.await_hello(_RETRY_S)
        if nonce is None:
            raise LinkError(f"the node on {port.url} fell silent; check its power and cable")
        check_revision(nonce, self.board, least=2)
        self.nonce = nonce  # of the latest boot heard

    def send(self, action: int, time_ms: int = 0) -> None:
        self.port.write(b"\n" + wire.encode_named(wire.PROBE, action=action, time_ms=time_ms))

    def await_line(self, kind: bytes, timeout_s: float) -> list[int] | None:
        """The values of the next line of that kind."""
        give_up_s = self.port.now_s() + timeout_s
        while (left_s := give_up_s - self.port.now_s()) > 0:
            lines = self.contact.decode(self.port.read(left_s))
            if found := [values for each, values in lines if each == kind]:
                return found[-1]
        return None

    def await_hello(self, timeout_s: float) -> int | None:
        values = self.await_line(wire.HELLO, timeout_s)
        return values[0] if values else None

    def await_boot(self, timeout_s: float) -> bool:
        """Wait for the first hello of a new boot."""
        give_up_s = self.port.now_s() + timeout_s
        while (nonce := self.await_hello(give_up_s - self.port.now_s())) is not None:
            if nonce != self.nonce:
                self.nonce = nonce
                return True
        return False
