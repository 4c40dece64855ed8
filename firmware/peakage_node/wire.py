"""The wire codec, for the node and the host alike. It imports nothing of a board's.

A line is `@VERSION KIND FIELD ...*CRC` and a newline, all printable ASCII. CRC is the CRC-32 of
what stands from `@` up to `*`, in eight hex digits. That envelope is the same in every version,
so that either end can name a version it does not speak. Anything before the last `@` of a line
is not ours (a boot banner, a cut line), and anything after the CRC (a CR) is ignored.

Fields are decimal integers, except in the two kinds that carry text. docs/protocol.md gives the
exchanges.
"""

from binascii import crc32, unhexlify

VERSION = 1
LONGEST_LINE = 250  # within the smallest input buffer of any port
HISTORY = 32  # operation lines that the node can send again

# From the node.
HELLO = b"H"  # nonce
IDENTITY = b"I"  # text: the board's name
REFUSAL = b"X"  # text: why the configuration cannot run
SENSE = b"S"  # boot op sent packet attempt start_us idle_us wake_us age_us limit_us flags
TRANSMIT = b"T"  # the same
STATUS = b"E"  # boot ops sent end_us flags; end_us is -1 while an operation is under way
NEED = b"N"  # boot ops sent recharge_index sensing_index; an index of -1 asks for nothing

# From the host.
QUIT = b"q"
CONFIGURE = b"c"  # nonce boot op sent heartbeat_ms reserve, then the values of CONFIG
RECHARGES = b"r"  # index, then times in us
SENSINGS = b"s"  # index, then times in us
ACK = b"a"  # op
AGAIN = b"g"  # op

ACKED = 1  # flag: the last finished operation was acknowledged
STALLED = 2  # flag: the node had to wait for the host, so this operation, or the next, is late

_MARK = b"@%d" % VERSION


class VersionError(ValueError):
    """An intact line of another protocol version, which is the exception's argument."""


def encode(kind: bytes, fields: "tuple[int, ...]" = ()) -> bytes:
    body = _MARK + b" " + kind + b" %d" * len(fields) % fields
    return body + b"*%08x\n" % crc32(body)


def encode_text(kind: bytes, text: bytes) -> bytes:
    """Carry any bytes, cut to fit a line. Spaces become `+`; what is not plain, `%` and hex."""
    body = _MARK + b" " + kind + b" "
    for byte in text:
        if len(body) > LONGEST_LINE - 14:
            break
        if byte == 32:
            body += b"+"
        elif 32 < byte < 127 and byte not in (37, 42, 43, 64):
            body += bytes((byte,))
        else:
            body += b"%%%02x" % byte
    return body + b"*%08x\n" % crc32(body)


def decode(line: bytes) -> "tuple[bytes, list[int]]":
    """Return the kind and the fields (of text, its bytes), or raise ValueError."""
    start = line.rfind(b"@")
    star = line.rfind(b"*")
    body = line[start:star]
    if not 0 <= start < star or line[star + 1 : star + 9] != b"%08x" % crc32(body):
        raise ValueError("damaged line")
    words = body.split()
    if words[0] != _MARK:
        raise VersionError(int(words[0][1:]))
    if len(words) < 2:
        raise ValueError("line of no kind")
    kind = words[1]
    if kind in (IDENTITY, REFUSAL):
        return kind, _unescape(b"".join(words[2:]))
    if b"_" in body:  # which CPython and MicroPython would read differently
        raise ValueError("not a number")
    return kind, list(map(int, words[2:]))


def _unescape(text: bytes) -> "list[int]":
    pieces = text.replace(b"+", b" ").split(b"%")
    values = list(pieces[0])
    for piece in pieces[1:]:
        byte = unhexlify(piece[:2])
        if len(byte) != 1:
            raise ValueError("not hex")
        values.append(byte[0])
        values.extend(piece[2:])
    return values
