"""A user's text file gives the characters that they wrote, in each documented encoding."""

import pytest

from peakage import InputError, PeakageWarning
from peakage._text import read_text

MARKED = ("utf-8-sig", "utf-16", "utf-32")
UNMARKED = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", "cp1252")
TEXTS = {
    "one digit": "5\n",
    "one letter": "µ\n",
    "a temperature": "T [°C]\n21\n",
    "an irradiance": "W/m²\n5\n",
    "two powers": "µW\n5\n7\n",
    "no line at all": "\n",
    "one key": 'a="5µW"\n',
    "only signed numbers": "+4.3\n+1.6\n-0.7\n+2.2\n",
    "many signed numbers": "I_µA T [°C] G [W/m²]\n" + "+4.3 +1.6 +0.7\n" * 500,
    "a unit far down": "1.5e+02,2.5e+02\n" * 2000 + "3 µW,4 °C\n",
    "a terminal's colours": "\x1b[0;32ma,1\x1b[0m\n",
    "a comment on its encoding": "# coding: cp1252\nUNIT = 'µs'\n",
}


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "file").write_bytes(data)
        return read_text(tmp_path / "file", 1_000_000).decode()

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", MARKED + UNMARKED)
@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_each_encoding_gives_the_same_characters(read, text, encoding):
    assert read(text.encode(encoding)) == text


@pytest.mark.parametrize("encoding", MARKED + UNMARKED[:-1])
def test_names_may_be_in_any_script(read, encoding):
    text = "узел,t\nкрыша,1\n屋上,2\n"
    assert read(text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("data", "text"),
    [
        ("room\nKüche – 5 €\n".encode("cp1252"), "room\nKüche – 5 €\n"),
        ("room\nKüche,5\n".encode("cp850"), "room\nK\\x81che,5\n"),
        ("Küche\n".encode("utf-8-sig") + b"\xff\n", "Küche\nÿ\n"),
    ],
    ids=["Windows-1252", "another code page", "UTF-8 with a stray byte"],
)
def test_letters_that_may_be_garbled_are_warned_of(read, data, text):
    with pytest.warns(PeakageWarning, match="line 2: not UTF-8, so read as Windows-1252"):
        assert read(data) == text


@pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PK\x03\x04\x14\0\0\0", "a spreadsheet or a zip archive"),
        (b"\x89HDF\r\n\x1a\n\0\0", "an HDF5 file"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "a zero byte, which is not text"),
        (b"a = 1\n" + bytes(5000), "line 2: a zero byte"),
        ("a = 1\n".encode("utf-16")[:-1], "line 1: a zero byte"),
    ],
    ids=["zip", "HDF5", "PNG", "padded", "UTF-16 cut short"],
)
def test_what_is_not_text_is_refused(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_a_stray_byte_leaves_the_rest_of_a_utf8_file_as_it_is(saved):
    path = saved("age (µs)\n1\n# caf".encode() + b"\xe9\n")
    with pytest.warns(PeakageWarning, match="line 3: not UTF-8"):
        assert read_text(path, 1000).decode() == "age (µs)\n1\n# café\n"
