"""The harness plays the capacitor for compiled firmware on the emulated RP2040."""

import pytest

import peakage
from support.circuits import QUICK, imbalance


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")
def test_it_meets_the_recharges_and_brownouts_of_the_virtual_board(uf2, tmp_path):
    options = {"overrides": QUICK, "updates": 15, "seed": 1}
    virtual = peakage.run(out=tmp_path / "virtual", **options)
    chip = peakage.run(on="rp2040", uf2=uf2, out=tmp_path / "chip", **options)
    assert chip["run"]["stand_in"]
    assert chip["energy"]["brownouts"] == virtual["energy"]["brownouts"] > 0
    assert chip["energy"]["idle_j"] > 0  # instructions take time here, and that draws current
    assert imbalance(chip["energy"]) < 1e-3
    assert chip["measured"]["peak_aoi_s"] == pytest.approx(virtual["measured"]["peak_aoi_s"], 0.03)
