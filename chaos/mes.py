"""The campaign's broker, and its MES: a subscriber that keeps all it gets, and asks until it is answered."""

import asyncio
import contextlib
import itertools
import json
import signal
import time

from chaos.cable import reserve_port
from tests.support.broker import Broker
from tests.support.mes import Mes

PREFIX = "eap/chaos"
_ASK_AGAIN = 0.5


class Mosquitto(Broker):
    def __init__(self, folder, stack):
        self._acl = folder / "acl"
        super().__init__(f"allow_anonymous true\nacl_file {self._acl}", embedded=False)
        self.port = reserve_port(stack)
        self.deny()

    def deny(self, *topics):
        """To the station, and in place of what was denied before."""
        rules = [f"topic deny {PREFIX}/{each}" for each in topics]
        lines = ["user mes", "topic readwrite #", "user station", *rules, "topic readwrite #", ""]
        self._acl.write_text("\n".join(lines))
        if self.process:
            self.process.send_signal(signal.SIGHUP)


class CampaignMes(Mes):
    def __init__(self, broker, ledger):
        def prepare(client):
            client.username_pw_set("mes")
            client.reconnect_delay_set(0.05, 0.2)

        self._ledger, self._numbers = ledger, itertools.count(1)
        self.answers, self.sequences, self.ended_lots, self.waiting_carriers = {}, set(), set(), []
        self.last_event = {}
        super().__init__(broker, [(f"{PREFIX}/{each}", 1) for each in ("+", "+/+", "+/response/+")], prepare)

    def _on_message(self, client, userdata, message):
        super()._on_message(client, userdata, message)
        payload = self.last(message.topic)
        if "/response/" in message.topic:
            first = self.answers.setdefault(payload["id"], payload)
            if payload["id"] and first != payload:
                self._ledger.find("no id changed", f"one request has two answers: {first} and {payload}")
        elif "specversion" in payload:
            self.sequences.add(int(payload["sequence"]))
            self.last_event = payload
            if payload["type"] in ("eap.lot.completed", "eap.lot.aborted", "eap.lot.failed"):
                self.ended_lots.add((payload["data"]["tool"], payload["data"]["lot"]))
            elif payload["type"] == "eap.carrier.waiting":
                self.waiting_carriers.append(payload["data"]["carrier"])

    def state(self, id):
        return self.last(f"{PREFIX}/{id}/state")

    def new_id(self):
        return f"r{next(self._numbers)}"

    def send(self, target, op, payload):
        return self.client.publish(f"{PREFIX}/{target}/request/{op}", payload, 1)

    async def ask(self, target, op, **arguments):
        """As the contract says: a lost response is asked for again under the same id."""
        id = self.new_id()
        payload, due = json.dumps({"id": id, **arguments}), 0
        while id not in self.answers:
            if time.monotonic() > due:
                due = time.monotonic() + _ASK_AGAIN
                self.send(target, op, payload)
            await asyncio.sleep(0.01)
        self.send(target, op, payload)  # and once more, as QoS 1 may
        self._ledger.notes[f"requests {self.answers[id]['status']}"] += 1
        return self.answers[id]

    async def hear_own_echo(self):
        """Then we are subscribed, and have all that the broker took before."""
        echo, topic = {"echo": self.new_id()}, f"{PREFIX}/echo"
        while self.last(topic) != echo:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_ASK_AGAIN):
                    self.client.publish(topic, json.dumps(echo), 1)
                    await self._ledger.expect("an echo", lambda: self.last(topic) == echo)
