"""A firmware team's test: is the thermometer's data still fresh enough?

pytest examples/test_freshness.py --peakage-board rpi-pico
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

APP = Path(__file__).parent / "thermometer" / "app.py"
CONDITIONS = {"recharge.mean": "50 ms", "link.airtime": "60 ms", "link.erasure": 0.3}


def test_the_receivers_data_is_fresh(peakage_bench: Callable[..., Any]) -> None:
    result = peakage_bench(app=APP, overrides=CONDITIONS, updates=200)
    assert result["app"]["failures"] == 0
    assert result["measured"]["peak_aoi_s"] < 0.6
