"""The files that make a board a node."""

import ast
import json
import re
from pathlib import Path
from typing import Any

import peakage_node
from peakage._bundle.compiler import compile_source
from peakage._bundle.linker import link
from peakage._errors import InputError
from peakage._harness import runtimes
from peakage._tables.text import read_text
from peakage_node.config import IDLES, SUPPLIES

FIRMWARE = Path(peakage_node.__file__).parent
MAX_APP_BYTES = 200_000

_NOT_MODULES = {"main", "install", "pack"}
_NATIVE = re.compile(rb"^\s*@micropython\.(native|viper|asm_)", re.MULTILINE)


def node_files(settings: dict[str, Any], app: Path | None, compiled: bool) -> dict[str, bytes]:
    """The content of each file, by its path on the board."""
    modules = {
        path.stem: path.read_bytes()
        for path in sorted(FIRMWARE.glob("*.py"))
        if _needed(path.stem, settings)
    }
    if compiled:
        files = {"peakage_node.mpy": _pack(modules, _first_needed(settings))}
    else:
        files = {f"peakage_node/{name}.py": source for name, source in modules.items()}
    if app:
        source = read_app(app)
        if compiled and not _NATIVE.search(source):
            files["app.mpy"] = compile_source(source, "app.py")
        else:
            files["app.py"] = source
    files["peakage.json"] = json.dumps(settings, separators=(",", ":")).encode()
    files["main.py"] = runtimes.main_file().read_bytes()
    return files


def read_app(app: Path) -> bytes:
    """Raises InputError unless it is valid MicroPython that names both operations."""
    source = read_text(app, MAX_APP_BYTES)
    # Only the board can compile machine code for its own chip, but any chip will do for syntax.
    if b"@micropython.asm_" not in source:
        compile_source(source, str(app), "-march=armv7m")
    bound = _names_bound(source)
    for name, signature in (("sense", "sense()"), ("transmit", "transmit(payload)")):
        if not bound & {name, "*"}:
            raise InputError(f"{app} defines no {signature}; an app needs sense and transmit")
    return source


def write_files(files: dict[str, bytes], folder: Path) -> None:
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)


def _names_bound(source: bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except SyntaxError:
        return {"*"}  # MicroPython accepts a little that CPython does not
    return (
        {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        | {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
        | {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    )


def _needed(module: str, settings: dict[str, Any]) -> bool:
    kind, _, port = module.partition("_")
    if kind in ("port", "watchdog") and port not in ("", settings["port"]):
        return False
    other_role = {"bench", "session", "stand"} if "field" in settings else {"field", "watchdog"}
    return kind not in _NOT_MODULES | other_role


def _first_needed(settings: dict[str, Any]) -> list[str]:
    """With what they import, these are all that a boot loads before its first decision."""
    names = ["start", "port" if settings["port"] == "ideal" else f"port_{settings['port']}"]
    if "field" not in settings:
        return [*names, "session"]
    field = settings["field"]
    off = IDLES[field["idle"]] == "off"
    supply = SUPPLIES[field.get("supply", 0)]
    wanted = {
        "field": True,
        f"watchdog_{settings['port']}": settings["port"] in ("rp2", "stm32"),
        "power_good": supply == "unknown",
        "supply_direct": supply == "direct",
        "supply_gated": supply in ("switch", "latch"),
        "state": off,
        "timekeeper": off and field["timekeeper"],
    }
    return names + [name for name in wanted if wanted[name]]


def _pack(modules: dict[str, bytes], first_needed: list[str]) -> bytes:
    """The package as one file, in the form that peakage_node.pack describes."""
    sources = {
        name: runtimes.for_compiling(modules[name]) for name in modules if name != "__init__"
    }
    loader = runtimes.for_compiling((FIRMWARE / "pack.py").read_bytes())
    linked, rest = link(loader, first_needed, sources)
    # Its line numbers would match no file, so they are left out. Tracebacks still name functions.
    pack = compile_source(linked, "peakage_node", "-O3")
    entries = []
    for name in rest:
        compiled = compile_source(sources[name], f"peakage_node/{name}.py")
        entries.append(f"/{name}.mpy {len(pack)} {len(compiled)}")
        pack += compiled
    index = " ".join(entries).encode()
    return pack + index + len(index).to_bytes(2, "little")
