"""How the station stands now, from memory: for the console, the health check, the metrics and `eap status`."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any, Final

from eap.clock import now_ms
from eap.events.model import stamp_ms
from eap.host.record import ToolRecord
from eap.mes.publisher import Publisher
from eap.station.gauges import Gauges
from eap.station.plugins.runner import PluginRunner
from eap.station.reload import Reloader
from eap.station.running_tools import RunningTools
from eap.store.housekeeping import CLASSES, Housekeeping
from eap.store.index import BLOCK
from eap.store.journal import Journal
from eap.store.outbox import Outbox

Json = dict[str, Any]

LATE_SECONDS: Final = 60
"""A backlog that is older is a problem."""

TROUBLES: Final = ("down", "not_ready", "stopped", "alarm", "warning", None)
"""Worst first."""


@dataclass
class Health:
    name: str
    journal: Journal
    outbox: Outbox
    publisher: Publisher
    running_tools: RunningTools
    housekeeping: Housekeeping
    gauges: Gauges
    reloader: Reloader
    plugins: list[PluginRunner]
    started: str = field(default_factory=lambda: stamp_ms(now_ms()))
    version: str = field(default_factory=lambda: version("eap"))

    def snapshot(self) -> Json:
        """Plain data that shares nothing which changes, so another thread may work on it."""
        now, sample, outbox = now_ms(), self.gauges.latest, self.outbox
        writer, progress = self.journal.store.writer, self.housekeeping.progress
        waiting = sample.oldest_waiting_ms if outbox.backlog or outbox.undelivered else None
        cell_of = {
            tool: id for id, cell in self.running_tools.cells.items() for tool in cell.config.parts.values()
        }
        tools = [self._tool(host.record, cell_of.get(id)) for id, host in self.running_tools.hosts.items()]
        found: Json = {
            "station": self.name,
            "version": self.version,
            "started": self.started,
            "time": stamp_ms(now),
            "broker": {
                "address": self.publisher.address,
                "connected": self.publisher.connected,
                "problem": None if self.publisher.connected else self.publisher.problem,
                "warnings": list(self.publisher.warnings),
            },
            "backlog": {
                "events": outbox.backlog,
                "undelivered": outbox.undelivered,
                "age_s": 0 if waiting is None else max(now - waiting, 0) / 1000,
            },
            "store": {
                "problem": writer.problem,
                "bytes": sample.store_bytes,
                "reusable": sample.reusable,
                "events": outbox.last,
                "unsummarised": outbox.last - progress.events,
                "kept": {name: progress.bytes.get(name, 0) for name in CLASSES},
                "removed": {name: self.housekeeping.removed[name] for name in CLASSES},
                "commit": writer.commits.public(),
            },
            "disk": {"free": sample.free, "total": sample.total, "low": self.gauges.is_low},
            "reload": dataclasses.asdict(self.reloader.outcome),
            "tools": sorted(tools, key=lambda each: (TROUBLES.index(each["trouble"]), each["id"])),
            "cells": sorted(
                map(self._cell, self.running_tools.cells), key=lambda each: (not each["holds"], each["id"])
            ),
        }
        problems = list(self._problems(found))
        status = "failing" if writer.problem else "degraded" if problems else "ok"
        return {"status": status, "problems": problems, **found}

    def _tool(self, record: ToolRecord, cell: str | None) -> Json:
        state, meters, id = record.state(), record.meters, record.id
        e10, since = self.journal.states.current(id)
        signs = (
            state["link"] == "down",
            state["stage"] != "ready",
            e10 == "unscheduled_down",
            state["alarms"],
            state["warnings"],
            True,
        )
        return {
            "id": id,
            **state,
            "description": record.config.description,
            "address": str(record.config.link),
            "cell": cell,
            "e10": e10,
            "e10_since": stamp_ms(since),
            "trouble": next(trouble for trouble, sign in zip(TROUBLES, signs, strict=True) if sign),
            "messages": {direction: self.journal.traffic[id, direction] for direction in ("in", "out")},
            "timeouts": meters.timeouts,
            "link_losses": meters.link_losses,
            "acknowledge": meters.acknowledge.public(),
        }

    def _cell(self, id: str) -> Json:
        state = self.running_tools.cells[id].state()
        holds = [f"lot {job['lot']}: {job['held']}" for job in state.get("jobs", ()) if job["held"]]
        holds += [state["hold"]["text"]] if state.get("hold") else []
        return {"id": id, **state, "busy": self.running_tools.is_busy(id), "holds": holds}

    def _problems(self, found: Json) -> Iterator[str]:
        store, backlog, outcome = found["store"], found["backlog"], self.reloader.outcome
        if store["problem"]:
            yield f"The store cannot write ({store['problem']}), so links stay closed and tools spool."
        if found["disk"]["low"]:
            free = found["disk"]["free"] / 1e9
            yield f"The disk has {free:.1f} GB left. Make room, or tighten `store.retention`."
        if problem := found["broker"]["problem"]:
            yield f"The broker {self.publisher.address} is away, so events wait in the store: {problem}"
        elif backlog["events"] and not backlog["undelivered"] and backlog["age_s"] > LATE_SECONDS:
            yield f"The MES is {backlog['events']} events and {backlog['age_s']:.0f} s behind."
        if backlog["undelivered"]:
            yield f"The broker refuses {backlog['undelivered']} event(s). Check its ACL and its size limit."
        refusals = (
            ("subscription", self.publisher.requests.refused),
            ("topic", self.publisher.retained.refused),
        )
        for what, refused in refusals:
            for topic, why in list(refused.items())[:1]:
                more = f" and {len(refused) - 1} more" if len(refused) > 1 else ""
                yield f"The broker refuses the {what} {topic}{more} ({why}). Check its ACL and its size limit."
        if absent := [each["id"] for each in found["tools"] if each["stage"] != "ready"]:
            yield f"Not ready: {', '.join(absent[:8])}" + (
                f" and {len(absent) - 8} more." if absent[8:] else "."
            )
        for cell in found["cells"]:
            yield from (f"{cell['id']} is held for a person: {each}" for each in cell["holds"])
        if outcome.problems:
            more = f" ({len(outcome.problems) - 1} more in the log)" if outcome.problems[1:] else ""
            yield f"The last reload was refused: {outcome.problems[0]}{more}"
        if outcome.needs_restart:
            yield f"Changed in the file, but not until a restart: {', '.join(outcome.needs_restart)}."
        for runner in self.plugins:
            for (tool, about), problem in list(runner.problems.items())[:1]:
                yield f"The plug-in {runner.plugin.name} has failed on {about} of {tool}: {problem}"
        if self.housekeeping.problem:
            yield f"Summaries and retention are held up: {self.housekeeping.problem}"
        elif store["unsummarised"] > 25 * BLOCK:
            yield f"Reports are still taking in {store['unsummarised']} events."
