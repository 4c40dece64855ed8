"""What a user can see of peakage, as plain data, through its public names and command line alone.

`record.py` ran these functions on release 0.1.0; the tests run them on today's code.
"""

import csv
import hashlib
import inspect
import io
import json
import re
import runpy
import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from unittest import mock

import peakage

STORED = Path(__file__).parent / "stored"
INPUTS = STORED / "inputs"


def stored(name):
    return json.loads((STORED / name).read_text())


def command_line(*arguments):
    """What `python -m peakage` prints. It runs in this process, to save the start-up time."""
    printed = io.StringIO()
    argv = ["peakage", *map(str, arguments)]
    with mock.patch.object(sys, "argv", argv), redirect_stdout(printed), warnings.catch_warnings():
        try:
            runpy.run_module("peakage", run_name="__main__")
        except SystemExit as stop:
            assert not stop.code, f"{argv} exited with {stop.code}"
    return printed.getvalue()


def arguments_of(function):
    """Each argument's kind and default, and its position if it can be passed by position."""
    found = {}
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.default is argument.empty:
            default = "required"
        else:
            default = "a function" if callable(argument.default) else repr(argument.default)
        place = "" if argument.kind is argument.KEYWORD_ONLY else f" {position}"
        found[argument.name] = f"{argument.kind.name}{place}, {default}"
    return found


def bases_of(exception):
    return [base.__name__ for base in exception.__mro__[1:-1]]


def commands():
    return re.findall(r"^  ([a-z]+)  ", command_line("--help").partition("Commands:")[2], re.M)


def flags_of(*command):
    """Each flag in the command's help, and whether it takes a value."""
    found = {}
    options = command_line(*command, "--help").partition("Options:")[2]
    for entry in re.findall(r"^  (-\S+(?: \S+)*)", options, re.M):
        words = entry.replace(",", "").replace(" / ", " ").split()
        flags = [word for word in words if word.startswith("-")]
        found |= dict.fromkeys(flags, "value" if len(words) > len(flags) else "switch")
    return found


def printed_json(*arguments):
    return json.loads(command_line(*arguments, "--json"))


def settings(**sections):
    """`link={"erasure": 0.5}` as the overrides `{"link.erasure": 0.5}`."""
    return {f"{name}.{key}": v for name, keys in sections.items() for key, v in keys.items()}


def flagged(**sections):
    return [
        word for pair in settings(**sections).items() for word in ("--set", "{}={}".format(*pair))
    ]


THRESHOLD = {"kind": "threshold", "threshold": "150 ms"}
WINDOW = {"kind": "window", "threshold": "150 ms", "attempts": 3}
PROBABILISTIC = {"kind": "probabilistic", "threshold": "150 ms", "probability": 0.7}
LISTED = {"kind": "list", "file": str(INPUTS / "times.csv")}


def _run_and_reports():
    """One run feeds the three commands that print a run's results."""
    first = printed_json("run", "--updates", 200, "--out", "a", *flagged(policy=THRESHOLD))
    return {
        "run": first,
        "results.json": json.loads(Path("a/results.json").read_text()),
        "resume": printed_json("run", "--resume", "a", "--updates", 220),
        "report": printed_json("report", "a"),
        "compare": printed_json("report", "a", "a"),
    }


# Each gives a result whose keys are pinned. They write into the working directory.
RESULTS = {
    "run": _run_and_reports,
    "run on a recording": lambda: printed_json(
        "run", "--updates", 200, *flagged(policy=PROBABILISTIC, recharge=LISTED)
    ),
    "predict": lambda: printed_json("predict", "--compare", "--simulate", 2000),
    "predict each policy": lambda: {
        kind: printed_json("predict", *flagged(policy={"kind": kind}))
        for kind in ("window", "probabilistic", "optimal", "adaptive")
    },
    "predict with no clock": lambda: printed_json("predict", *flagged(node={"idle": "off"})),
    "predict on a recording": lambda: printed_json(
        "predict", *flagged(policy=THRESHOLD, recharge=LISTED)
    ),
    "analyze": lambda: printed_json("analyze", INPUTS / "deliveries.csv", "--deadline", "2s"),
    "age_of_information": lambda: peakage.age_of_information(
        range(40), [n + 0.1 * (n % 7) for n in range(40)], deadline_s=1.2
    ),
    "sweep": lambda: printed_json("sweep", "--vary", "link.erasure=0,0.2", "--workers", 1),
    "paper": lambda: printed_json("paper", "--no-measure", "--workers", 1),
    "flash": lambda: printed_json("flash", "--board", "rpi-pico", "--source", "--export", "out"),
    "boards": lambda: printed_json("boards"),
    "init": lambda: peakage.init(),
}


def _off(timekeeper):
    return {"idle": "off", "timekeeper": timekeeper}


LOSSY = {"erasure": 0.5}
HARVEST = {
    "kind": "harvest",
    "file": str(INPUTS / "light.csv"),
    "capacitance": "22 uF",
    "v_on": "3.0 V",
    "v_off": "2.4 V",
    "efficiency": "80%",
    "leakage": "1 uA",
}

# Runs on the ideal board: the seed, and the sections that differ from the default experiment.
RUNS = {
    "threshold": (0, {"policy": THRESHOLD}),
    "until acknowledged": (
        1,
        {
            "policy": {"kind": "threshold", "threshold": "inf"},
            "link": LOSSY,
            "recharge": {"kind": "gamma", "mean": "50 ms", "shape": 4},
            "sensing": {"kind": "lognormal", "mean": "60 ms", "sigma": 1},
        },
    ),
    "window, no feedback": (2, {"policy": WINDOW, "link": {"erasure": 0.5, "ack_loss": 1}}),
    "probabilistic, asleep": (3, {"policy": PROBABILISTIC, "node": {"idle": "sleep"}}),
    "optimal, lost feedback": (4, {"policy": {"kind": "optimal"}, "link": {"ack_loss": 0.3}}),
    "adaptive": (5, {"policy": {"kind": "adaptive"}, "link": LOSSY}),
    "off, no clock": (6, {"policy": THRESHOLD, "link": LOSSY, "node": _off("none")}),
    "off, ideal clock": (7, {"policy": PROBABILISTIC, "link": LOSSY, "node": _off("ideal")}),
    "off, rv1805": (8, {"policy": WINDOW, "link": LOSSY, "node": _off("rv1805")}),
    "off, rv3028": (9, {"policy": THRESHOLD, "link": LOSSY, "node": _off("rv3028")}),
    "off, ds3231": (10, {"policy": THRESHOLD, "link": LOSSY, "node": _off("ds3231")}),
    "bursty link": (
        11,
        {
            "policy": THRESHOLD,
            "link": {"erasure": {"good_to_bad": 0.1, "bad_to_good": 0.3}},
            "recharge": {"kind": "uniform", "low": "0 s", "high": "50 ms"},
            "sensing": {"kind": "samples", "file": str(INPUTS / "times.csv")},
        },
    ),
    "recordings": (
        12,
        {
            "policy": {"kind": "threshold", "threshold": "500 ms"},
            "recharge": HARVEST,
            "sensing": {"kind": "constant", "value": "50 ms"},
            "link": {"erasure": {"file": str(INPUTS / "uplinks.csv"), "counter": "fcnt"}},
        },
    ),
}

COLUMNS = (
    "event,host_us,boot,op,sent,packet,attempt,start_us,idle_us,wake_us,age_us,limit_us,end_us,"
    "recharge_us,work_us,outcome"
)


def operations_in(run_dir):
    with open(Path(run_dir) / "events.csv", newline="") as log:
        return [row for row in csv.DictReader(log) if row["event"] in ("sense", "transmit")]


def digests(rows):
    """One for each released column, so that a failure names the column."""
    return {
        column: hashlib.sha256(",".join(row[column] for row in rows).encode()).hexdigest()[:10]
        for column in COLUMNS.split(",")
    }


def seeded_run(name, out):
    """What a run measured and logged."""
    seed, sections = RUNS[name]
    result = peakage.run(overrides=settings(**sections), seed=seed, updates=60, out=out)
    rows = operations_in(out)
    return {
        "peak_aoi_s": result["measured"]["peak_aoi_s"],
        "mean_aoi_s": result["measured"]["mean_aoi_s"],
        "operations": len(rows),
        "columns": digests(rows),
    }
