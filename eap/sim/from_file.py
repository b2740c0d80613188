"""The tool that a tool file describes, with made-up values."""

import asyncio
import itertools
import random
from dataclasses import replace
from functools import partial
from typing import Final

from eap.config.tool import ToolConfig
from eap.config.tool import Variable as Declared
from eap.secs.items import FLOATS, TEXTS, U1, U2, Format, Item, L, array
from eap.secs.shapes import Id, id_key
from eap.secs.text import text_item
from eap.sim.commands import DONE, LATER, Command, Parameters
from eap.sim.control import State
from eap.sim.dialect import shaped, speak_dialect
from eap.sim.dictionary import Alarm, Dictionary, Variable
from eap.sim.equipment import Equipment

# The simulator's own names for what a file marks with a role.
_VARIABLES: Final = {"time": "Clock", "control_state": "ControlState", "alarms_set": "AlarmsSet"}
_EVENTS: Final = {
    "control.offline": "EquipmentOffline",
    "control.local": "ControlStateLocal",
    "control.remote": "ControlStateRemote",
    "spool.activated": "SpoolingActivated",
    "spool.deactivated": "SpoolingDeactivated",
    "recipe.changed": "ProcessProgramChange",
    "constant.changed": "ConstantChange",
    "limit.crossed": "LimitCrossed",
}
_TEXT_ROLES: Final = {
    "lot",
    "unit",
    "carrier",
    "substrate",
    "process_job",
    "control_job",
    "alarm_text",
    "recipe",
}
_CYCLES_PER_LOT: Final = 4


def _format(declared: Declared) -> Format:
    if declared.format:
        return declared.format
    if declared.role in _TEXT_ROLES or any(isinstance(code, str) for code in declared.names):
        return Format.A
    return Format.F4 if declared.unit else Format.U4


def _item(format: Format, value: Id | float, encoding: str) -> Item:
    if format in TEXTS:
        return text_item(format, str(value), encoding)
    return array(format, float(value) if format in FLOATS else int(value))


def _dictionary(config: ToolConfig) -> Dictionary:
    dictionary = Dictionary("FILE", encoding="utf-8" if config.encoding == "ascii" else config.encoding)
    built_in = {each.name: each for each in dictionary.variables}
    dictionary.variables = []
    for name, declared in config.variables.items():
        own = built_in.pop(name, None)
        variable = own or Variable(0, name, _item(_format(declared), declared.min or 0, "ascii"))
        kind = (
            "constant"
            if declared.constant or name in config.setting("setup.constants", {})
            else variable.kind
        )
        dictionary.variables.append(
            replace(variable, id=id_key(declared.id), kind=kind, unit=declared.unit or "")
        )
    free = (id for id in itertools.count(1) if id not in config.variable_names)
    dictionary.variables += [replace(each, id=next(free)) for each in built_in.values()]
    ceids = {name: id_key(each.id) for name, each in config.events.items()}
    roles = {_EVENTS[each.role]: ceids[name] for name, each in config.events.items() if each.role in _EVENTS}
    dictionary.events = roles | ceids
    alarms = {
        id_key(id): f"Alarm {id}"
        for id in (*config.setting("alarms.enable", ()), *config.setting("alarms.severities", {}))
    }
    alarms |= {id_key(id): text for id, text in config.setting("alarms.texts", {}).items()}
    dictionary.alarms = [Alarm(id, 6, text) for id, text in alarms.items() if isinstance(id, int)]
    return dictionary


class FileTool(Equipment):
    def __init__(self, config: ToolConfig, *, device_id: int = 0, seed: int = 0) -> None:
        super().__init__(_dictionary(config), device_id=device_id)
        self._config, self._seed, self._random = config, seed, random.Random(seed)
        self._lot = ""
        self._serial = itertools.count(1)
        for name, variable in config.variables.items():
            if _VARIABLES.get(variable.role or "", name) != name:
                self.computed[name] = partial(self.__getitem__, _VARIABLES[variable.role or ""])
        for name, command in config.setting("commands", {}).items():
            formats = {
                key: Format.L if each.format is None else each.format
                for key, each in command.parameters.items()
            }
            obey = partial(self._obey, command.done)
            function = 21 if command.message == "S2F21" else None
            self.commands.known.setdefault(
                str(command.id or name), Command(obey, optional=formats, function=function)
            )
        self._messages = {name: each for name, each in config.setting("messages", {}).items() if each.receive}
        speak_dialect(self, config)
        if config.setup.online == "operator":
            self.control.state = State.REMOTE  # no host will ask it to
        if not config.setting("setup.reports", False):
            self._use_own_reports()

    def _obey(self, done: tuple[str, ...], parameters: Parameters) -> int:
        if done:
            self.later(self._happen(done[0], 0.05))
        return LATER if done else DONE

    def _use_own_reports(self) -> None:
        config = self._config
        for rptid, names in config.reports.items():
            self.reports.defined[id_key(rptid)] = [id_key(config.variables[name].id) for name in names]
        for ceid, name in config.event_names.items():
            wanted = set(config.events[name].report)
            self.reports.links[ceid] = [
                id_key(id) for id, names in config.reports.items() if set(names) <= wanted
            ]
            self.reports.enabled.add(ceid)

    async def work(self, pace: float) -> None:
        """Lot after lot: its start, every other event a few times over, an alarm, and its end."""
        while not (
            self.communicating.is_set()
            and self.control.online
            and (self.reports.enabled or self.alarms.enabled or self._messages)
        ):
            await asyncio.sleep(0.1)
        commands = self._config.setting("commands", {}).values()
        endings = {name for each in commands for name in (*each.done, *each.failed)}
        events = {
            name: each for name, each in (self._config.events | self._messages).items() if name not in endings
        }
        starts, ends = (
            [name for name in events if events[name].role == role]
            for role in ("lot.started", "lot.completed")
        )
        cycle = [
            name
            for name in events
            if name not in (*starts, *ends, *_EVENTS.values()) and events[name].role not in _EVENTS
        ]
        for number in itertools.count(1):
            await asyncio.sleep(max(2 * pace, 0.01))
            self._lot = f"L{self._seed:02}{number:04}"
            for name in (*starts, *cycle * _CYCLES_PER_LOT):
                await self._happen(name, pace)
            if alarms := self.dictionary.alarms:
                alid = self._random.choice(alarms).id
                await self.alarm(alid, set=True)
                await asyncio.sleep(pace)
                await self.alarm(alid, set=False)
            for name in ends:
                await self._happen(name, pace)

    async def _happen(self, event: str, pace: float) -> None:
        await asyncio.sleep(pace)
        traced = (name for trace in self._config.setting("traces", {}).values() for name in trace.variables)
        own = self._messages.get(event)
        for name in (*(() if own else self._config.events[event].report), *traced):
            declared = self._config.variables[name]
            if self.variables[id_key(declared.id)].kind != "constant":
                self[name] = self._made_up(declared)
        if own is None:
            await self.report(event)
            return
        variables = self._config.variables
        body = shaped(own.values, lambda name: self._made_up(variables.get(name) or Declared(id=0)))
        await self.send(own.receive[0], own.receive[1], body)

    def _made_up(self, declared: Declared) -> Item:
        format, choose = _format(declared), self._random.choice
        if declared.names:
            code = choose(list(declared.names))
            return self.text(code) if isinstance(code, str) else self.id_item(code) if code >= 0 else L()
        if format in TEXTS:
            return _item(
                format, self._lot if declared.role == "lot" else f"T{next(self._serial):05}", "ascii"
            )
        if declared.role in ("hard_bin", "soft_bin"):
            return U2(choose([1] * 9 + [2]))
        if declared.role in ("site", "port", "alarm_id"):
            return U1(1)
        return _item(format, round(self._random.uniform(1, 100), 2), "ascii")
