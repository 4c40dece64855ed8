"""A hash of all that decides a sweep's results, by which its folder is known again."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from peakage._errors import InputError
from peakage._files import file_sha256
from peakage._inputs.config.board import Board
from peakage._inputs.config.board_keys import BoardKeys
from peakage._inputs.config.experiment import Experiment
from peakage._inputs.keys import Section
from peakage._search.sweep import released
from peakage._verdict.decide import DEFAULT_TOLERANCE
from peakage._version import __version__


def fingerprints(
    points: Sequence[tuple[Experiment | str, int | None, int]],
    board: Board,
    seed: int,
    tolerance: float,
) -> list[str]:
    """Today's, then those that earlier releases made. A point is an experiment, updates and a seed.

    Today's covers the values that are not at their defaults, so neither a new key nor a comment in
    a board file changes it. A recording counts by its content, not its path.
    """
    contents = cache(file_sha256)

    def texts(keys_of: Callable[[Section], list[tuple[str, object]]]) -> str:
        def canonical(value: object) -> object:
            if isinstance(value, Section):
                return [(key, canonical(item)) for key, item in keys_of(value)]
            with suppress(InputError, OSError):  # the recording's reader will say what is wrong
                return contents(value) if isinstance(value, Path) and value.is_file() else value
            return None

        return "".join(repr((canonical(experiment), *rest)) for experiment, *rest in points)

    def digest(version: str, board_text: str, points_text: str) -> str:
        own = "" if tolerance == DEFAULT_TOLERANCE else f"tolerance {tolerance!r}"
        text = f"{version} {seed} {board_text}{own}{points_text}"
        return hashlib.sha256(text.encode()).hexdigest()

    board_keys = board.model_dump_json(
        include=BoardKeys.model_fields.keys() - {"description"}, exclude_defaults=True
    )
    given = board_keys, texts(_given_keys)
    earlier = [given, *released.texts(board, texts(released.keys_of))]
    return [digest(__version__, *given), *(digest(released.VERSION, *each) for each in earlier)]


def _given_keys(section: Section) -> list[tuple[str, object]]:
    fields = type(section).model_fields
    return sorted((key, value) for key, value in section if value != fields[key].default)
