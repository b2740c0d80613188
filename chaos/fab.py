"""The station under test: every kind of tool, on every kind of link, with its files, broker and daemon."""

import asyncio
import contextlib
import json
import sqlite3

from chaos.cable import HOST, Cable, reserve_port
from chaos.daemon import Daemon
from chaos.machines import CountingBonder, CountingSorter
from chaos.mes import CampaignMes, Mosquitto
from eap.link.hsms.active import ActiveLink
from eap.link.hsms.core import HsmsSettings
from eap.link.hsms.passive import PassiveLink, PassivePort
from eap.link.secs1.settings import Secs1Settings
from eap.sim.gem300.line import Line
from eap.sim.handler import Handler
from eap.sim.inspector import Inspector
from eap.sim.lines import PtyLine, TerminalServer
from eap.sim.tester import Tester
from eap.tasks import cancel

KEEPALIVE = 2
BAD_SERIAL_BYTES = 64 * 1024
_HSMS = {"host": HOST, "t3": 2, "t5": 0.05, "t6": 2, "linktest": 1}
_SECS1 = {"baud": 1_000_000, "t1": 0.1, "t2": 0.3, "rty": 3}
_CELLS = {
    "TC": {"flow": "test_cell", "handler": "HD", "tester": "TS", "poll": 0.5},
    "GL": {"flow": "carrier", "efem": "EF", "tool": "PR", "retry": 0.05},
}


class Fab:
    def __init__(self, folder, ledger, seed):
        self.folder, self.ledger = folder, ledger
        self.store = folder / "data" / "eap.db"
        self.line, self.cables, self.tasks = Line(), {}, []
        self.tools = {
            "FAST": CountingSorter("FAST", ledger, seed=seed),
            "DRIVEN": CountingSorter("DRIVEN", ledger, seed=seed + 1),
            "SERIAL": CountingSorter("SERIAL", ledger, seed=seed + 2, t3=2),
            "BOND": CountingBonder("BOND", ledger, seed=seed),
            "HD": Handler(),
            "TS": Tester(seed=seed),
            "INS": Inspector(seed=seed),
            "EF": self.line.efem,
            "PR": self.line.tool,
        }
        self.tools["TS"].unit_at = lambda site: self.tools["HD"].sockets.get(site)

    async def build(self, stack, *, broken):
        self._stack = stack
        for name in ("tools", "maps"):
            (self.folder / name).mkdir()
        self.broker = stack.enter_context(Mosquitto(self.folder, stack))
        self.mes = stack.enter_context(CampaignMes(self.broker, self.ledger))
        self.broker_cable = await stack.enter_async_context(Cable(self.broker.port))
        self.http_port = reserve_port(stack)
        mqtt = {"port": self.broker_cable.port, "username": "station", "keepalive": KEEPALIVE}
        station = {"station": "chaos", "mqtt": mqtt, "http": {"port": self.http_port}, "cells": _CELLS}
        station["store"] = {"retention": {"summaries": {"days": 3650}}}
        (self.folder / "station.yaml").write_text(json.dumps(station))
        await self._connect_tools()
        self._add_bad_tools()
        self.daemon = stack.enter_context(Daemon(self.folder, self.ledger, broken=broken))
        stack.push_async_callback(lambda: cancel(*self.tasks))

    def spawn(self, work):
        self.tasks.append(asyncio.create_task(work))
        return self.tasks[-1]

    def query(self, sql, *parameters):
        with contextlib.closing(
            sqlite3.connect(f"{self.store.as_uri()}?mode=ro", uri=True, timeout=30)
        ) as db:
            return db.execute(sql, parameters).fetchall()

    async def _connect_tools(self):
        stack, hsms, secs1 = (
            self._stack,
            HsmsSettings(t3=2, t5=0.05, t6=1, linktest=1),
            Secs1Settings(**_SECS1),
        )
        serial = {"type": "secs1", "t5": 0.05, "t3": 3, **_SECS1}
        profiles = {"FAST": "sorter", "HD": "handler", "TS": "tester", "INS": "inspector"}
        for id, profile in (profiles | {"EF": "gem300", "PR": "gem300"}).items():
            port = stack.enter_context(contextlib.closing(PassivePort(HOST, 0)))
            link = PassiveLink(port, id, 0, (), hsms)
            await port.listen()
            self._add(id, link, profile, _HSMS | {"port": await self._cable(id, port.port)})

        port = reserve_port(stack)
        link = ActiveLink(HOST, await self._cable("DRIVEN", port), hsms)
        self._add("DRIVEN", link, "sorter", _HSMS | {"mode": "passive", "port": port}, "allow: [command]")

        link = stack.enter_context(contextlib.closing(PtyLine(self.folder / "tty", secs1)))
        self._add("SERIAL", link, "sorter", serial | {"device": str(link.device)})

        link = stack.enter_context(contextlib.closing(TerminalServer(HOST, 0, secs1)))
        keys = serial | {"host": HOST, "port": await self._cable("BOND", link.port)}
        self._add("BOND", link, "bonder", keys, "maps: {folder: maps}" + CountingBonder.YAML)

    def _add_bad_tools(self):
        self.bad_tool_port, self.bad_tool_serial_port = reserve_port(self._stack), reserve_port(self._stack)
        link = {"mode": "passive", "host": HOST, "port": self.bad_tool_port}
        self._write("BAD", link, "maps: {folder: maps}\nallow: [map, sml]")
        link = {"type": "secs1", "host": HOST, "port": self.bad_tool_serial_port, "t5": 0.3, "t1": 0.1}
        self._write("BAD-1", link, f"limits: {{message_bytes: {BAD_SERIAL_BYTES}}}")

    async def _cable(self, id, port):
        self.cables[id] = await self._stack.enter_async_context(Cable(port))
        return self.cables[id].port

    def _add(self, id, link, profile, keys, more=""):
        self.ledger.watch(id, self.tools[id])
        self.spawn(self.tools[id].run(link))
        self._write(id, keys, f"profile: sim-{profile}\n{more}")

    def _write(self, id, link, more):
        (self.folder / "tools" / f"{id}.yaml").write_text(f"id: {id}\nlink: {json.dumps(link)}\n{more}\n")
