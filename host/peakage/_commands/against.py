"""What `listen` and `analyze --against` share: the prediction, and the page."""

from collections.abc import Mapping
from pathlib import Path

from peakage._commands.setup_warnings import warn_if_recharges_are_guessed
from peakage._config.board import load_board
from peakage._config.experiment import load_experiment
from peakage._field.comparison import DEFAULT_TOLERANCE
from peakage._field.results import Against, Comparison, FieldResult
from peakage._report.field_page import write_field_page
from peakage._runs import options


def expecting(
    experiment: str | Path | None,
    overrides: Mapping[str, object] | None,
    board: str | Path | None,
    tolerance: float | str | None,
) -> Against:
    tolerance = options.tolerance(tolerance, DEFAULT_TOLERANCE)
    loaded = load_experiment(experiment, overrides)
    warn_if_recharges_are_guessed(loaded)
    return Against(loaded, load_board(board or "ideal"), tolerance)


def written(comparison: Comparison) -> FieldResult:
    write_field_page(comparison)
    return comparison.result
