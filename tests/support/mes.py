"""A stand-in MES on plain paho, which shares no code with the daemon's client."""

import json
import socket
import threading
from collections import defaultdict

import paho.mqtt.client as paho

from tests.support.waiting import until


def strict_json(payload):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(payload, parse_constant=refuse)


class Mes:
    def __init__(self, broker, topic="#", prepare=lambda client: None):
        self.messages = []
        self.responses = []
        self._events = defaultdict(list)
        """By type, and all under None: tests ask 200 times a second."""
        self._last = {}
        version = paho.MQTTv311 if broker.embedded else paho.MQTTv5
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=version)
        subscribed = threading.Event()
        self.client.on_connect = lambda client, *_: client.subscribe(topic, 1)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = self._on_message
        prepare(self.client)
        self.client.connect("127.0.0.1", broker.port)
        self.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.client.loop_start()
        assert subscribed.wait(20)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def _on_message(self, client, userdata, message):
        if "/request/" in message.topic:
            return
        if not message.payload:  # a retained topic is cleared
            self._last.pop(message.topic, None)
            return
        payload = strict_json(message.payload)
        self.messages.append(message)
        self._last[message.topic] = payload
        if "specversion" in payload:
            for type in (None, payload["type"].removeprefix("eap.")):
                self._events[type].append(payload)
        elif "/response/" in message.topic:
            self.responses.append(payload)

    def last(self, topic):
        return self._last.get(topic, {})

    def events(self, type=None, **data):
        return [
            event
            for event in list(self._events.get(type, ()))
            if all(event["data"].get(key) == value for key, value in data.items())
        ]

    async def wait(self, type, count=1, **data):
        """The data of these events, once there are enough."""
        await until(lambda: len(self.events(type, **data)) >= count)
        return [event["data"] for event in self.events(type, **data)]


def bins_of(mes):
    """Each delivered once, as an MES would by its id."""
    once = {each["id"]: each for each in mes.events("bin.result")}
    return [each["data"]["units"][0]["hard_bin"] for each in once.values()]


def status(floor):
    return floor.mes.last(f"{floor.prefix}/status")
