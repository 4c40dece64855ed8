"""The limit on a file's size holds for what is unpacked."""

import gzip
import tracemalloc

import pytest

from peakage import InputError, _text
from peakage._inputs.tables.table import read_table
from peakage._text import read_text

MEGABYTE = gzip.compress(b"1\n" * 500_000)


def test_the_limit_is_exact_over_several_members(saved, monkeypatch):
    monkeypatch.setattr(_text, "_KEPT_BYTES", 1_500_000)
    assert read_text(saved(MEGABYTE * 2), 2_000_000) == b"1\n" * 1_000_000
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_text(saved(MEGABYTE * 2), 1_999_999)


@pytest.mark.long
def test_a_small_file_that_unpacks_past_the_limit_is_refused_in_bounded_memory(saved):
    path = saved(MEGABYTE * 4000)
    tracemalloc.start()
    with pytest.raises(InputError, match="limit of 2,000 MB"):
        read_table(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 100e6


def test_a_file_cut_short_is_refused(saved):
    with pytest.raises(InputError, match="cut short"):
        read_table(saved(MEGABYTE[:-20]))
