"""The user's app and policy under the harness, on stock MicroPython."""

import pytest

import peakage
from support.used_board import served

pytestmark = pytest.mark.long

FILES = {
    "app.py": "import probe\nsense = probe.read\ndef transmit(payload):\n    return True\n",
    "probe.py": "import time\ndef read():\n    time.sleep_ms(150)\n    return b'21 C'\n",
    "twice.py": "def decide(age_us, attempts):\n    return attempts < 2\n",
}


@pytest.fixture
def mine(tmp_path):
    for name, source in FILES.items():
        (tmp_path / name).write_text(source)
    policy = {"kind": "custom", "file": tmp_path / "twice.py"}
    overrides = {"policy": policy, "link.erasure": 0.6, "link.airtime": "100 ms"}
    return {"app": tmp_path / "app.py", "overrides": overrides, "out": tmp_path / "run"}


def test_a_two_file_apps_sensing_is_timed_to_1_percent_under_a_custom_policy(uf2, mine):
    result = peakage.run(on="rp2040", uf2=uf2, updates=15, **mine)
    assert result["app"]["sensing"]["mean_s"] == pytest.approx(0.15, rel=0.01)
    audit = result["explanation"]["audit"]
    assert audit["decisions"] > 30 and audit["against_policy"] == 0
    assert result["counts"]["operations"] - result["counts"]["transmissions"] > 17  # gave some up


def test_both_reach_a_flashed_node_through_its_port(mine):
    with served({}, node=True) as port:
        result = peakage.run(port=port, updates=3, wait="100 s", **mine)
    assert result["app"]["sensing"]["mean_s"] == pytest.approx(0.15, rel=0.01)
    assert result["explanation"]["audit"]["against_policy"] == 0
