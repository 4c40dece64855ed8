"""What a board printed outside the protocol, and what that says about a node that is not there."""

import re
from collections import Counter
from dataclasses import dataclass

from peakage._inputs.config.micropython import DOWNLOADS, oldest_on_port
from peakage._wording import printable

PROMPT = b"\n>>> "
RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n"
FIELD_BANNER = b"peakage: running app.py"
DISABLE_BOOT = "`peakage flash --disable-boot`, which renames it boot.py.bak"

_KEPT_BYTES = 1 << 14
_TRACEBACK = "Traceback (most recent call last):"
_FRAME = re.compile(r'\s*File "([^"]*)"')
_PLACE = re.compile(r'File "([^"]*)", line (\d+)')
_MOST_KINDS = 20
_EXCEPTION = re.compile(r"\w*(Error|Exception|Interrupt|Exit|Iteration)\b")
_BANNER = re.compile(r"MicroPython v((\d+)\.(\d+)[.\d]*)\S* on [^;]*; (.+)")


@dataclass(frozen=True)
class Traceback:
    files: tuple[str, ...]  # outermost first
    lines: tuple[str, ...]  # the frames, and then the exception

    @property
    def interrupted(self) -> bool:
        return self.lines[-1].startswith("KeyboardInterrupt")

    @property
    def in_boot(self) -> bool:
        return self.files[0] == "boot.py"

    @property
    def in_node(self) -> bool:
        return (
            any("peakage_node" in name for name in self.files) or "peakage_node" in self.lines[-1]
        )

    def shown(self, heading: str) -> str:
        return "\n  ".join([heading, *self.lines[-6:]])


class ExceptionCount:
    """Counts tracebacks, line by line. Those of one type and from one place count as the same."""

    def __init__(self) -> None:
        self.last = ""  # the latest exception, in a line
        self._lines: list[str] = []  # of an unfinished traceback
        self._counts: Counter[tuple[str, str]] = Counter()
        self._texts: dict[tuple[str, str], str] = {}

    def add(self, line: str) -> list[str]:
        """Return what is worth showing: an ordinary line, or a whole traceback that is new."""
        if line.endswith(_TRACEBACK):
            self._lines = [line]
            return []
        if not self._lines:
            return [line]
        self._lines.append(line)
        if line.startswith(" "):
            return []
        lines, self._lines = self._lines, []
        places = [found for found in map(_PLACE.search, lines) if found]
        own = [f"{at[1]}, line {at[2]}" for at in places if "peakage_node" not in at[1]]
        kind = (own[-1] if own else "", line.partition(":")[0])
        self.last = f"{line[:300]} ({kind[0]})" if own else line[:300]
        self._texts.setdefault(kind, self.last)
        self._counts[kind] += 1
        return lines if self._counts[kind] == 1 else []

    def most_common(self) -> list[tuple[str, int]]:
        """Each as it first appeared, with its count."""
        return [(self._texts[kind], n) for kind, n in self._counts.most_common(_MOST_KINDS)]


class Transcript:
    """The end of the board's output."""

    def __init__(self, data: bytes = b"") -> None:
        self.data = data[-_KEPT_BYTES:]

    def add(self, data: bytes) -> None:
        self.data = (self.data + data)[-_KEPT_BYTES:]

    def lines(self) -> list[str]:
        lines = filter(str.strip, self.data.decode(errors="replace").splitlines())
        return [printable(line.rstrip()[:200]) for line in lines]

    def tracebacks(self) -> list[Traceback]:
        """Oldest first. Lines that a timer printed in the middle of one are left out."""
        found = []
        frames: list[str] | None = None
        for line in self.lines():
            if _TRACEBACK in line:
                frames = []
            elif frames is not None and _FRAME.match(line):
                frames.append(line.strip())
            elif frames and _EXCEPTION.match(line):
                files = tuple(frame.split('"')[1] for frame in frames)
                found.append(Traceback(files, (*frames, line)))
                frames = None
        return found

    def too_old(self, where: str) -> str | None:
        """What to say if MicroPython's banner has shown a version that the node cannot run on."""
        for banner in filter(None, map(_BANNER.search, self.lines())):
            oldest = oldest_on_port("rp2" if "with RP2" in banner[4] else "")
            if (int(banner[2]), int(banner[3])) < oldest:
                return (
                    f"{where} has MicroPython {banner[1]}, and the node needs "
                    f"{oldest[0]}.{oldest[1]} or newer; see {DOWNLOADS}"
                )
        return None

    def why_no_node(self, where: str) -> str | None:
        """The cause and the next step, if the board has shown them."""
        if cause := self.too_old(where):
            return cause
        if FIELD_BANNER in self.data:
            return (
                f"{where} is a field node, which runs your app and takes no orders from a host; "
                "run `peakage flash` without --app to make it a bench node"
            )
        stops = [each for each in self.tracebacks() if each.files[0] != "<stdin>"]
        if not stops:
            return None
        last = stops[-1]
        if last.in_boot:
            did = "does not return" if last.interrupted else "fails"
            return last.shown(
                f"boot.py on {where} {did}, so the node cannot start. Change boot.py, or run "
                f"{DISABLE_BOOT}. It was at:"
            )
        if not last.in_node:
            return (
                f"{where} runs a main.py of its own, so the peakage firmware is not running; "
                "`peakage flash` installs it, and keeps that file as main.py.bak"
            )
        if not last.interrupted:
            return last.shown(
                f"the firmware on {where} stopped with an error. Check the board file's pins, and "
                "run `peakage flash` again; `peakage doctor` checks the rest. It said:"
            )
        return None
