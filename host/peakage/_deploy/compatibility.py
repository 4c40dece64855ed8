"""Whether the board on the port is the one named, and its MicroPython new enough."""

from peakage._config.board import Board, board_names, load_board
from peakage._deploy.remote import BoardInfo
from peakage._errors import InputError, LinkError
from peakage._wording import printable

# The oldest MicroPython that the firmware runs on, beside the feature that it needs.
_OLDEST = (1, 24)  # micropython.RingIO
_OLDEST_BY_PORT = {"rp2": (1, 26)}  # Timer(hard=True)
_OLDEST_WITH_BACKUP_RAM = (1, 29)  # machine.mem_backup


def identify_board(info: BoardInfo, named: Board | None) -> Board:
    """Check that the attached board is `named`. If none is named, find its built-in board file."""
    if info.name != "micropython":
        raise LinkError(f"the board runs {printable(info.name)}; install MicroPython on it")
    if named and named.recognises(info.machine):
        return named
    known = [load_board(name) for name in board_names()]
    matching = [b for b in known if b.port != "ideal" and b.recognises(info.machine)]
    if not named and len(matching) == 1:
        return matching[0]
    machine = printable(info.machine)
    advice = (
        f"use --board {' or '.join(board.name for board in matching)}"
        if matching
        else f'pass --board a board file with machine = "{machine}"'
    )
    mismatch = f", not {named.name}" if named else ""
    raise InputError(f"the board says it is {machine!r}{mismatch}; {advice}")


def check_micropython(info: BoardInfo, board: Board) -> None:
    oldest = _OLDEST_BY_PORT.get(board.port, _OLDEST)
    where = board.name
    if board.port == "stm32" and board.storage.kind == "retained":
        oldest, where = _OLDEST_WITH_BACKUP_RAM, f'{where} with storage.kind = "retained"'
    if info.version < oldest:
        raise LinkError(
            f"the board has MicroPython {'.'.join(map(str, info.version))}, and the node needs "
            f"{oldest[0]}.{oldest[1]} or newer on {where}; see https://micropython.org/download/"
        )
