"""Make a stored file of each format. Run it as `record.py` says."""

import json
import os
import shutil
import time
from pathlib import Path

import peakage
from released import formats
from released.observe import STORED, operations_in, settings
from released.record import in_empty_folder, write

# It shows its files as they are at one transmission: the second of a packet, where there is one.
SHOWING_APP = """
import json
sent = 0

def sense():
    global sent
    sent = 0
    return b"stored"

def transmit(payload):
    global sent
    sent += 1
    if sent == %d:
        print("app:", payload.hex())
        for name in ("peakage.json", "peakage.0", "peakage.1"):
            try:
                with open(name, "rb") as file:
                    data = file.read()
            except OSError:
                data = b""
            print("app:", name, data.hex())
    return False
"""


def field_node(kind):
    overrides = settings(
        policy={"kind": kind, **formats.FIELD_POLICIES[kind]},
        sensing={"kind": "constant", "value": "20 s"},
        node={"idle": "off"},
    )
    payload, *lines = formats.printed_by(SHOWING_APP % 2, 4, overrides)
    files = dict(line.partition(" ")[::2] for line in lines)
    text = bytes.fromhex(files.pop("peakage.json")).decode()
    return {"payload": payload, "peakage.json": json.loads(text), "slots": files}


def run_directory():
    result = peakage.run(**formats.RUN, updates=25, out="run")
    unneeded = shutil.ignore_patterns("*.png", "*.html", "results.json")
    shutil.copytree("run", STORED / "run", ignore=unneeded, dirs_exist_ok=True)
    kept = {key: result[key] for key in ("policy", "counts", "cable", "run")}
    return kept | {key: result["measured"][key] for key in ("peak_aoi_s", "updates")}


def sweep():
    peakage.sweep(**formats.SWEEP, out="sweep")
    shutil.copy("sweep/points.jsonl", STORED)


def wire():
    """Each line of a short run, with its time and its sender."""
    heard = []

    def relay(far, stopped):
        ends = {"host": formats.Lines(far), "node": formats.Lines(node)}
        start_s = time.monotonic()
        while not stopped.is_set():
            for sender, other in (("host", node), ("node", far)):
                for line in ends[sender].read():
                    heard.append(f"{time.monotonic() - start_s:.3f} {sender} {line}\n")
                    os.write(other, line.encode() + b"\n")

    with peakage.emulate() as port:
        node = os.open(port, os.O_RDWR | os.O_NOCTTY)
        with formats.port_served_by(relay) as relayed:
            peakage.run(**formats.WIRE_RUN, port=relayed, out="run")
    (STORED / "wire.txt").write_text("".join(heard))
    columns = ("event", "op", "packet", "attempt", "start_us", "idle_us", "age_us", "limit_us")
    return [{key: row[key] for key in (*columns, "outcome")} for row in operations_in("run")]


def for_each(function, names):
    return {name: in_empty_folder(function, name) for name in names}


def names_in(folder):
    return sorted(path.name for path in Path(STORED, folder).iterdir())


if __name__ == "__main__":
    in_empty_folder(sweep)
    write("field_nodes.json", for_each(field_node, formats.FIELD_POLICIES))
    write(
        "files.json",
        {
            "wire": in_empty_folder(wire),
            "run": in_empty_folder(run_directory),
            "boards": for_each(formats.settings_for_board, names_in("boards")),
            "experiments": for_each(formats.meaning_of_experiment, names_in("experiments")),
        },
    )
