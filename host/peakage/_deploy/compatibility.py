"""Whether the board on the port is the one named, and its MicroPython new enough."""

from peakage._config.board import Board, board_names, load_board
from peakage._deploy.console import printable
from peakage._deploy.remote import Survey
from peakage._errors import InputError, LinkError

_OLDEST = (1, 24)  # micropython.RingIO
_OLDEST_BY_PORT = {"rp2": (1, 26)}  # Timer(hard=True)
_OLDEST_WITH_BACKUP_RAM = (1, 29)  # machine.mem_backup


def recognised(found: Survey, named: Board | None) -> Board:
    """The board named or, with none, the built-in one that this is."""
    if found.name != "micropython":
        raise LinkError(f"the board runs {printable(found.name)}; install MicroPython on it")
    if named and named.recognises(found.machine):
        return named
    known = [load_board(name) for name in board_names()]
    alike = [b for b in known if b.port != "ideal" and b.recognises(found.machine)]
    if not named and len(alike) == 1:
        return alike[0]
    machine = printable(found.machine)
    advice = (
        f"use --board {' or '.join(board.name for board in alike)}"
        if alike
        else f'pass --board a board file with machine = "{machine}"'
    )
    mismatch = f", not {named.name}" if named else ""
    raise InputError(f"the board says it is {machine!r}{mismatch}; {advice}")


def check_micropython(found: Survey, board: Board) -> None:
    oldest = _OLDEST_BY_PORT.get(board.port, _OLDEST)
    where = board.name
    if board.port == "stm32" and board.storage.kind == "retained":
        oldest, where = _OLDEST_WITH_BACKUP_RAM, f'{where} with storage.kind = "retained"'
    if found.version < oldest:
        raise LinkError(
            f"the board has MicroPython {'.'.join(map(str, found.version))}, and the node needs "
            f"{oldest[0]}.{oldest[1]} or newer on {where}; see https://micropython.org/download/"
        )
