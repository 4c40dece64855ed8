"""One page that compares several runs."""

import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from peakage._diagnosis.wording import parameters
from peakage._report.chart import Axis, time_axis
from peakage._report.render import write_page
from peakage._runs.results import Run


def write_comparison(runs: Sequence[Run], path: Path) -> None:
    names = [run.name for run in runs]
    if len(set(names)) < len(names):
        names = [run.result["run_dir"] for run in runs]
    settings = [_settings(run) for run in runs]
    met = dict.fromkeys(key for each in settings for key in each)
    sections = [key.partition(".")[0] for key in met]
    keys = sorted(met, key=lambda key: sections.index(key.partition(".")[0]))
    differences = {
        key: values for key in keys if len(set(values := [s.get(key) for s in settings])) > 1
    }
    judged = [run.result["measured"] for run in runs if run.result["verdict"] != "inconclusive"]
    write_page(
        path,
        "comparison.html",
        runs=list(zip(names, runs, strict=True)),
        axis=_axis(runs),
        lowest_s=min((measured["peak_aoi_s"] or 0.0 for measured in judged), default=None),
        differences=differences,
    )


def _axis(runs: Sequence[Run]) -> Axis:
    figures_s = []
    for run in runs:
        measured = run.result["measured"]
        figures_s += [run.result["predicted"]["peak_aoi_s"], *(measured["peak_aoi_ci95_s"] or [])]
        if measured["peak_aoi_s"] is not None:
            figures_s.append(measured["peak_aoi_s"])
    low_s, high_s = min(figures_s), max(figures_s)
    margin_s = max(0.08 * (high_s - low_s), 0.01 * high_s)
    return time_axis("Peak AoI", max(low_s - margin_s, 0), high_s + margin_s)


def _settings(run: Run) -> dict[str, str]:
    """All that was chosen for a run. A recording is known by its content too."""
    tables = tomllib.loads(run.experiment.to_toml())
    tables.pop("policy")
    settings = {key: value for key, value in _flat(tables) if not key.endswith(".file")}
    recordings = run.manifest.recordings.items()
    setup = run.result["run"]
    return {
        "policy": f"{run.policy.kind}: {parameters(run.policy)}",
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
