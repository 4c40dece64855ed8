import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def traces():
    """The folder of third-party recordings, which this repository may not hold."""
    folder = Path(os.environ.get("PEAKAGE_TRACES", ROOT.parent / "shared" / "traces"))
    if not folder.is_dir():
        pytest.skip("no recordings: set PEAKAGE_TRACES to their folder")
    return folder.resolve()


@pytest.fixture
def cli(tmp_path):
    """Run the real command line in an empty folder."""

    def call(*arguments, timeout=200):
        return subprocess.run(
            [sys.executable, "-m", "peakage", *map(str, arguments)],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=timeout,
        )

    return call
