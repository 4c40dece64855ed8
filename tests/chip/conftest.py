import os
from importlib.util import find_spec

import pytest

from fetch_uf2 import UF2, is_cached


@pytest.fixture(scope="session", autouse=True)
def uf2():
    """A stock MicroPython for the RP2040."""
    do_without = pytest.fail if os.environ.get("CI") else pytest.skip
    if not (find_spec("rp2040py") and find_spec("littlefs")):
        do_without("no emulated RP2040: install peakage[rp2040]")
    if not is_cached():
        do_without("no MicroPython image: run `python tests/fetch_uf2.py`")
    return UF2
