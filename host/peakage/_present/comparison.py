"""One page that compares several runs."""

import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from peakage._bench.runs.results import Run
from peakage._present.chart import MEASURED, PREDICTED, Axis, Chart, Mark, extent, shortened
from peakage._present.render import write_page
from peakage._present.views.comparison import comparison_view
from peakage._present.views.run import run_view


def write_comparison(runs: Sequence[Run], path: Path) -> None:
    names = [run.name for run in runs]
    if len(set(names)) < len(names):
        names = [run.result["run_dir"] for run in runs]
    settings = [_settings(run) for run in runs]
    given = dict.fromkeys(key for each in settings for key in each)
    sections = [key.partition(".")[0] for key in given]
    keys = sorted(given, key=lambda key: sections.index(key.partition(".")[0]))
    differences = {
        key: values for key in keys if len(set(values := [s.get(key) for s in settings])) > 1
    }
    results = [run.result for run in runs]
    write_page(
        path,
        "comparison.html",
        view=comparison_view(results, names),
        runs=list(zip(names, map(run_view, results), strict=True)),
        chart=_chart(names, runs),
        differences=differences,
    )


def _chart(names: Sequence[str], runs: Sequence[Run]) -> Chart:
    """A row for each run, from the top down: its name, and under the name its figures."""
    measured = [run.result["measured"] for run in runs]
    peaks_s = np.array([each["peak_aoi_s"] for each in measured], dtype=float)
    intervals_s = [each["peak_aoi_ci95_s"] or [np.nan, np.nan] for each in measured]
    lows_s, highs_s = np.transpose(intervals_s)
    predicted_s = [run.result["predicted"]["peak_aoi_s"] for run in runs]
    x = Axis.of_time("Peak AoI", *extent(peaks_s, lows_s, highs_s, predicted_s))
    rows = -np.arange(len(runs))
    marks = [
        Mark("dots", MEASURED, "Measured", peaks_s, rows),
        Mark.boxes("band", MEASURED, "95% interval", (lows_s, highs_s), (rows - 0.18, rows + 0.18)),
    ]
    for row, name, run, at_s in zip(rows, names, runs, predicted_s, strict=True):
        key = "" if row else "Predicted"
        marks.append(Mark("line", PREDICTED, key, [at_s, at_s], [row - 0.18, row + 0.18]))
        emulated = "emulated, " if run.result["run"]["emulated"] else ""
        label = f"{shortened(name, 26)} ({emulated}{run.result['verdict']})"
        marks.append(Mark("text", "black", label, x.low + 0.01 * (x.high - x.low), row + 0.3))
    y = Axis("", 0.6 - len(runs), 0.6, names={})
    return Chart("Measured and predicted", x, y, marks, size_in=(4.6, 0.55 * len(runs)))


def _settings(run: Run) -> dict[str, str]:
    """Every setting of a run. A recording is named with the start of its content's hash."""
    tables = tomllib.loads(run.experiment.to_toml())
    tables.pop("policy")
    settings = {key: value for key, value in _flat(tables) if not key.endswith(".file")}
    recordings = run.manifest.recordings.items()
    setup = run.result["run"]
    return {
        "policy": f"{run.policy.kind}: {run.policy.parameters_in_words()}",
        **settings,
        "recordings": ", ".join(f"{Path(name).name} ({sha[:8]})" for name, sha in recordings),
        "runtime": setup["runtime"],
        "board": setup["board"],
        "brownouts": f"{run.manifest.brownouts:g}",
        "seed": str(setup["seed"]),
    }


def _flat(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            yield prefix + key, text
