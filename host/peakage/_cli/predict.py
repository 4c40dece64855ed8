from pathlib import Path

import peakage
from peakage._cli import options
from peakage._cli.options import arguments, option
from peakage._cli.output import show


def command(
    experiment: Path | None = options.EXPERIMENT,
    settings: list[str] | None = options.SET,
    board: str | None = options.BOARD,
    deadline: str | None = options.DEADLINE,
    plot: Path | None = option("--plot FILE", "Draw the age over time, as a PNG."),
    compare: bool = option("--compare", "Rank all policies, and say what feedback is worth."),
    simulate: int | None = option("--simulate N", "Add a Monte Carlo estimate from N deliveries."),
    seed: int = option("--seed N", "Seed of the Monte Carlo.", 0),
    verbose: bool = options.VERBOSE,
    as_json: bool = options.JSON,
) -> None:
    """Predict how old the receiver's data gets, from theory alone, with tuned parameters."""
    result = peakage.predict(**arguments(locals()))
    from peakage._present.views.prediction import prediction_view

    show(result, prediction_view(result), as_json, verbose)
