"""The table reader, on files as people save them."""

import os
import re

import numpy as np
import pytest

from peakage import InputError, PeakageWarning
from peakage._inputs.tables.formats import json_lines
from peakage._inputs.tables.lines import MAX_FILE_BYTES, MAX_LINE_BYTES
from peakage._inputs.tables.table import read_table

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "node,time [s],power [µW]\n"
ROWS = "a,0.5,1200.25\nb,1.5,-3\na,2.25,40.5\n"
CLEAN = HEADER + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned": CLEAN.replace(",", "   "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "dots between thousands": GERMAN.replace("1200", "1.200"),
    "spaces between thousands": GERMAN.replace("1200", "1\N{NARROW NO-BREAK SPACE}200"),
    "commas between thousands": CLEAN.replace("1200.25", '"1,200.25"'),
    "all quoted": re.sub("[^,\n]+", r'"\g<0>"', CLEAN),
    "quoted decimal commas": re.sub("[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "case and spaces": " Node , TIME (S) , Power ( uW ) \n" + ROWS.replace(",", " , "),
    "unit as ending": "node,time_s,power_uW\n" + ROWS,
    "row of units": "node,time,power\n-,s,uW\n" + ROWS,
    "units of other things": "node,time,power,wind\n,s,uW,km/h\n" + ROWS.replace("\n", ",3\n"),
    "campbell logger": '"TOA5","roof","CR1000","1234","OS 32"\n"node","time","power"\n'
    '"name","s","uW"\n"Smp","Smp","Avg"\n' + ROWS,
    "units twice": "node,time [s],power_uW\n,s,uW\n" + ROWS,
    "header of two lines": 'node,"time\n[s]","power\n[uW]"\n' + ROWS,
    "typeset minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "full width": CLEAN.replace("40.5", "４０．５").replace("[s]", "（s）"),
    "exponents": CLEAN.replace("1200.25", "1.20025E+03"),
    "empty rows": "\n,,\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "index column": ",node,time [s],power [uW]\n0,a,0.5,1200.25\n1,b,1.5,-3\n2,a,2.25,40.5\n",
    "comments": "# made 2024-03-31, 1,2,3\n" + CLEAN.replace("\nb", "\n# a,1,2\n// b\nb"),
    "header as a comment": "# " + CLEAN,
    "title": "Roof test 3,,\nExported 2024-03-31\n\n" + CLEAN,
    "settings above": "Model,DSO 1\nSamples,3\nsep=,\n" + CLEAN,
    "rule under the header": HEADER + "----,----,----\n" + ROWS,
    "two files joined": (HEADER + ROWS[:14]).encode("utf-8-sig")
    + (HEADER + ROWS[14:]).encode("utf-8-sig"),
    "a note of two lines": HEADER.strip()
    + ',note\na,0.5,1200.25,"dull,\nthen sun"\nb,1.5,-3,\na,2.25,40.5,x\n',
    "json lines": '// log\n{"node": "a", "time_s": 0.5, "power_uW": 1200.25}\r\n\n'
    '{"time_s": "1.5", "node": "b", "power_uW": -3, "more": {"x": [1]}}\n'
    '{"node": "a", "time_s": 2.25, "power_uW": 4.05e1}',
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_saved_another_way_gives_the_clean_files_values(saved, form):
    table = read_table(saved(SAVED_AS[form]))
    codes, names = table.labels(table.column("node"))
    assert [names[code] for code in codes] == ["a", "b", "a"]
    assert table.times(table.column("time")).since(0).tolist() == [0.5, 1.5, 2.25]
    power_w = table.quantities(table.column("power"), "power")
    assert power_w == pytest.approx([1200.25e-6, -3e-6, 40.5e-6], rel=1e-12)


def last_column(path):
    table = read_table(path)
    numbers = table.numbers(table.columns[-1])
    table.refuse(np.isnan(numbers), f"{table.columns[-1]} has no value")
    return numbers.tolist()


@pytest.mark.parametrize(
    ("content", "numbers"),
    [
        ("1.5\n2.5\n", [1.5, 2.5]),
        ("recharge time\n1,5\n2,25\n", [1.5, 2.25]),
        ("10 200\n11 300\n", [200, 300]),
        ("t[s] p[uW]\n10 200\n11 300\n", [200, 300]),
        ("0,5;1,5\n1;2\n", [1.5, 2]),
        ("source,n\n#12,3.5\n//a/b,4\n", [3.5, 4]),
        ("a,n\ntotal,1\nx,2\ntotal,3\n", [1, 2, 3]),
        ("t;n\n" + "0;0\n" * 500 + "1;0,25\n", [0] * 500 + [0.25]),
        ("n\n0.00000000000012345678\n", [1.2345678e-13]),
        ('{"n": 0.00000000000012345678}', [1.2345678e-13]),
        ('{"n": 1}\n{"n": 99999999999999999999}', [1, 1e20]),
    ],
)
def test_tables_that_are_easy_to_misread(saved, content, numbers):
    assert last_column(saved(content)) == numbers


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n\n# x\n3,oops\n", "line 5: column 'b': 'oops' is not a number"),
        ("a,b\n1,oops\n3,4\n5,6\n", "line 2: .*not a number"),
        ("a,b\n1,2\n3,\n", "line 3: column 'b' has no value"),
        ("a,b\n1,2\n3,4\n5", "line 4: 1 field"),
        ("a,b\n1,2\n3,4\n5,6,5\n", "line 4: 3 field"),
        ("a,b\n" + "1,2\n" * 500 + "3\n4,5,6\n", "line 502: 1 field"),
        ("a,b\n0,5,1,5\n1,5,2,5\n", "line 2: 4 fields, but the header has 2"),
        ('a,b\n"x,1\ny,2\nz,3\n', "line 2: .*quote"),
        ('a,b\nw,0\n"x,1\ny,2\n"z,3\nv,4\n', "line 3: .*quote"),
        ("a\tb\n1\t1,234\n2\t5,678\n", "line 2: .*decimal mark or a thousands"),
        ("a;b\n0,5;1.234\n1,5;950\n", "line 2: .*decimal mark or a thousands"),
        ("a;b\n1;1,5\n2;2.5\n", "line 3: .*decimal mark"),
        ("n\n#DIV/0!\n2\n3\n", "line 2: .*not a number"),
        ("n\n1\n81e3104049863b72\n", "line 3: .*not a number"),
        ("n\ninf\n2\n3\n", "line 2: .*infinite"),
        ("a,b\nx,1\ny,2\nTotal,3\n", "line 4: a row of 'Total'"),
        ('{"a": 1}\n{"a": 1_0}\n', "line 2: not a JSON object"),
        ('{"a": 1}\n\n{"a": "1_0"}\n', "line 3: .*not a number"),
        ('{"a": 1}\n{"a": null}', "line 2: .*has no value"),
        ('{"a": 1}\n{"a": "4e4924939249"}', "line 2: .*infinite"),
        ('{"a": 1}\n{"a": 2', "line 2: not a JSON object"),
        ("a,b\n1,2\n\0\0\0\0", "line 3: a zero byte"),
        ("a,b\n", "no rows"),
        ("", "no rows"),
        (b"PK\x03\x04...", "spreadsheet"),
        (b"\x1f\x8b...", "compressed"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused_with_its_line(saved, content, message):
    with pytest.raises(InputError, match=message):
        last_column(saved(content))


def test_dots_that_may_separate_thousands_are_warned_of(saved):
    with pytest.warns(PeakageWarning, match="'1.200' is read as a decimal point"):
        assert last_column(saved("a;b\n1;950\n2;1.200\n")) == [950, 1.2]


def test_one_name_is_one_label_in_any_encoding(saved):
    content = "Küche,1\n".encode() + "Küche,2\n".encode("cp1252") + "Ku\u0308che,3\n".encode()
    with pytest.warns(PeakageWarning, match="line 3: not UTF-8"):
        table = read_table(saved(b"room,n\n" + content))
    assert table.labels(table.column(1)).names == ["Küche"]


def test_labels_stay_as_written(saved):
    table = read_table(saved("id,n\n01,1\n1,2\n1e3,3\n1.10,4\n"))
    assert table.labels(table.column("id")).names == ["01", "1", "1e3", "1.10"]


def test_numbers_that_repeat_are_labels_and_numbers_too(saved):
    table = read_table(saved("id;n\n" + "01;0,5\n1;2\n" * 300 + "2,5;3\n"))
    assert table.labels(table.column("id")).names == ["01", "1", "2,5"]
    assert table.numbers(table.column("id")).tolist() == [1] * 600 + [2.5]


@pytest.mark.parametrize("batch_bytes", [1, 100, 10_000])
def test_json_lines_that_are_alike_are_read_as_those_that_are_not(saved, monkeypatch, batch_bytes):
    monkeypatch.setattr(json_lines, "_BATCH_BYTES", batch_bytes)
    values = ["1.50", "-2e3", "null", "true", '"null"', '"a: {b}"', '"\\u00e9"', '"é"', "NaN"]
    lines = [f'{{"a": {{"x": {value}}}, "n":{n}}}' for n, value in enumerate(values)]
    table = read_table(saved("\n".join(["# log", *lines, '{"n": 1, "n": 9}'])))
    codes, names = table.labels(table.column("a.x"))
    expected = ["1.50", "-2e3", "", "True", "null", "a: {b}", "é", "é", "NaN", ""]
    assert [names[code] for code in codes] == expected
    assert table.numbers(table.column("n")).tolist() == list(range(10))
    with pytest.raises(InputError, match="line 3: not a JSON object"):
        read_table(saved('{"a": 1}\n{"a": 2}\n{"a": 03}\n'))


def test_two_columns_of_one_name_need_a_number(saved):
    table = read_table(saved("t,t\n1,2\n"))
    with pytest.raises(InputError, match="columns 1 and 2"):
        table.column("t")
    assert table.numbers(table.column("2")) == np.array([2])


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: no such file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="Windows path in 'single quotes'"):
        read_table(tmp_path / "data\times.csv")
    with pytest.raises(InputError, match="cannot read it"):
        read_table(tmp_path)


def test_a_file_over_the_limit_is_refused_unread(saved):
    path = saved(CLEAN)
    os.truncate(path, MAX_FILE_BYTES + 1)  # sparse; reading it would find zero bytes instead
    with pytest.raises(InputError, match="limit of 2,000 MB"):
        read_table(path)
    path.unlink()


def test_the_limit_on_a_line(saved):
    line = '{"note": "%s", "n": 1}' % ("x" * (MAX_LINE_BYTES - 20))
    assert len(line) == MAX_LINE_BYTES
    assert last_column(saved(f"{line}\n{line}\n")) == [1, 1]
    with pytest.raises(InputError, match="line 2: longer than the limit of 1,000,000 bytes"):
        read_table(saved(f"{line}\n{line} \n"))


def test_the_limit_on_columns(saved):
    with pytest.raises(InputError, match="limit of 10,000 columns"):
        read_table(saved("1," * 10_000 + "1\n"))
