"""Write what the tests expect. Only the Python of a checkout of e736172 may run it.

In tests/: `python -m released.third.record`, or with the names of some of its files after it.
"""

import json
import shutil
import sys
from pathlib import Path

import peakage
from released.record import in_empty_folder, shape_of
from released.record_files import SHOWING_APP, for_each
from released.second import observe as second
from released.second import record as before
from released.third import mqtt, observe

# Figures that a prediction gives only when they are large.
BY_CHANCE = ("mean_margin_s", "share_margin", "sampled_share", "reached_share")


def promised(shape):
    if isinstance(shape, list):
        return [promised(shape[0])]
    if not isinstance(shape, dict):
        return shape
    kept = {key: promised(item) for key, item in shape.items() if key not in BY_CHANCE}
    if "capacitance_f" in shape:  # a design's pacing is a result of the search
        kept["pacing"] = "any"
        kept.pop("more_capacitance", None)
    return kept


def shape(result):
    return promised(before.promised(shape_of(result)))


def result_shape(name):
    return shape(observe.RESULTS[name]())


def run_directory(name):
    result = peakage.run(**observe.STORED_RUNS[name], updates=3, out="run")
    unneeded = shutil.ignore_patterns("*.png", "*.html", "results.json", "console.txt")
    shutil.rmtree(folder := observe.STORED / "runs" / name, ignore_errors=True)
    shutil.copytree("run", folder, ignore=unneeded)
    return {"reported": observe.measured(result), "resumed": observe.resumed("run")}


def sweep(name):
    folder = Path(peakage.sweep(**observe.SWEEPS[name])["csv"]).parent
    header, point, _ = (folder / "points.jsonl").read_text().splitlines()
    columns = (folder / "sweep.csv").read_text().splitlines()[0]
    found = {"folder": str(folder), "lines": [header, point]}
    return found | ({"columns": columns} if name == "timer" else {})


def field_node(name):
    payload, *lines = observe.printed_in_the_field(SHOWING_APP % 1, 4, name)
    files = dict(line.partition(" ")[::2] for line in lines)
    return {
        "payload": payload,
        "peakage.json": bytes.fromhex(files.pop("peakage.json")).decode(),
        "slots": files,
    }


def over_mqtt():
    _, published = mqtt.listened("field")
    shutil.copy("field/deliveries.csv", observe.STORED / "mqtt_deliveries.csv")
    return {"published": shape(published), "sources": observe.fleet("field/deliveries.csv")}


def fleet_log():
    """Twenty minutes are too long to wait: these rows are made up, under a real log's heading."""
    second.listened("field", range(3))
    heading = Path("field/deliveries.csv").read_text().splitlines()[:2]
    start_s, rows = 1_750_000_000, []
    for period, (first_s, last_s) in enumerate(((0, 1200), (1230, 1300)), 1):
        for time_s in range(first_s, last_s, 10):
            heard = {"steady": True, "slow": time_s % 60 == 0, "dead": time_s < 100}
            received_us = (start_s + time_s) * 10**6
            rows += [
                f"{name},{received_us},100000,0,{time_s // 10},{period},1f,-71,9"
                for name in heard
                if heard[name]
            ]
        span = " to ".join(f"{(start_s + each_s) * 10**6}" for each_s in (first_s, last_s))
        rows.append(f"# peakage: period {period} from {span} damaged {period - 1}")
    observe.DELIVERIES.write_text("".join(f"{line}\n" for line in heading + rows))
    return {"sources": observe.fleet(), "verdicts": observe.verdicts()}


FILES = {
    "interface": lambda: before.added(before.interface(), second.stored("interface.json")),
    "seeded_runs": lambda: for_each(observe.seeded_run, observe.RUNS),
    "experiments": lambda: for_each(observe.meaning_of_experiment, observe.EXPERIMENTS),
    "predictions": lambda: for_each(observe.prediction, observe.EXPERIMENTS),
    "devices": lambda: for_each(observe.meaning_of_devices, observe.RADIOS),
    "board": observe.meaning_of_board,
    "parts": observe.meaning_of_shipped_parts,
    "runs": lambda: for_each(run_directory, observe.STORED_RUNS),
    "sweeps": lambda: for_each(sweep, observe.SWEEPS),
    "field_nodes": lambda: for_each(field_node, observe.FIELD_NODES),
    "fleet": fleet_log,
    "mqtt": over_mqtt,
    "results": lambda: for_each(result_shape, observe.RESULTS),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or FILES:
        content = json.dumps(in_empty_folder(FILES[name]), indent=1)
        (observe.STORED / f"{name}.json").write_text(content + "\n")
