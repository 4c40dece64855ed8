"""Publishes each source's state: at each delivery, as soon as it changes, and once a minute.

Nothing is retained, since a broker would then go on saying "ok" after `listen` had died.
"""

import json
import math
from urllib.parse import quote

from peakage._errors import warn
from peakage._field.broker import Broker
from peakage._field.journal import Journal
from peakage._field.uplinks import Message
from peakage._measure.fleet import State

_LOOK_US = 200_000
_REPEAT_US = 60_000_000
_ECHO_US = 10_000_000


def is_alert(message: Message) -> bool:
    """What we publish may come back through the topic that we read."""
    data = message.data or b""
    return data.startswith(b'{"source": ') and b', "listening": ' in data


class Alerts:
    def __init__(self, broker: Broker, topic: str, journal: Journal) -> None:
        self._broker, self._topic, self._journal = broker, topic, journal
        self._told: dict[str, tuple[State, int]] = {}  # the last message's state and time
        self._look_us = 0
        self._situation = (0, False)
        self._echo_due_us: float | None = None
        broker.on_message = self._echoed

    def tell(self, now_us: int) -> None:
        journal, fleet = self._journal, self._journal.fleet
        now_s, listening = journal.listened_s(now_us), journal.start_us is not None
        names, fleet.delivered = fleet.delivered, set()
        if (situation := (self._broker.connections, listening)) != self._situation:
            self._situation, self._told = situation, {}
        if now_us >= self._look_us:
            self._look_us = now_us + _LOOK_US
            for name in fleet.sources:
                state, told_us = self._told.get(name, (None, 0))
                if state != fleet.state(name, now_s) or now_us >= told_us + _REPEAT_US:
                    names.add(name)
        for name in names:
            heard = fleet.heard(name, now_s)
            self._told[name] = heard["state"], now_us
            message = {"source": name, **heard, "deadline_s": fleet.deadline_s}
            if not listening and heard["state"] == "ok":  # its age stands still, and proves nothing
                message["state"] = "unknown"
            topic = f"{self._topic}/{quote(name, safe=':')}"
            self._check_echo(topic, now_us)
            self._broker.publish(topic, json.dumps({**message, "listening": listening}))

    def _check_echo(self, topic: str, now_us: int) -> None:
        """A broker drops what a user may not publish, and says nothing."""
        if self._echo_due_us is None:
            self._echo_due_us = now_us + _ECHO_US
            self._broker.subscribe(topic, wait=False)
        elif now_us > self._echo_due_us and self._broker.connected:
            self._echo_due_us = math.inf
            warn(
                f"{self._broker.address} does not seem to pass on what is published to "
                f"{self._topic}; to use another broker, write --publish mqtt://HOST:PORT/TOPIC"
            )

    def _echoed(self, _message: Message) -> None:
        self._echo_due_us = math.inf
