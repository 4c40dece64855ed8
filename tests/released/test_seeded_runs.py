"""On the ideal board, a seed and a fixed policy give the run that they gave."""

import pytest

from released import observe
from released.cases import cases

RUNS = observe.stored("runs.json")

pytestmark = pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")


@pytest.mark.parametrize("name", cases(RUNS, long={"bursty link", "until acknowledged"}))
def test_same_run(name):
    released, now = RUNS[name], observe.seeded_run(name, "run")
    assert now["operations"] == released["operations"]
    assert now["columns"] == released["columns"]
    for figure in ("peak_aoi_s", "mean_aoi_s"):
        assert now[figure] == pytest.approx(released[figure], rel=1e-9)
