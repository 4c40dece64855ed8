"""`listen` on a Mosquitto of the test's own, on loopback."""

import base64
import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path

import peakage
from released.old_node import do_without
from released.test_node_files import HEADER

LOOPBACK = "127.0.0.1"


@contextmanager
def _broker():
    places = [str(Path(sys.executable).parent), os.environ.get("PATH", ""), "/usr/sbin"]
    program = shutil.which("mosquitto", path=os.pathsep.join(places))
    if not (program and find_spec("paho")):
        do_without("no mosquitto, or no peakage[mqtt]")
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        port = probe.getsockname()[1]
    Path("mosquitto.conf").write_text(
        f"user {getpass.getuser()}\nlistener {port} {LOOPBACK}\nallow_anonymous true\n"
    )
    with subprocess.Popen([program, "-c", "mosquitto.conf"], stderr=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None:
                with suppress(OSError), socket.create_connection((LOOPBACK, port)):
                    break
                time.sleep(0.02)
            assert process.poll() is None, "Mosquitto did not start"
            yield port
        finally:
            process.kill()


def uplinks(number, unix_s):
    """One packet in each form: from The Things Stack, from ChirpStack, as bytes and in hex."""
    payload = HEADER.pack(1, 0, number, 100_000) + b"\x1f\x9a"
    data, at = base64.b64encode(payload).decode(), datetime.fromtimestamp(unix_s, UTC).isoformat()
    gateways = [{"rssi": -110, "snr": -3.5}, {"rssi": -71, "snr": 9.25}]
    things_stack = {
        "end_device_ids": {"device_id": "roof"},
        "uplink_message": {"frm_payload": data, "rx_metadata": gateways, "received_at": at},
    }
    chirpstack = {
        "deviceInfo": {"devEui": "0102030405060708"},
        "data": data,
        "rxInfo": [{"nsTime": at, "rssi": -90, "snr": 2}],
    }
    return {
        "up/ttn": json.dumps(things_stack),
        "up/chirpstack": json.dumps(chirpstack),
        "up/bytes": payload,
        "up/hex": payload.hex(),
    }


def listened(out):
    """The result, and the last message published on each topic. A packet is sent each second."""
    with _broker() as port, ExitStack() as stack:
        from paho.mqtt.client import CallbackAPIVersion, Client

        client, published, numbers = Client(CallbackAPIVersion.VERSION2), {}, iter(range(1000))
        client.on_connect = lambda *_: client.subscribe("state/#")
        client.on_message = lambda _c, _u, m: published.update({m.topic: json.loads(m.payload)})
        client.connect(LOOPBACK, port)
        client.loop_start()
        stack.callback(client.loop_stop)
        stack.callback(client.disconnect)

        def send(_sources):
            for topic, message in uplinks(next(numbers), time.time()).items():
                client.publish(topic, message)

        result = peakage.listen(
            mqtt=f"mqtt://{LOOPBACK}:{port}",
            topic="up/#",
            publish="state",
            deadline="1 min",
            meet="50%",
            duration="6 s",
            out=out,
            progress=send,
        )
    return result, published
