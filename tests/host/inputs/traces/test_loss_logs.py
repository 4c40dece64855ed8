"""Logs of frames as network servers and `ping` write them."""

import json

import numpy as np
import pytest

from peakage import InputError, PeakageWarning
from support.recordings import losses

pytestmark = pytest.mark.filterwarnings("error")

ARRIVED = [n for n in range(100) if n % 20 not in (7, 8, 15)]  # 15 of 100 are lost


def lines(header, row, frames=ARRIVED):
    return "\n".join([header, *map(row, frames), ""])


def counted(read):
    return read["lost"], read["frames"]


@pytest.mark.parametrize(
    ("start", "step", "bits", "wraps"),
    [
        (5, 1, 16, False),
        (5, 3, 12, False),
        (4088, 1, 12, True),
        (4073, 3, 12, True),
        (248, 1, 8, True),
        (65_520, 2, 16, True),
        (0, 1, 4, True),
    ],
)
def test_a_counters_step_and_width_are_worked_out(saved, start, step, bits, wraps):
    read = losses(saved(lines("seq", lambda n: str((start + step * n) % 2**bits))))
    assert (counted(read), read["loss_after_loss"]) == ((15, 100), pytest.approx(1 / 3))
    assert (read["counter_step"], read["counter_bits"]) == (step, bits if wraps else None)


@pytest.mark.parametrize("rate", [0.05, 0.5, 0.9])
def test_heavy_losses_are_not_taken_for_a_step(saved, rate):
    rng = np.random.default_rng(0)
    for _ in range(5):
        frames = np.flatnonzero(rng.random(300) >= rate)
        assert losses(saved(lines("seq", str, frames)))["frames"] == frames[-1] - frames[0] + 1


def test_a_step_that_few_rows_suggest_is_named_with_its_key(saved):
    path = saved("seq\n3\n6\n9\n15\n")
    with pytest.warns(PeakageWarning, match=r"mostly rises by 3.*counter_step"):
        assert counted(losses(path)) == (9, 13)
    assert counted(losses(path, counter_step=3)) == (1, 5)


def test_a_fall_near_12_bits_is_named_with_its_key(saved):
    path = saved("seq\n4049\n4050\n20\n21\n")
    with pytest.warns(PeakageWarning, match=r"taken to be reset.*counter_bits = 12"):
        assert counted(losses(path)) == (0, 4)
    assert counted(losses(path, counter_bits=12)) == (65, 69)


@pytest.mark.parametrize(
    ("falls", "expected"), [("reset", (0, 5)), ("late", (198, 203)), ("wrap", (3893, 3898))]
)
def test_a_fall_that_nothing_explains_needs_a_key(saved, falls, expected):
    path = saved("seq\n1000\n1001\n1002\n800\n801\n")
    with pytest.raises(InputError, match="counter_falls"):
        losses(path)
    if falls != "wrap":
        assert counted(losses(path, counter_falls=falls)) == expected
        return
    with pytest.warns(PeakageWarning, match="one gap"):
        assert counted(losses(path, counter_falls=falls, counter_bits=12)) == expected


@pytest.mark.parametrize(
    ("frames", "message", "expected"),
    [
        ([*range(100), *range(10), *range(90, 120)], "line 112: .*before its reset", (80, 220)),
        ([*range(500, 520), 3, *range(520, 540)], "line 22: .*this row alone", (0, 40)),
        ([*range(100, 120), 900, *range(120, 140)], "line 22: .*this row alone", (0, 40)),
    ],
)
def test_a_reset_with_a_gap_and_a_stray_row_are_one_device(saved, frames, message, expected):
    with pytest.warns(PeakageWarning, match=message):
        assert counted(losses(saved(lines("fcnt", str, frames)))) == expected


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    [
        ("dev_eui,device_name,fcnt", lambda n: f"e1,{'old' if n < 50 else 'new'},{n}", {}),
        ("device,fcnt", lambda n: f"{'old' if n < 50 else 'new'},{n}", {"device": "all"}),
        ("device_id,fcnt", lambda n: f"{'a' if n % 9 else ''},{n}", {}),
        ("_source.id,_source.name,_source.fcnt", lambda n: f"r{n},x{n},{n}", {}),
        ("dev_eui,dev_name,fcnt", lambda n: f"e1,a,{n}\ne2,b,{900 + 7 * n}", {"device": "E1"}),
        ("dev_eui,dev_name,fcnt", lambda n: f"e1,a,{n}\ne2,b,{900 + 7 * n}", {"device": "a"}),
        ("tag,fcnt", lambda n: f"1,{n}\n2,{900 + n}", {"device": 1, "device_column": "tag"}),
    ],
)
def test_the_rows_of_one_device_are_found(saved, header, row, keys):
    assert counted(losses(saved(lines(header, row)), **keys)) == (15, 100)


def test_two_devices_are_listed(saved):
    path = saved(lines("device.id,fcnt", lambda n: f"a,{n}\nb,{n}"))
    with pytest.raises(InputError, match=r"""line 3: .*device to one of 'a', 'b', or to "all\""""):
        losses(path)
    with pytest.raises(InputError, match="no device is called 'c'; it has 'a', 'b'"):
        losses(path, device="c")


def test_the_hits_of_an_elasticsearch_query(saved):
    hits = [{"_id": f"h{n}", "_source": {"id": n, "device_id": "a", "fcnt": n}} for n in ARRIVED]
    assert counted(losses(saved(json.dumps({"hits": {"total": 85, "hits": hits}})))) == (15, 100)


def things_stack(n):
    uplink = {"f_port": 1, "decoded_payload": {"counter": 5}} | ({"f_cnt": n} if n else {})
    return {"result": {"end_device_ids": {"device_id": "a"}, "uplink_message": uplink}}


def chirpstack(n):
    return {"deviceInfo": {"devEui": "e1"}, "fCnt": n, "fPort": 1, "rxInfo": [{"rssi": -90}]}


@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.parametrize(
    ("uplink", "other"),
    [
        (things_stack, {"result": {"downlink_sent": {"f_cnt": 8}}}),
        (chirpstack, {"deviceInfo": {"devEui": "e1"}, "fCnt": 8, "acknowledged": True}),
    ],
)
def test_a_network_servers_uplinks_are_told_from_its_other_events(saved, uplink, other, as_array):
    events = [*map(uplink, ARRIVED[:5]), other, *map(uplink, ARRIVED[5:])]
    text = json.dumps(events, indent=1) if as_array else "\n".join(map(json.dumps, events))
    with pytest.warns(PeakageWarning, match="not an uplink; 1 such event"):
        assert counted(losses(saved(text))) == (15, 100)


REPLY = "64 bytes from 192.0.2.1: icmp_seq={} ttl=60 time=3.1 ms"
PINGS = {
    "linux": lines(
        "PING a (192.0.2.1) 56(84) bytes of data.",
        lambda n: (
            REPLY.format(n + 1)
            if n in ARRIVED
            else f"From 192.0.2.9 icmp_seq={n + 1} Destination Host Unreachable"
        ),
        range(100),
    ),
    "macos, with the first and last lost": lines(
        "PING a (192.0.2.1): 56 data bytes", REPLY.format, range(5, 90)
    )
    + "\n--- a ping statistics ---\n100 packets transmitted, 85 packets received, 15% loss\n",
    "windows": lines(
        "Pinging 192.0.2.1 with 32 bytes of data:",
        lambda n: (
            "Reply from 192.0.2.1: bytes=32 time<1ms TTL=60"
            if n in ARRIVED
            else ("Request timed out.", "Reply from 192.0.2.9: Destination host unreachable.")[
                n % 2
            ]
        ),
        range(100),
    ),
}


@pytest.mark.parametrize("system", PINGS)
def test_ping(saved, system):
    assert counted(losses(saved(PINGS[system]))) == (15, 100)
