"""Write what the tests expect. Only the Python of a checkout of 7ab173d may run it.

In tests/: `python -m released.record`, and `python -m released.record_files`.
"""

import inspect
import json
import tempfile
from contextlib import chdir

import peakage
from released import observe

# Keys that are present or not by chance, and keys whose contents are not the product's promise.
BY_CHANCE = {"margin_s"}
OPEN_ENDED = {"files": "dict", "ports": "list"}


def shape_of(value):
    """The value with its types in place of its data. A list keeps what all its items share."""
    if isinstance(value, dict):
        return {
            key: OPEN_ENDED.get(key) or shape_of(item)
            for key, item in value.items()
            if key not in BY_CHANCE
        }
    if isinstance(value, list | tuple):
        return [shared([shape_of(item) for item in value])] if value else "list"
    return "any" if value is None else "float" if isinstance(value, float) else type(value).__name__


def shared(shapes):
    if all(isinstance(shape, dict) for shape in shapes):
        keys = [key for key in shapes[0] if all(key in shape for shape in shapes)]
        return {key: shared([shape[key] for shape in shapes]) for key in keys}
    return shapes[0] if all(shape == shapes[0] for shape in shapes) else "any"


def in_empty_folder(function, *arguments):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return function(*arguments)


def write(name, content):
    (observe.STORED / name).write_text(json.dumps(content, indent=1) + "\n")


if __name__ == "__main__":
    public = {name: getattr(peakage, name) for name in peakage.__all__}
    classes = {name: item for name, item in public.items() if inspect.isclass(item)}
    write(
        "interface.json",
        {
            "exceptions": {name: observe.bases_of(item) for name, item in classes.items()},
            "functions": {
                name: observe.arguments_of(item)
                for name, item in public.items()
                if name not in classes
            },
            "flags": observe.flags_of(),
            "commands": {name: observe.flags_of(name) for name in observe.commands()},
        },
    )
    write("results.json", {n: shape_of(in_empty_folder(f)) for n, f in observe.RESULTS.items()})
    write("runs.json", {n: in_empty_folder(observe.seeded_run, n, "run") for n in observe.RUNS})
