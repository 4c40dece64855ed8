"""A long run or prediction is drawn whole, and the drawing has the figures that are printed."""

import numpy as np
import pytest
from matplotlib.image import imread

import peakage
from peakage._inputs.config.experiment import load_experiment
from peakage._present.page import whole_run
from peakage._present.timeline import Timeline
from peakage._theory.replay.metering import history
from support.harvests import OFFICE, node_on, sun

pytestmark = pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")

HOUR_S, DAY_S = 3600, 86_400


def predicted_timeline(overrides):
    experiment = load_experiment(None, overrides)
    scenario = experiment.scenario()
    return Timeline(scenario, *history(scenario, experiment.requested_policy()))


def late_share(timeline):
    edges_s = np.linspace(0, timeline.end_s, 1000)
    return timeline.climbs.times_above_s(900, edges_s).sum() / timeline.end_s


@pytest.mark.long
def test_a_run_of_three_days_shows_all_its_nights(made):
    run = made(node_on(OFFICE, "33 mF"), updates=None, duration="72 h")
    harvest, volts, ages = whole_run(run)
    assert {chart.x.high for chart in (harvest, volts, ages)} == {72 * HOUR_S}
    highest, _, deadline = ages.marks
    assert deadline.y == [900, 900]
    peak_s = run.result["measured"]["peak_percentiles_s"]["max"]
    assert np.nanmax(highest.y) == pytest.approx(peak_s)
    late_s = highest.x[highest.y > 900]
    assert set(late_s // (12 * HOUR_S)) == set(range(6))
    assert not any(14 < hour < 17 for hour in late_s % DAY_S / HOUR_S)
    mean_w = run.result["inputs"]["harvest"]["mean_power_w"]
    assert harvest.marks[0].y[1:-1].mean() == pytest.approx(mean_w, rel=0.01)
    assert imread(f"{run.result['run_dir']}/aoi.png").shape[0] > 1000


def test_a_short_run_on_random_recharges_has_no_such_charts(plain):
    assert whole_run(plain) == []


def test_the_late_hours_are_the_dark_ones_by_the_recordings_own_clock(tmp_path):
    """It begins at noon, and is lit from 08:00 to 16:00."""
    hours = np.arange(12, 12 + 8 * 24)
    times = np.datetime64("2024-03-01T00:00:00") + hours * np.timedelta64(1, "h")
    rows = [f"{time},{int(8 <= hour % 24 < 16)}" for time, hour in zip(times, hours, strict=True)]
    (light := tmp_path / "light.csv").write_text("\n".join(["time,power [mW]", *rows]))
    timeline = predicted_timeline(node_on({"file": light, "leakage": "0.1 uA"}, "33 mF"))
    assert late_share(timeline) == pytest.approx(15.75 / 24, abs=0.01)
    late_hours = timeline.charts()[-1]
    assert late_hours.y.label == "Hour of the day"
    corners = np.reshape(late_hours.marks[-1].y, (-1, 6))
    assert {(low, high) for low, high in corners[:, :2]} == {(0, 8), (16, 24)}


def test_a_prediction_is_drawn_only_where_it_can_be(tmp_path):
    assert peakage.predict(plot=tmp_path / "a.png")["plot"] == str(tmp_path / "a.png")
    assert imread(tmp_path / "a.png").std() > 0.05
    with pytest.raises(peakage.InputError, match=r"must end in \.png"):
        peakage.predict(plot=tmp_path / "experiment.toml")


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "late"),
    [
        ({"capacitance": "47 mF"}, 0.485),
        (
            {
                "capacitance": "2.2 F",
                "supply": "timer",
                "pacing": {"kind": "timer", "interval": "120 s"},
            },
            0.084,
        ),
    ],
)
def test_the_picture_of_a_year_is_late_as_often_as_the_year(changes, late):
    timeline = predicted_timeline(node_on(sun(), **changes))
    assert timeline.end_s == 365 * DAY_S
    assert late_share(timeline) == pytest.approx(late, abs=0.003)
    assert len(timeline.charts()) == 4
