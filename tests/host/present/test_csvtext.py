import csv
import io

import numpy as np
import pytest

from peakage._present.csvtext import csv_text


def read(text, delimiter=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "\tA1", "＝A1"])
def test_text_that_would_be_a_formula_is_marked_as_text(name):
    assert read(csv_text([name], [[name]])) == [["'" + name]] * 2


def test_no_formula_appears_where_cells_are_split_at_semicolons():
    (_, cells) = read(csv_text(["a", "b"], [[1, "node;=A1"]]), ";")
    assert cells == ["1,node", "'=A1"]


def test_numbers_and_ordinary_text_come_back_as_they_were():
    row = [-0.1 - 0.2, np.float64(-1e-9), -3, "-4.5e3", None, 'a "b", c\nd', "20 ms"]
    assert read(csv_text(list("abcdefg"), [row]))[1] == [
        *("-0.30000000000000004", "-1e-09", "-3", "-4.5e3", ""),
        *row[-2:],
    ]
