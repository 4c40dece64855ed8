"""From reset to the scheduler: read the settings, take the port's module, and run."""

import json

SETTINGS_FILE = "peakage.json"
SETTINGS_VERSION = 1


def start() -> None:
    with open(SETTINGS_FILE) as file:
        settings = json.loads(file.read())  # json.load would read a byte at a time
    if settings["version"] > SETTINGS_VERSION:
        raise ValueError(SETTINGS_FILE + " is from a newer peakage: flash the node again")
    name = "port" if settings["port"] == "ideal" else "port_" + settings["port"]
    port = __import__("peakage_node." + name, None, None, ("Port",)).Port(settings)
    try:
        if "field" in settings:
            from peakage_node.field import deploy

            deploy(port, settings)
        else:
            from peakage_node.session import serve

            serve(port, settings)
    finally:
        port.release()  # Ctrl-C must leave a quiet REPL for mpremote
