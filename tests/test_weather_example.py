"""The solar LoRa weather node, by the commands on its page."""

import csv
import re
import shlex
import shutil
import struct
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.mark.long
def test_it_goes_from_design_to_listen(cli, launch, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (block,) = re.findall(
        r"```sh\n(.*?)```", (ROOT / "docs/guides/devices.md").read_text(), re.DOTALL
    )
    design, run, emulate, listen = (shlex.split(each, True)[1:] for each in block.splitlines())
    designed = cli(*design)
    assert designed.returncode == 0 and "could not be timed" not in designed.stderr
    ran = cli(*run)
    assert "Verdict: agrees" in ran.stdout and "51.46 ms each" in ran.stdout, ran.stderr

    listen[listen.index("PORT")] = launch(*emulate).stdout.readline().strip()
    heard = cli(*listen)
    assert heard.returncode == 0 and "differs" not in heard.stdout, heard.stdout + heard.stderr
    lines = (tmp_path / "field/deliveries.csv").read_text().splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    readings = {
        struct.unpack("<hh", bytes.fromhex(row["payload"])) for row in rows if row["payload"]
    }
    assert len(rows) > 20 and readings == {(2149, 3999)}

    app = tmp_path / "examples/weather/app.py"
    app.write_text(app.read_text().replace("WINDOW_MS = 30", "WINDOW_MS = 10"))
    short = " ".join(cli(*run[:-1], 100).stdout.split())
    assert re.search(r"Verdict: differs\. The node missed .* window closed too early", short)
