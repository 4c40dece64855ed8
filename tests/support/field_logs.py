"""Logs as `listen` writes them, made in no time."""

import time

from peakage._field.journal import Journal
from peakage._field.logger import Logger
from peakage._field.uplinks import Message, UplinkLogger
from peakage._inputs.traces.listen_log import HEADERS, VERSION, period_remark

HEADER = HEADERS[VERSION].decode()
START_S = 1_750_032_000  # 2025-06-16, at midnight UTC
HOUR_S, DAY_S = 3600, 86_400


def until(done):
    deadline = time.monotonic() + 120
    while not done():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def rows_of(text):
    return [line.split(",") for line in text.split("\n")[2:-1] if not line.startswith("#")]


def heard(reads, *, midway=False, journal=None):
    """The log of a receiver's output, given as (seconds, text) for each read."""
    journal, reads = journal or Journal(), [(round(at_s * 1e6), data) for at_s, data in reads]
    logger = Logger(journal, reads[0][0])
    for now_us, data in [(reads[0][0], "")] * (not midway) + reads:
        logger.receive(data.encode("latin-1"), now_us)
        journal.tick(now_us)
    journal.end(now_us)
    return HEADER + journal.take().decode()


def relayed(messages, *, after_s=0):
    """The log of a broker's messages, given as (Unix time, data)."""
    journal = Journal()
    logger = UplinkLogger(journal)
    logger.subscribed(round(messages[0][0] * 1e6))
    for at_s, data in messages:
        logger.receive(Message("up", data, False, round(at_s * 1e6)))
    journal.end(round((at_s + after_s) * 1e6))
    return HEADER + journal.take().decode()


def log_of(sources, periods_s, start_s=START_S, *, estimated=False):
    """`sources` has (time, age) for each delivery. Those outside the periods are not heard."""
    lines = []
    for period, (from_s, to_s) in enumerate(periods_s, 1):
        rows = sorted(
            (round((start_s + at_s) * 1e6), name, round(age_s * 1e6), number % 65536)
            for name, deliveries in sources.items()
            for number, (at_s, age_s) in enumerate(deliveries)
            if from_s <= at_s <= to_s
        )
        lines += [
            f"{name},{at},{age},{estimated:d},{number},{period},,,\n"
            for at, name, age, number in rows
        ]
        lines.append(
            period_remark(period, *(round((start_s + s) * 1e6) for s in (from_s, to_s)), {})
        )
    return HEADER + "".join(lines)
