"""A station with its tools, its broker and an MES. The daemon runs in this process, or as the real one."""

import asyncio
import contextlib
import json
import os
import secrets
import signal
import sqlite3
import subprocess
import sys
import textwrap

from eap.capabilities import built_in
from eap.link.hsms.core import HsmsSettings
from eap.link.hsms.passive import PassiveLink, PassivePort
from eap.sim.sorter import Sorter
from eap.station.daemon import run_station
from eap.station.load import load
from eap.tasks import cancel
from tests.support.contract import check_published, check_request
from tests.support.lines import tools_line
from tests.support.mes import Mes
from tests.support.waiting import until

EAP = [sys.executable, "-m", "eap"]
SORTER = "profile: sim-sorter\ntraces: {contact: null}\n"
ACCEPTED = {"code": 0, "meaning": "accepted"}
CHANGING_OPS = [name for name, op in built_in().ops.items() if op.changes]
ALL = SORTER + f"allow: [{', '.join(CHANGING_OPS)}]\n"


def eap(*arguments, **options):
    return subprocess.run([*EAP, *map(str, arguments)], capture_output=True, text=True, timeout=60, **options)


def heard(tool, *names):
    """The primaries that a simulated tool has received, by name; only these, if any are given."""
    found = [each.message.name for each in tool.heard if each.message.is_primary]
    return [name for name in found if not names or name in names]


def sent_to(tool, name):
    return [each.item for each in tool.heard if each.message.name == name]


class Floor:
    def __init__(self, folder, broker, transport="hsms"):
        self.transport = transport
        self.folder, self.broker = folder, broker
        self.name = f"line-{secrets.token_hex(3)}"
        self.prefix = f"eap/{self.name}"
        self.file, self.store = folder / "station.yaml", folder / "data" / "eap.db"
        self.station = self.process = None
        self.own_ops = []
        """Those that are not in the contract."""
        self._links = {}
        self._stack = contextlib.AsyncExitStack()
        self._daemon = contextlib.AsyncExitStack()
        (folder / "tools").mkdir()
        self.write_station()

    async def __aenter__(self):
        self.mes = self._stack.enter_context(Mes(self.broker, f"{self.prefix}/#"))
        return self

    async def __aexit__(self, *_):
        if self.process and self.process.poll() is None:
            self.kill()
        await self._daemon.aclose()
        await self._stack.aclose()
        check_published(self.prefix, self.mes.messages)
        assert self.mes.events("cell.fault") == []

    def write_station(self, more="", **mqtt):
        self.file.write_text(
            f"station: {self.name}\nmqtt: {json.dumps({'port': self.broker.port, **mqtt})}\n{more}"
        )

    def write_tool(self, yaml=SORTER, id="T1", **link):
        self._links[id] = link = {"host": "127.0.0.1", "t5": 0.05, **self._links.get(id, {}), **link}
        if "device" in link:
            del link["host"]
        text = f"id: {json.dumps(id)}\nlink: {json.dumps(link)}\n{textwrap.dedent(yaml)}"
        (self.folder / "tools" / f"{list(self._links).index(id)}.yaml").write_text(text)

    async def add(self, tool=None, yaml=SORTER, id="T1", **link):
        """Switch a simulated tool on, and write its file."""
        tool = tool or Sorter()
        if self.transport != "hsms":
            line, keys = await self._stack.enter_async_context(
                tools_line(self.transport, self.folder / f"tty{len(self._links)}")
            )
            self.spawn(tool.run(line))
            self.write_tool(yaml, id, **keys | link)
            return tool
        port = self._stack.enter_context(contextlib.closing(PassivePort("127.0.0.1", 0)))
        listener = PassiveLink(port, id, tool.device_id, (), HsmsSettings())
        await port.listen()
        self.spawn(tool.run(listener))
        self.write_tool(yaml, id, port=port.port, **link)
        return tool

    def spawn(self, work):
        task = asyncio.create_task(work)
        self._stack.push_async_callback(cancel, task)
        return task

    async def start(self, ready=True):
        self.station = await self._daemon.enter_async_context(run_station(load(self.file)))
        for id in self._links if ready else ():
            await self.ready(id)

    async def run(self, tool=None, yaml=SORTER, **link):
        """One tool, and the daemon ready with it."""
        tool = await self.add(tool, yaml, **link)
        await self.start()
        return tool

    async def stop(self):
        online = self.station.publisher.connected
        await self._daemon.aclose()
        self.station = None
        # Or the old status could be taken for that of the next start.
        with contextlib.suppress(AssertionError):
            await until(lambda: not online or not self.mes.last(f"{self.prefix}/status").get("online"), 2)

    async def restart(self):
        await self.stop()
        await self.start()

    def launch(self, **environment):
        """Start the real `eap run`."""
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                [*EAP, "run", self.file], stderr=log, env=os.environ | environment
            )

    def kill(self):
        self.process.kill()
        self.process.wait()

    async def terminate(self):
        self.process.send_signal(signal.SIGTERM)
        return await asyncio.to_thread(self.process.wait, 30)

    def log(self):
        text = (self.folder / "log").read_text()
        return [json.loads(line) for line in text[: text.rfind("\n") + 1].splitlines()]

    def state(self, id="T1"):
        if self.station:
            return self.station.hosts[id].record.state() if id in self.station.hosts else {}
        return self.mes.last(f"{self.prefix}/{id}/state")

    def warnings(self, id="T1"):
        return "\n".join(self.state(id)["warnings"])

    async def ready(self, id="T1"):
        await until(lambda: self.state(id).get("stage") == "ready")

    def send(self, op, payload, tool="T1", **options):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload)
        self.mes.client.publish(f"{self.prefix}/{tool}/request/{op}", payload, 1, **options)

    def responses(self, id):
        return [each for each in self.mes.responses if each["id"] == id]

    async def ask(self, op, /, tool="T1", **request):
        """The response to a request over MQTT."""
        id = request.setdefault("id", secrets.token_hex(6))
        await self.listening()
        before = len(self.responses(id))
        self.send(op, request, tool)
        response = (await until(lambda: self.responses(id)[before:]))[0]
        if response["status"] == "ok":
            check_request(op, request, self.own_ops)
        return response

    async def do(self, op, /, tool="T1", **request):
        """The result of a request that must succeed."""
        response = await self.ask(op, tool, **request)
        assert response["status"] == "ok", response
        return response["result"]

    async def refusal(self, op, /, tool="T1", **request):
        response = await self.ask(op, tool, **request)
        assert response["status"] == "refused", response
        return response["error"]

    async def failure(self, op, /, tool="T1", **request):
        response = await self.ask(op, tool, **request)
        assert response["status"] == "failed", response
        return response["result"]

    async def listening(self):
        await until(lambda: self.mes.last(f"{self.prefix}/status").get("online"))

    def query(self, sql, *parameters):
        with contextlib.closing(sqlite3.connect(self.store)) as db:
            return db.execute(sql, parameters).fetchall()
