"""A connection to an MQTT broker. The first attempt must work; then it reconnects for ever."""

import os
import ssl
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from peakage._errors import InputError, LinkError, input_errors
from peakage._field.uplinks import Message
from peakage._inputs.traces.listen_log import LARGEST_MESSAGE

KEEPALIVE_S = 10  # a dead connection is found within twice this

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_ANSWER_S = 10
_LONGEST_TOPIC = 1000


@dataclass(frozen=True)
class Address:
    tls: bool
    host: str
    port: int
    user: str | None
    topic: str  # what follows the host
    password_name: str  # of the environment variable

    @classmethod
    def of(cls, option: str, url: str, password_name: str) -> "Address":
        """No error repeats the URL, which may hold a password."""
        if ":" in url.partition("://")[2].rpartition("@")[0]:
            raise InputError(f"{option}: leave the password out, and set {password_name} to it")
        try:
            parts = urlsplit(url, allow_fragments=False)
            port = _PORTS[parts.scheme] if parts.port is None else parts.port
            if parts.scheme in _PORTS and parts.hostname and port and not parts.query:
                user = unquote(parts.username) if parts.username else None
                tls = parts.scheme == "mqtts"
                return cls(tls, parts.hostname, port, user, parts.path[1:], password_name)
        except (ValueError, KeyError):
            pass
        raise InputError(f"{option}: write mqtt://HOST:PORT, or mqtts://USER@HOST:PORT for TLS")

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def check_topic(option: str, topic: str, *, wildcards: bool) -> None:
    *levels, last = topic.split("/")
    if not topic.isprintable() or not 0 < len(topic) <= _LONGEST_TOPIC:
        raise InputError(f"{option} must be 1 to {_LONGEST_TOPIC:,} printable characters")
    plain = (
        [each for each in (*levels, last * (last != "#")) if each != "+"] if wildcards else topic
    )
    if {"+", "#"} & set("".join(plain)):
        rule = "+ must be a whole level, and # the last" if wildcards else "+ and # are not allowed"
        raise InputError(f"{option} {topic}: {rule}")


class Broker:
    """The callbacks come from a thread of the connection's own."""

    def __init__(
        self, address: Address, ca_file: str | Path | None, now_us: Callable[[], int]
    ) -> None:
        try:
            from paho.mqtt.client import Client
            from paho.mqtt.enums import CallbackAPIVersion
        except ImportError:
            raise InputError("MQTT needs paho-mqtt: pip install 'peakage[mqtt]'") from None
        self.address, self._now_us = address, now_us
        self.connections = 0
        self.on_message: Callable[[Message], None] = lambda message: None
        self.on_change: Callable[[bool, int], None] = lambda subscribed, now_us: None
        self._topic: str | None = None
        self._answered = threading.Event()
        self._refusal: str | None = None
        client = self._client = Client(CallbackAPIVersion.VERSION2)
        client.reconnect_delay_set(1, 5)
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_subscribe, client.on_message = self._subscribed, self._received
        password = os.environ.get(address.password_name)
        if address.user:
            client.username_pw_set(address.user, password)
        if address.tls:
            with input_errors(f"--ca-file {ca_file}"):
                client.tls_set_context(ssl.create_default_context(cafile=ca_file))

    def __enter__(self) -> "Broker":
        address = self.address
        try:
            self._client.connect(address.host, address.port, KEEPALIVE_S)
        except ssl.SSLCertVerificationError as error:
            raise LinkError(
                f"the certificate of {address} is not trusted: {error.verify_message}. If your own "
                "authority signed it, give that authority's certificate with --ca-file"
            ) from None
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise LinkError(f"cannot reach {address}: {cause}; {self._scheme_advice}") from None
        self._client.loop_start()
        try:
            self._await("connection")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_exception: object) -> None:
        self.on_change = lambda subscribed, now_us: None
        self._client.disconnect()
        self._client.loop_stop()

    @property
    def connected(self) -> bool:
        return self._client.is_connected()

    def subscribe(self, topic: str, *, wait: bool = True) -> None:
        """Now, and after every reconnection."""
        self._answered.clear()
        self._topic = topic
        self._client.subscribe(topic)
        if wait and self.connected:
            self._await(f"subscription to {topic}")

    def publish(self, topic: str, text: str) -> None:
        """It is dropped if the broker is away."""
        self._client.publish(topic, text)

    @property
    def _scheme_advice(self) -> str:
        return f"check the port, and whether it needs mqtt{'' if self.address.tls else 's'}://"

    def _await(self, what: str) -> None:
        if not self._answered.wait(_ANSWER_S):
            raise LinkError(f"{self.address} did not answer as a broker; {self._scheme_advice}")
        if self._refusal:
            raise LinkError(f"{self.address} refused the {what}: {self._refusal}")

    def _answer(self, refusal: str | None) -> None:
        if not self._answered.is_set():
            self._refusal = refusal
            self._answered.set()

    def _connected(self, _client: Any, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        if reason.is_failure:
            how = f"give the user as USER@HOST, and the password in {self.address.password_name}"
            self._answer(f"{str(reason).lower()}; {how}")
            return
        self.connections += 1
        if self._topic:
            self._client.subscribe(self._topic)
        else:
            self._answer(None)

    def _subscribed(self, _client: Any, _data: Any, _id: int, reasons: Any, _more: Any) -> None:
        if not reasons[0].is_failure:
            self.on_change(True, self._now_us())
        self._answer("this user may not read it" if reasons[0].is_failure else None)

    def _disconnected(self, _client: Any, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        unnoticed_us = 2 * KEEPALIVE_S * 10**6 * (str(reason) == "Keep alive timeout")
        self.on_change(False, self._now_us() - unnoticed_us)
        self._answer(f"it hung up; {self._scheme_advice}")

    def _received(self, _client: Any, _data: Any, message: Any) -> None:
        data = message.payload if len(message.payload) <= LARGEST_MESSAGE else None
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        self.on_message(Message(topic, data, bool(message.retain), self._now_us()))
