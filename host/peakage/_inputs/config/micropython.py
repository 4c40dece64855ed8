"""Which versions of MicroPython the node runs on, and what is known to be wrong with each."""

from dataclasses import dataclass

from peakage._inputs.config.board import Board

Version = tuple[int, ...]

DOWNLOADS = "https://micropython.org/download/"
NEWEST_CHECKED = (1, 29)  # the firmware's calls have been read against the source up to this one

_THREADS = "https://github.com/micropython/micropython/issues/"
_OLDEST = (1, 24)  # micropython.RingIO
_OLDEST_BY_PORT = {"rp2": (1, 26)}  # Timer(hard=True)
_OLDEST_WITH_BACKUP_RAM = (1, 29)  # machine.mem_backup
_UNFIXED = (99,)


@dataclass(frozen=True)
class KnownFault:
    chips: tuple[str, ...]  # by `Chip.family`
    since: Version
    fixed: Version
    what: str
    advice: str  # what the node does about it, and what is left to the user
    source: str
    harmless: bool = True  # the node works round it, so that at most an app need mind it

    def __str__(self) -> str:
        return f"{self.what}. {self.advice} ({self.source})"


KNOWN_FAULTS = (
    KnownFault(
        ("esp32",),
        (1, 26),
        (1, 29),
        "the clock stops at the 255th call of Timer.init",
        "The node uses no Timer; an app that restarts one needs MicroPython 1.29",
        _THREADS + "19162",
    ),
    KnownFault(
        ("esp32-c6",),
        (),
        (1, 26),
        "a Timer runs at twice its rate, or not at all",
        "The node uses no Timer; an app that does needs MicroPython 1.26",
        "MicroPython commits 593ae04eeb and ce109af712",
    ),
    KnownFault(
        ("esp32-c3", "esp32-c6"),
        (),
        (1, 27),
        "the node cannot sleep until power-good rises",
        "It wakes every 10 ms to look, which costs energy and time; install MicroPython 1.27",
        _THREADS + "16839",
        harmless=False,
    ),
    KnownFault(
        ("esp32-c3", "esp32-c6"),
        (),
        (1, 30),
        "USB holds back output that ends on a 64-byte boundary",
        "The node splits such a line",
        _THREADS + "19656",
    ),
    KnownFault(
        ("esp32-s3",),
        (1, 26),
        (1, 26, 1),
        "the chip's own USB can corrupt data, or hang",
        "Install MicroPython 1.26.1 or newer",
        "MicroPython commits 02b5d42b24 and 7512ad6622",
        harmless=False,
    ),
    KnownFault(
        ("rp2040", "rp2350"),
        (),
        _UNFIXED,
        "a light sleep can change the clocks, and with them the rate of a UART, SPI or I2C",
        "The node sets them back after each of its sleeps",
        _THREADS + "14079",
    ),
    KnownFault(
        ("rp2040",),
        (),
        (1, 29),
        "a watchdog that expires in a light sleep locks the chip up",
        "An app should not call lightsleep for longer than the watchdog's timeout",
        _THREADS + "17228",
    ),
    KnownFault(
        ("rp2350",),
        (),
        (1, 29),
        "the watchdog stands still in a light sleep",
        "It cannot rescue an app that hangs in lightsleep",
        _THREADS + "17229",
    ),
)


def oldest(board: Board) -> Version:
    """The oldest MicroPython on which this board's node runs."""
    if board.port == "stm32" and board.storage.kind == "retained":
        return _OLDEST_WITH_BACKUP_RAM
    return oldest_on_port(board.port)


def oldest_on_port(port: str) -> Version:
    return _OLDEST_BY_PORT.get(port, _OLDEST)


def known_faults(board: Board, version: Version) -> list[KnownFault]:
    family = board.chip and board.chip.family
    return [f for f in KNOWN_FAULTS if family in f.chips and f.since <= version < f.fixed]
