"""The retained `description`: what a tool's file and its own lists say of it."""

import asyncio
import hashlib
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, Final

from msgspec import Raw

from eap.config.tool import ToolConfig
from eap.events.alarms import CATEGORIES
from eap.events.dictionary import Dictionary, Entry, unique_names
from eap.events.model import to_json
from eap.events.reports import json_id
from eap.host.state import ToolState
from eap.host.status import CONTROL_STATES
from eap.models import MODELS as PROCESS_MODELS
from eap.models.gem300 import MODELS as CARRIER_MODELS
from eap.secs.shapes import Id, id_key

Json = dict[str, Any]

SECTIONS: Final = ("variables", "events", "alarms", "traces", "state_models", "modules")
_PART_HEAD_BYTES: Final = 1024


def describe(tool: ToolConfig, listed: Dictionary | None = None) -> Json:
    """The file's word wins. What only the tool lists has `configured` false."""
    listed = listed or Dictionary()
    variables = _variables(tool, listed)
    names = {id_key(each["id"]): name for name, each in variables.items()}
    events = _events(tool, listed, names)
    content = {
        "description": tool.description,
        "model": listed.model,
        "software": listed.software,
        "variables": variables,
        "events": events,
        "alarms": _alarms(tool, listed),
        "traces": {
            name: each.model_dump(exclude_none=True, exclude=None if each.poll else {"poll"})
            for name, each in tool.setting("traces", {}).items()
        },
        "state_models": _state_models(tool),
        "modules": _modules(tool),
    }
    return {"tool": tool.id, "revision": hashlib.sha256(to_json(content)).hexdigest()[:16], **content}


def _all_names(configured: dict[Id, str], listed: dict[Id, Entry], stem: str) -> dict[Id, str]:
    others = {id: each.name for id, each in listed.items() if id not in configured}
    return unique_names(configured | others, stem) | configured


def _present(keys: Json) -> Json:
    return {key: value for key, value in keys.items() if value is not None}


def _variables(tool: ToolConfig, listed: Dictionary) -> Json:
    entries = listed.by_id("variables")
    kinds = {entry.id: kind for kind, entry in reversed(list(listed.variables()))}
    found = {}
    for id, name in _all_names(tool.variable_names, entries, "VID").items():
        entry = entries.get(id) or Entry(id)
        keys = {"id": json_id(id), "class": kinds.get(id), "format": entry.format, "unit": entry.unit}
        found[name] = _present(keys | {"min": entry.min, "max": entry.max})
        if id not in tool.variable_names:
            found[name]["configured"] = False
            continue
        variable = tool.variables[name]
        found[name] |= variable.model_dump(exclude_defaults=True, exclude={"format", "id"})
        found[name] |= _present({"format": variable.format and variable.format.name})
    return found


def _events(tool: ToolConfig, listed: Dictionary, variable_names: dict[Id, str]) -> Json:
    entries = listed.by_id("events")
    found: Json = {}
    for id, name in _all_names(tool.event_names, entries, "CEID").items():
        own = (
            tool.events[name].model_dump(exclude_none=True)
            if id in tool.event_names
            else {"configured": False}
        )
        found[name] = own | {"id": json_id(id)}
        if id in entries:
            found[name]["variables"] = [
                variable_names.get(vid, f"VID_{vid}") for vid in entries[id].variables
            ]
    return found


def _alarms(tool: ToolConfig, listed: Dictionary) -> Json:
    entries = listed.by_id("alarms")
    texts = {id: each.name for id, each in entries.items()} | {
        id_key(id): text for id, text in tool.setting("alarms.texts", {}).items()
    }
    found = {}
    for id, text in texts.items():
        category = entries[id].category if id in entries else None
        keys = {"category": category, "category_name": CATEGORIES.get(category or 0)}
        found[str(id)] = {"id": json_id(id), "text": text, **_present(keys)}
    return found


def _state_models(tool: ToolConfig) -> Json:
    """GEM's control state, each variable whose values have names, and the models of carriers and jobs."""

    def model(variable: str | None, states: Mapping[Any, str], role: str | None = None) -> Json:
        events = [
            name
            for name, each in tool.events.items()
            if variable in each.report or (role and (each.role or "").startswith(role))
        ]
        return {
            "variable": variable,
            "states": {str(code): name for code, name in states.items()},
            "events": events,
        }

    models = {"control": model(tool.variable_with("control_state"), CONTROL_STATES, "control.")}
    for name, variable in tool.variables.items():
        if variable.role == "process_state":
            models.setdefault("process", model(name, variable.names, "process."))
        elif variable.names and variable.role != "control_state":
            models.setdefault(name, model(name, variable.names))
    if by_event := {name: each.state for name, each in tool.events.items() if each.state}:
        states = {state: state for state in by_event.values()}
        models.setdefault("process", {"variable": None, "states": states, "events": list(by_event)})
    if standard := PROCESS_MODELS.get(tool.state_model or ""):
        steps = [
            {"number": number, "from": source, "trigger": trigger, "to": target}
            for number, (source, trigger, target) in standard.transitions.items()
        ]
        process = models.setdefault(
            "process", model(None, {state: state for state in sorted(standard.states)})
        )
        process |= {"groups": dict(standard.groups), "transitions": steps}
    for each in CARRIER_MODELS:
        reporting = [name for name, event in tool.events.items() if event.role in each.roles]
        holder = each.variable and tool.variable_with(each.variable[0])
        if reporting or holder:
            codes: Mapping[Any, str] = (
                each.variable[1] if each.variable else {state: state for state in each.transitions}
            )
            transitions = [
                {"from": state, "to": target}
                for state, following in each.transitions.items()
                for target in following.split()
            ]
            models[each.name] = model(holder, codes) | {"of": each.of, "transitions": transitions}
            models[each.name]["events"] = list(dict.fromkeys([*reporting, *models[each.name]["events"]]))
    return models


def _modules(tool: ToolConfig) -> Json:
    modules: Json = {}
    for section in ("variables", "events"):
        for name, each in getattr(tool, section).items():
            if each.module:
                modules.setdefault(each.module, {"variables": [], "events": []})[section].append(name)
    return modules


def in_parts(whole: Json, topic: str, limit: int) -> list[Json]:
    """The message for `topic`, and after it those for `topic/1` and so on, if it is over the limit."""
    size = len(to_json(whole))
    if size <= limit:
        return [whole]
    head = {"tool": whole["tool"], "revision": whole["revision"]}
    parts = [head | {"part": number, **each} for number, each in enumerate(_shares(whole, limit), 1)]
    reference = {"topic": f"{topic}/+", "parts": len(parts), "bytes": size}
    return [
        {key: value for key, value in whole.items() if key not in SECTIONS} | {"reference": reference},
        *parts,
    ]


def _shares(whole: Json, limit: int) -> Iterator[Json]:
    share: Json = {}
    size = _PART_HEAD_BYTES
    for section in SECTIONS:
        for name, entry in whole[section].items():
            needed = len(to_json({name: entry}))
            if share and size + needed > limit:
                yield share
                share, size = {}, _PART_HEAD_BYTES
            share.setdefault(section, {})[name] = entry
            size += needed
    yield share


class Description(ToolState):
    """Keeps one tool's description current on the broker."""

    async def load(self) -> None:
        record, publisher = self.record, self.record.publisher
        self._retained, self._limit = publisher.retained, publisher.settings.description_bytes
        self._topic = publisher.topics.of(record.id, "description")
        self._messages: list[Raw] = []
        self._most_parts = await record.recall("description parts", int, 0)
        self.dictionary: Dictionary | None = await record.recall("dictionary", Dictionary | None, None)
        await self.refresh()

    async def refresh(self) -> None:
        self._show(await asyncio.to_thread(self._encode))

    def _encode(self) -> list[Raw]:
        """Only the JSON is kept: as objects, a description takes ten times the memory."""
        whole = describe(self.record.config, self.dictionary)
        return [Raw(to_json(each)) for each in in_parts(whole, self._topic, self._limit)]

    def _shrink(self, refused_bytes: int) -> None:
        if (limit := max(refused_bytes // 2, 2 * _PART_HEAD_BYTES)) < self._limit:
            self._limit = limit
            self._show(self._encode())

    def _show(self, messages: list[Raw]) -> None:
        self._messages = messages
        if len(messages) - 1 > self._most_parts:
            self._most_parts = len(messages) - 1
            self.record.remember("description parts", self._most_parts)
        # The parts before their head. Those that a larger description left behind are cleared.
        for number in (*range(1, self._most_parts + 1), 0):
            topic = f"{self._topic}/{number}" if number else self._topic
            self._retained.register(topic, partial(self._message, number))
            self._retained.on_too_large[topic] = self._shrink

    def _message(self, number: int) -> Raw | None:
        return self._messages[number] if number < len(self._messages) else None
