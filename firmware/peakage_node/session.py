"""A node on the bench: say hello until the host sends a configuration, run it, and start over."""

from random import getrandbits

import machine
from micropython import const

from peakage_node import wire
from peakage_node.bench import Bench, RunEnded
from peakage_node.config import IDLES, SOURCES
from peakage_node.link import open_link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from peakage_node.link import Link
    from peakage_node.port import Port

_HELLO_MS = const(200)


def main(port: "Port") -> None:
    link = open_link(port.settings["link"])
    port.attach(link)
    while True:
        config, hellos = _await_config(port, link)
        bench = Bench
        if SOURCES[config["source"]] == "host":
            from peakage_node.bench_simulated import SimulatedSupply

            bench = SimulatedSupply
        elif IDLES[config["idle"]] == "off":
            from peakage_node.bench_off import PoweringDown

            bench = PoweringDown
        try:
            # A repeated hello is reported as a stall, or that wait would count as boot time.
            bench(port, link, config, hellos > 1).start()
        except (RunEnded, ImportError) as end:
            refusal = str(end).encode()
            link.write(wire.encode_text(wire.REFUSAL, refusal) if refusal else _identity(port))
        port.release()


def _identity(port: "Port") -> bytes:
    return wire.encode_text(wire.IDENTITY, port.settings["board"].encode())


def _await_config(port: "Port", link: "Link") -> "tuple[dict[str, int], int]":
    """Return the fields of the host's CONFIGURE, and how many hellos it took."""
    nonce = wire.REVISION << wire.NONCE_BITS | getrandbits(wire.NONCE_BITS)
    hellos = 0
    lines = None
    pacing: Any = None
    while True:
        # After silence, and after any whole line: a host that has just connected needs a hello.
        if lines is None or lines:
            link.write(wire.encode_named(wire.HELLO, nonce=nonce))
            hellos += 1
        port.wake_signal.read()
        port.wait(_HELLO_MS)
        lines = link.lines()
        for line in lines or ():
            try:
                kind, values = wire.decode(line)
            except ValueError:
                continue
            count = len(wire.FIELDS.get(kind, ()))
            fields: Any = wire.named(kind, values[:count])
            if kind == wire.QUIT:
                link.write(_identity(port))
            elif kind == wire.PACING and values[:1] == [nonce]:
                pacing = values[1:]
            elif "run" in fields and fields["nonce"] == nonce:  # any kind of CONFIGURE
                if values[count:]:
                    fields["uplink"] = values[count:]
                if kind != wire.CONFIGURE_PACED:
                    return fields, hellos
                if pacing:
                    fields["pacing"] = pacing
                    return fields, hellos
            elif kind == wire.PROBE and fields:
                if fields["action"] == wire.RESET:  # at once, since the host times it
                    machine.reset()
                from peakage_node.bench_probe import probe

                probe(port, link, fields["action"], fields["time_ms"])
            elif kind == wire.UPLOAD:
                from peakage_node.bench_upload import Upload

                Upload(port, link).run(values)
