"""Properties of the readers: any bytes give a value or a clean refusal."""

import csv
import io
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import peakage
from peakage._config.experiment import load_experiment
from peakage._tables.table import read_table

pytestmark = pytest.mark.filterwarnings("error", "ignore::peakage.PeakageWarning")

SAMPLES = [
    b"source,generated [s],received [s]\na,1.5,2\nb,2,3.25\na,4,5\n",
    b"node;rx;age [ms];seq\n1;2024-03-31T10:00:00Z;2,5;7\n1;2024-03-31T10:00:01Z;3;8\n",
    b"date\ttime\tpower [uW]\tfcnt\n3/31/2024\t10:00:00\t5\t1\n3/31/2024\t10:00:01\t7\t3\n",
    b'{"sent": 1711929599.5, "received": 1711929600}\n{"sent": 1711929601, "received": null}\n',
    b"source,received [us],age [us],age_estimated,payload\na,90,20,1,ff\na,190,40,0,ff\n",
]
EXPERIMENT = b'[recharge]\nkind = "gamma"\nmean = "2 ms"\nshape = 2\n[link]\nerasure = 0.1\n'
PIECES = st.sampled_from(
    [
        *(bytes([byte]) for byte in b"\n\r\t ,;|\"'#.:-+=/\\[]{}09eTZ\x00\x1f\xff\xb5"),
        *b"nan inf 1e308 -1e308 1e-320 e4924939249 99999999999999999999".split(),
        *b"true \\ud800 \xef\xbb\xbf".split(),
        *(each.encode() for each in ("٣", "ſep", "İ", "²", "\u2028", "\x85", "\x0c")),
        b"",
    ]
)


@st.composite
def damaged(draw, samples):
    data = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        data = data[:at] + draw(PIECES) + data[at + draw(st.integers(0, 6)) :]
    return data


def any_bytes(samples):
    return st.binary(max_size=60) | st.lists(PIECES, max_size=30).map(b"".join) | damaged(samples)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "file"


@settings(max_examples=200)
@given(any_bytes(SAMPLES))
def test_a_table_gives_one_value_a_row_or_a_refusal(path, data):
    path.write_bytes(data)
    with suppress(peakage.InputError):
        table = read_table(path)
        for column in table.columns:
            assert len(table.labels(column).codes) == len(table)
            for read in (table.numbers, table.booleans, lambda each: table.times(each).offsets_s):
                with suppress(peakage.InputError):
                    assert len(read(column)) == len(table)
        assert table.line(len(table) - 1) >= len(table)


@settings(max_examples=100)
@given(damaged(SAMPLES))
def test_a_damaged_log_gives_ages_or_a_refusal(path, data):
    path.write_bytes(data)
    with suppress(peakage.InputError):
        for ages in peakage.analyze(path)["sources"].values():
            assert ages["updates"] == 0 or 0 <= ages["peak_aoi_s"] < 1e13


@settings(max_examples=60)
@given(damaged(SAMPLES[2:3]))
def test_a_damaged_recording_gives_a_scenario_or_a_refusal(path, data):
    path.write_bytes(data)
    harvest = {"kind": "harvest", "file": path, "capacitance": "1uF", "v_on": "3V", "v_off": "2V"}
    with suppress(peakage.InputError):
        assert load_experiment(None, {"recharge": harvest}).scenario().recharge.recharge_s(0) > 0
    with suppress(peakage.InputError):
        assert load_experiment(None, {"link.erasure.file": path}).scenario().erasure.rate < 1


@settings(max_examples=150)
@given(any_bytes([EXPERIMENT]))
def test_an_experiment_file_gives_a_scenario_or_a_refusal(path, data):
    path.write_bytes(data)
    with suppress(peakage.InputError):
        assert load_experiment(path).scenario().recharge.mean_s > 0


@settings(max_examples=80)
@given(
    rows=st.lists(
        st.tuples(st.text("ab ,;\"'é1", max_size=5), st.integers(0, 10**9), st.floats(-1e9, 1e9)),
        min_size=1,
        max_size=8,
    ),
    style=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ",")]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    above=st.sampled_from(["", "Roof, March 2024\n", "# note\n\n"]),
)
def test_what_a_spreadsheet_writes_is_read_back(path, rows, style, quoting, encoding, above):
    separator, mark = style
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting)
    writer.writerow(["name", "count", "value"])
    writer.writerows((name, count, f"{x:.4f}".replace(".", mark)) for name, count, x in rows)
    path.write_bytes((above + text.getvalue()).encode(encoding))
    table = read_table(path)
    codes, names = table.labels(table.column("name"))
    assert [names[code] for code in codes] == [name.strip() for name, _, _ in rows]
    assert table.numbers(table.column("count")).tolist() == [count for _, count, _ in rows]
    assert table.numbers(table.column("value")) == pytest.approx([x for *_, x in rows], abs=1e-4)
