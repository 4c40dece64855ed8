"""Serves one board until standard input closes. The host starts this as a process of its own.

The request is the first line of standard input, and the reply the first of standard output. Both
are JSON. What the board says follows the reply, if the request asks to be shown it.
"""

import json
import os
import signal
import sys
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from peakage_emulator import NO_CHIP, realtime, unix
from peakage_emulator.hardware import Hardware
from peakage_emulator.line import Line, ShownLine, open_line


def main() -> None:
    request = json.loads(sys.stdin.readline())
    try:
        serve = _server(request)
    except ValueError as error:
        print(json.dumps({"error": str(error)}), flush=True)
        return
    line = open_line(use_socket=request["socket"])
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    threading.Thread(target=_end_with_input, daemon=True).start()
    print(json.dumps({"port": line.port}), flush=True)
    serve(ShownLine(line) if request["show"] else line)


def _server(request: dict[str, Any]) -> Callable[[Line], None]:
    hardware = Hardware(**request["hardware"])
    if request["runtime"] == "micropython":
        return partial(unix.serve, unix.find_micropython(), hardware)
    if request["runtime"] == "rp2040":
        try:
            from peakage_emulator import rp2040

            rp2040.check_uf2(Path(request["uf2"]))
        except ImportError:
            raise ValueError(NO_CHIP) from None
        files = {name: bytes.fromhex(content) for name, content in request["files"].items()}
        return partial(rp2040.serve, Path(request["uf2"]), files, hardware)
    return partial(realtime.serve, hardware)


def _end_with_input() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    main()
