import json
import subprocess
from binascii import crc32
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakage_emulator.upy.importer import PACKAGE
from peakage_node import wire

fields = st.lists(st.integers(-(2**62), 2**62), max_size=11).map(tuple)


def sealed(body):
    return body + b"*%08x\n" % crc32(body)


def outcome(line):
    try:
        kind, values = wire.decode(line)
    except ValueError:
        return None
    return [list(kind), values]


def test_a_line_is_as_the_protocol_page_gives_it():
    assert wire.encode(wire.ACK, (17,)) == b"@1 a 17*%08x\n" % crc32(b"@1 a 17")


@given(fields)
def test_fields_come_back(values):
    assert wire.decode(wire.encode(wire.SENSE, values)) == (wire.SENSE, list(values))


@given(st.binary(max_size=60), fields)
def test_a_banner_before_and_a_cr_after_are_passed_over(banner, values):
    line = banner + wire.encode(wire.NEED, values).replace(b"\n", b"\r")
    assert wire.decode(line) == (wire.NEED, list(values))


def test_every_byte_value_travels_as_printable_text():
    for first in range(0, 256, 64):
        text = bytes(range(first, first + 64))
        line = wire.encode_text(wire.REFUSAL, text)
        assert all(32 <= byte < 127 for byte in line[:-1])
        assert bytes(wire.decode(line.replace(b"\n", b"\r"))[1]) == text


@given(st.binary(min_size=300, max_size=400))
def test_long_text_is_cut_to_fit(text):
    line = wire.encode_text(wire.IDENTITY, text)
    assert len(line) <= wire.LONGEST_LINE
    assert text.startswith(bytes(wire.decode(line)[1]))


def test_no_change_of_one_byte_and_no_cut_gets_through():
    line = wire.encode(wire.TRANSMIT, (1, 20, 9, 19, 0, 1234567, 20000, 0, 40000, 201899, 0))[:-1]
    for at in range(len(line)):
        assert outcome(line[:at]) is None
        for byte in set(range(256)) - {line[at]}:
            assert outcome(line[:at] + bytes([byte]) + line[at + 1 :]) is None


def test_another_version_is_named():
    with pytest.raises(wire.VersionError, match="7"):
        wire.decode(sealed(b"@7 H 1"))


@given(st.binary(max_size=80), st.sampled_from([b"", b"@", b"@1", b"@1 S ", b"@1 I "]))
def test_any_bytes_give_a_value_or_a_refusal(data, start):
    for line in (data, sealed(start + data)):
        decoded = outcome(line)
        assert decoded is None or all(type(value) is int for value in decoded[1])


ON_MICROPYTHON = """
import binascii, json, sys
sys.path.insert(0, sys.argv[1])
from peakage_node import wire
for text in sys.stdin:
    try:
        kind, values = wire.decode(binascii.unhexlify(text.strip()))
    except ValueError:
        print("null")
        continue
    texty = kind in (wire.IDENTITY, wire.REFUSAL)
    again = wire.encode_text(kind, bytes(values)) if texty else wire.encode(kind, tuple(values))
    print(json.dumps([list(kind), values, list(again)]))
"""


def test_micropython_reads_and_writes_as_cpython_does(micropython, tmp_path):
    random = Random(1)
    good = [
        wire.encode(wire.RECHARGES, tuple(random.getrandbits(n) - 1 for n in range(1, 64, 7)))
        for _ in range(200)
    ] + [wire.encode_text(wire.IDENTITY, random.randbytes(40)) for _ in range(200)]
    starts = [b"", b"@", b"@1", b"@1 S ", b"@1 I ", b"@1 I %"]
    alphabets = [bytes(range(256)), b"0123456789 -+%_xe.\t\x00\xff"]
    hostile = [
        sealed(random.choice(starts) + bytes(random.choices(alphabet, k=random.randrange(12))))
        for alphabet in alphabets * 1500
    ]
    damaged = [line[: random.randrange(len(line) - 1)] + random.randbytes(3) for line in good]
    lines = good + damaged + hostile
    (tmp_path / "each.py").write_text(ON_MICROPYTHON)
    done = subprocess.run(
        [micropython, "-X", "heapsize=64K", tmp_path / "each.py", PACKAGE.parent],
        input="".join(line.hex() + "\n" for line in lines),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-500:] + done.stderr
    results = [json.loads(text) for text in done.stdout.splitlines()]
    assert len(results) == len(lines)
    for line, result in zip(good, results, strict=False):
        assert result == [*outcome(line), list(line)]
    for line, result in zip(lines, results, strict=True):
        assert (result and result[:2]) == outcome(line), line
