"""The paper's figures, and what docs/guides/paper.md says of them."""

from pathlib import Path

import pandas as pd
import pytest

import peakage
from peakage._search.sweep.paper import AIRTIME_S

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    return peakage.paper(updates=100, workers=1, out=tmp_path_factory.mktemp("paper"))


@pytest.fixture(scope="module")
def table(drawn):
    return pd.read_csv(drawn["csv"])


def curves(table, figure, feedback):
    chosen = table[(table.figure == figure) & (table.feedback == feedback)]
    return chosen.pivot(index=figure, columns="policy", values="predicted_peak_aoi_s") / AIRTIME_S


def test_three_figures_of_seven_curves_with_measured_points_on_each(drawn, table):
    assert [Path(path).read_bytes()[:4] for path in drawn["figures"]] == [b"\x89PNG"] * 3
    measured = table.groupby(["figure", "policy", "feedback"]).measured_peak_aoi_s.count()
    assert measured.tolist() == [4] * 21
    assert (drawn["failed"], drawn["measured"]) == (0, 84)
    assert drawn["agreeing"] >= 82
    assert (table.measured_peak_aoi_s / table.predicted_peak_aoi_s).mean() == pytest.approx(
        1, abs=0.03
    )


def test_the_figures_meet_at_the_papers_setting(table):
    for figure, x in (("rate", 1), ("erasure", 0.2)):
        assert curves(table, figure, 1).threshold[x] == pytest.approx(13.59499508)
        assert curves(table, figure, 0).probabilistic[x] == pytest.approx(22.13477858)
    by_variance = curves(table, "variance", 1).threshold
    assert by_variance[61] < 13.59499508 < by_variance[56]


def test_the_remarks(table):
    for figure in ("rate", "erasure", "variance"):
        with_feedback, without = curves(table, figure, 1), curves(table, figure, 0)
        assert (with_feedback.threshold <= with_feedback.min(axis=1) * (1 + 1e-8)).all()
        assert (without.optimal <= without.min(axis=1) * (1 + 1e-8)).all()
        assert (without.probabilistic > 1.2 * without[["threshold", "window"]].max(axis=1)).all()
    by_erasure = curves(table, "erasure", 1)
    assert (by_erasure.window < 1.005 * by_erasure.threshold).all()
    assert by_erasure.probabilistic[0.9] / by_erasure.threshold[0.9] == pytest.approx(
        1.11, abs=0.005
    )
    by_rate = curves(table, "rate", 0)
    assert (by_rate.threshold > 0.9999 * by_rate.window).all()
