"""Properties of the readers: any bytes give a value or a clean refusal."""

import csv
import gzip
import io
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import peakage
from peakage._inputs.config.experiment import load_experiment
from peakage._inputs.tables.table import read_table
from support.recordings import PANEL, harvest, losses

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
            for read in (table.numbers, table.booleans):
                with suppress(peakage.InputError):
                    assert len(read(column)) == len(table)
            with suppress(peakage.InputError):
                assert not (times := table.times(column)) or len(times.offsets_s) == len(table)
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
        assert load_experiment(None, {"recharge": harvest}).scenario().supply.recharge_s(0) > 0
    with suppress(peakage.InputError):
        assert load_experiment(None, {"link.erasure.file": path}).scenario().link.erasure.rate < 1


FORMATS = [
    b'[{"time": "2024-03-31T10:00:00Z", "p_uW": 5, "seq": 1},\n{"time": 1711929600, "seq": 4}]',
    b'{"data": [{"t_s": 0, "energy_uJ": 5, "ok": true},\n {"t_s": 1, "energy_uJ": 2, "ok": 0}]}',
    b"#datatype,string,x,double\n,result,_time,p_uW\n,,2024-03-31T10:00:00Z,5\n"
    b",,2024-03-31T10:00:09Z,7\n",
    b"X,CH1,Start,Increment,\nSequence,Watt,-1e-1,1e-2\n0,2e-4,\n1,3e-4,\n",
    b"Vertical Units,W\nTIME,CH1\n0,1e-4\n1,2e-4\n",
    b"Record Length,2,,0,1e-4,\nVertical Units,W,,1,2e-4,\n",
    b'"TOA5","a"\n"time","p"\n"s","uW"\n"","Avg"\n0,5\n1,6\n',
    b"08:00:00.000 -> P: 187 uW seq=1\n08:00:01.000 -> P: 20 uW seq=3\n",
    b"23:59:59.000 -> p_uW,seq\n23:59:59.500 -> 5,1\n00:00:01.000 -> 6,4\n",
    b"PING a (b): 56 data bytes\n64 bytes from b: icmp_seq=0 ttl=6 time=3.0 ms\n"
    b"Request timeout for icmp_seq 1\n3 packets transmitted, 1 received\n",
    b'{"deviceInfo": {"devEui": "a"}, "fCnt": 1, "fPort": 1}\n{"fCnt": 4, "fPort": 1}\n',
    b"# GHI: (Wh/m2)\nYear,Month,Day,Hour,GHI\n1999,1,31,23,9\n2004,2,1,0,5\n2004,2,1,1,8\n",
    b"entity_id,p_uW,time,seq\n"
    + b"".join(b"a,%d,2024-03-31 10:00:%02d,%d\n" % (n, n // 2, 3 * n % 32) for n in range(14)),
]
KEYS = [
    {},
    {},
    {"odd_rows": "skip"},
    {"skip_lines": "2-2"},
    {"decimal": ","},
    {"device": "a"},
]
POWER_KEYS = [
    {},
    {},
    PANEL,
    {"cumulative": True},
    {"time_format": "%H:%M"},
    {"sample_period": "1s"},
]
LOSS_KEYS = [{}, {}, {"counter_bits": 5}, {"counter_falls": "wrap"}, {"counter_step": 3}]


@pytest.mark.parametrize("examples", [100, pytest.param(3000, marks=pytest.mark.long)])
def test_a_damaged_file_of_any_format_gives_a_result_or_a_refusal(path, examples):
    choices = map(st.sampled_from, ([bytes, gzip.compress], KEYS, POWER_KEYS, LOSS_KEYS))

    @settings(max_examples=examples)
    @given(damaged(FORMATS), *choices)
    def check(data, pack, keys, power_keys, loss_keys):
        path.write_bytes(pack(data))
        with suppress(peakage.InputError):
            read = harvest(path, **keys, **power_keys)
            assert 0 < read["mean_power_w"] * read["duration_s"] < float("inf")
        with suppress(peakage.InputError):
            assert 0 <= losses(path, **keys, **loss_keys)["loss_rate"] < 1
        with suppress(peakage.InputError):
            assert peakage.analyze(path)["sources"]

    check()


@settings(max_examples=150)
@given(any_bytes([EXPERIMENT]))
def test_an_experiment_file_gives_a_scenario_or_a_refusal(path, data):
    path.write_bytes(data)
    with suppress(peakage.InputError):
        assert load_experiment(path).scenario().unpaced_recharge_s > 0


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
