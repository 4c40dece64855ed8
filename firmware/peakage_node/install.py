"""The board's half of `peakage flash`, which mpremote runs from RAM. It is never installed.

Each function prints its result as one line of JSON, after MARK to tell it from boot.py's output.
"""

import json
import os
import sys
from binascii import crc32

STAGE = "peakage.new"
PACK = "peakage_node.mpy"
MARK = "peakage.install "

_RP2040_SCRATCH = 0x4005800C


def survey() -> None:
    about = sys.implementation
    machine = getattr(about, "_machine", "")
    if machine.endswith("RP2040"):
        from machine import mem32

        # Clear port_rp2's deep-sleep mark, which stays set if Ctrl-C ends a boot early.
        mem32[_RP2040_SCRATCH] = 0
    _say(
        {
            "name": about.name,
            "version": list(about.version[:3]),
            "machine": machine,
            "mpy": getattr(about, "_mpy", 0) & 0xFF,
            "pack": _checksum(PACK),
        }
    )


def unstage() -> None:
    _remove(STAGE)


def commit(checksums: "dict[str, int]", keep_pack: bool) -> None:
    """Check what was staged, then move it into place.

    main.py is removed first and installed last, so an interrupted board boots to its prompt.
    """
    damaged = [path for path in checksums if _checksum(STAGE + "/" + path) != checksums[path]]
    backups = {}
    if not damaged:
        names = [name for name in os.listdir(STAGE) if name != "main.py"]
        replaced = ["main.py"]
        if "app.py" in names or "app.mpy" in names:
            replaced += ["app", "app.py", "app.mpy"]  # `import app` takes the first that exists
        for name in replaced:
            same = _checksum(name) == checksums.get(name, -1)
            if _exists(name) and not (same or (name == "app.mpy" and _is_field_node())):
                backups[name] = _back_up(name)
        for name in replaced + names + ["peakage_node", "peakage_node.py"]:
            _remove(name)
        if not keep_pack:
            _remove(PACK)
        for name in names + ["main.py"]:
            os.rename(STAGE + "/" + name, name)
    unstage()
    if hasattr(os, "sync"):
        os.sync()  # the pyboard holds writes back for some seconds
    _say({"damaged": damaged, "backups": backups})


def _say(result: object) -> None:
    print("\n" + MARK + json.dumps(result))


def _back_up(name: str) -> str:
    backup, number = name + ".bak", 1
    while _exists(backup):
        number += 1
        backup = "%s.bak%d" % (name, number)
    os.rename(name, backup)
    return backup


def _checksum(path: str) -> "int | None":
    try:
        with open(path, "rb") as file:
            checksum = 0
            while block := file.read(1024):
                checksum = crc32(block, checksum)
            return checksum
    except OSError:
        return None


def _is_field_node() -> bool:
    try:
        with open("peakage.json", "rb") as file:
            return b'"field"' in file.read()
    except OSError:
        return False


def _exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def _remove(path: str) -> None:
    if not _exists(path):
        return
    if os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            _remove(path + "/" + name)
        os.rmdir(path)
    else:
        os.remove(path)
