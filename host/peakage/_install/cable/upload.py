"""Sends the user's modules to a bench node. The node's half is peakage_node.bench_upload."""

from binascii import crc32
from collections.abc import Mapping

from peakage._errors import LinkError
from peakage._install.bundle.sources import CHUNK_BYTES, as_bytecode, mpy_version
from peakage._install.cable.contact import Contact
from peakage._install.cable.messages import QUIT_LINE, check_revision, text_of
from peakage._install.cable.ports import PortLost
from peakage_node import wire
from peakage_node.bench_upload import ASK, CLEAR, DIGEST, END, OPEN, UPLOADED, WRITE

_RETRY_S = 1.0


class Uploader:
    def __init__(self, contact: Contact, board: str, wait_s: float) -> None:
        self._contact, self._port, self._board, self._wait_s = contact, contact.port, board, wait_s
        self._step = 0

    def send(self, sources: Mapping[str, bytes]) -> None:
        """Replace the user's folder on the node, unless it already holds these files."""
        (nonce,) = self._ask(QUIT_LINE, wire.HELLO)
        check_revision(nonce, self._board, least=1)
        held, mpy = self._do(ASK)
        files = as_bytecode(sources) if mpy == mpy_version() else sources
        digest = crc32(repr(sorted(files.items())).encode())
        if held != digest:
            self._do(CLEAR)
            for path, content in {**files, DIGEST: b"%d" % digest}.items():
                self._do(OPEN, path.encode())
                for at in range(0, len(content), CHUNK_BYTES):
                    self._do(WRITE, content[at : at + CHUNK_BYTES])
        self._do(END)

    def _do(self, action: int, data: bytes = b"") -> list[int]:
        self._step += 1
        values = (self._step, action, len(data), int.from_bytes(data, "little"))
        return self._ask(b"\n" + wire.encode(wire.UPLOAD, values), UPLOADED, self._step)[1:]

    def _ask(self, line: bytes, awaited: bytes, step: int | None = None) -> list[int]:
        give_up_s, retry_at_s = self._port.now_s() + self._wait_s, 0.0
        try:
            while (now_s := self._port.now_s()) < give_up_s:
                if now_s >= retry_at_s:
                    self._port.write(line)
                    retry_at_s = now_s + _RETRY_S
                for kind, values in self._contact.decode(self._port.read()):
                    if kind == wire.REFUSAL:
                        raise self._failure(f"it said {text_of(values)}. Is its flash full?")
                    if kind == awaited and values and step in (None, values[0]):
                        return values
        except PortLost:
            raise self._failure("the port went away") from None
        raise self._failure("it fell silent")

    def _failure(self, cause: str) -> LinkError:
        return LinkError(f"could not copy your files to the node on {self._port.url}: {cause}")
