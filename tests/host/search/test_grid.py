import numpy as np
import pytest

from peakage import InputError
from peakage._search.sweep.grid import axes


@pytest.mark.parametrize(
    ("given", "values", "unit"),
    [
        ("0, 0.2,50%,", [0, 0.2, 0.5], ""),
        ("0:0.9:4", [0, 0.3, 0.6, 0.9], ""),
        ("0.9:0:2,0.95", [0.9, 0, 0.95], ""),
        ("10ms:1 s:3:log", [0.01, 0.1, 1], "s"),
        ("0.9999990:0.9999992:3", [0.999999, 0.9999991, 0.9999992], ""),
        ("10 µF:30uF:3", [1e-5, 2e-5, 3e-5], "F"),
        ("auto,1min", ["auto", 60], "s"),
        ("[1ms,2ms],{a=1,b=2},'c,d.csv'", ["[1ms,2ms]", "{a=1,b=2}", "'c,d.csv'"], ""),
        (r"C:\a.csv,2024.csv", [r"C:\a.csv", "2024.csv"], ""),
        (np.arange(1, 3), [1, 2], ""),
        (["20 ms", "1 s"], [0.02, 1], "s"),
    ],
)
def test_lists_and_ranges(given, values, unit):
    (axis,) = axes({"some.key": given}, [])
    assert (axis.values, axis.unit) == (values, unit)


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ({}, "nothing to vary"),
        (["a.b"], "maps keys"),
        ({"a.b": " "}, "no values"),
        ({"a.b": 0.3}, "list of values"),
        ({"a.b": "0:1"}, "FIRST:LAST:COUNT"),
        ({"a.b": "0:0.9:0.1"}, "FIRST:LAST:COUNT"),
        ({"a.b": "1:9:1"}, "number of values"),
        ({"a.b": "1:50ms:3"}, "both ends"),
        ({"a.b": "0:1:3:log"}, "above zero"),
        ({"a.b": "0:1:99999999999"}, "50,000"),
        ({"a.b": range(10**12)}, "50,000"),
        ({"a.b": "0:1:300", "a.c": "0:1:300"}, "90,000 points"),
        ({"Set.Key": "1,2"}, "given twice"),
    ],
)
def test_a_bad_grid_is_refused(vary, cause):
    with pytest.raises(InputError, match=cause):
        axes(vary, ["set.key"])
