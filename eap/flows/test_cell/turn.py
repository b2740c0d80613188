"""One step in the making: the next state, and what is published and sent with it."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Final, Literal

from eap.capabilities.alarms.model import step_alarms
from eap.capabilities.commands.settings import Command, build
from eap.config.tool import ToolConfig
from eap.events.model import Event
from eap.events.reports import Reading, Roles
from eap.flows.evidence import Inquiry
from eap.flows.flow import Action, Answered
from eap.flows.test_cell.settings import Part, TestCellConfig, main_parameter, standard_commands
from eap.flows.test_cell.state import Hold, Lot, Side, State
from eap.flows.waits import Timer, Wait, Waits
from eap.secs.errors import EncodeError
from eap.secs.shapes import Id

Verdict = Literal["done", "later", "no", "unknown"]

HELD: Final = "cell:held"
"""The id of the alarm that stands for a hold."""

_POLL: Final = "poll"
_LATE_EVENTS: Final = 2
_NOT_NOW, _ALREADY = 2, 5
_ASKED: Final[dict[Part, tuple[str, ...]]] = {
    "handler": ("process_state", "sites_loaded", "unit_count", "selected_recipe"),
    "tester": ("process_state", "selected_recipe"),
}


class Setting:
    """What is fixed about a cell."""

    def __init__(self, config: TestCellConfig, tools: Mapping[str, ToolConfig]) -> None:
        self.config = config
        self.passing = config.passing(tools)
        self.tools: dict[Part, ToolConfig] = {
            "handler": tools[config.handler],
            "tester": tools[config.tester],
        }
        self.tells_state = {
            part: bool(tool.variable_with("process_state")) for part, tool in self.tools.items()
        }
        self.tells_recipe = {
            part: bool(tool.variable_with("selected_recipe")) for part, tool in self.tools.items()
        }
        self.asked = {
            part: [name for name, each in tool.variables.items() if each.role in _ASKED[part]]
            for part, tool in self.tools.items()
        }
        self.late_events = min(config.poll, _LATE_EVENTS)
        """Seconds by which an event may lag behind an answer."""

    def part(self, tool: str) -> Part:
        return "handler" if tool == self.config.handler else "tester"

    def declared(self, part: Part, name: str) -> Command:
        return self.tools[part].setting("commands", {}).get(name) or standard_commands(part)[name]

    def misfit(self, part: Part, name: str, parameter: str | None, value: Any) -> str | None:
        """Why the command cannot carry this value."""
        shape = self.declared(part, name).parameters.get(parameter or "")
        if parameter is None or shape is None:
            return f"{name} is declared without `{parameter}`"
        try:
            build(shape, value, self.tools[part].encoding, parameter)
        except EncodeError as error:
            return str(error)
        return None


class Turn(Inquiry):
    def __init__(self, setting: Setting, state: State, now_ms: int) -> None:
        self.setting, self.config, self.now_ms = setting, setting.config, now_ms
        self.state = state.draft()
        super().__init__(self.state, [self.config.handler, self.config.tester])
        self.waits = Waits(self, now_ms)
        self.events: list[Event] = []

    @property
    def lot(self) -> Lot:
        assert self.state.lot
        return self.state.lot

    @property
    def lot_id(self) -> str | None:
        return self.state.lot.id if self.state.lot else None

    def side(self, part: Part) -> Side:
        return self.state.handler if part == "handler" else self.state.tester

    def name(self, part: Part) -> str:
        return self.setting.tools[part].id

    def number(self) -> int:
        self.state.serial += 1
        return self.state.serial

    def after(self, seconds: float) -> int:
        return self.now_ms + round(seconds * 1000)

    def present(self, part: Part) -> bool:
        return self.is_ours(self.name(part))

    def publish(self, type: str, **data: Any) -> None:
        self.events.append(Event(type, {"lot": self.lot_id, **data}))

    def free(self, part: Part) -> bool:
        """Whether the tool can be sent a command now."""
        side = self.side(part)
        return self.present(part) and side.command is None and self.waits.passed(side.retry_ms)

    def send(self, part: Part, name: str, value: Any = None, **more: Any) -> None:
        main = main_parameter(part, name, self.setting.declared(part, name))
        self.order(
            part,
            name,
            "command",
            {"name": name, "parameters": ({} if main is None else {main: value}) | more},
        )

    def order(self, part: Part, what: str, op: str, arguments: dict[str, Any]) -> None:
        side = self.side(part)
        side.command, side.ticket = what, f"{what} {self.number()}"
        self.heard_from(part)
        self.act(Action(self.name(part), op, arguments, side.ticket))

    def verdict(self, part: Part, command: str, answer: Answered) -> Verdict:
        """`later`: surely not carried out, and worth another try."""
        side = self.side(part)
        code = answer.result.get("code") if isinstance(answer.result, dict) else None
        since, side.refusing_since_ms = side.refusing_since_ms or self.now_ms, None
        if answer.status == "unknown":
            return "unknown"
        if answer.status == "ok" or (code == _ALREADY and command not in ("BIN-UNITS", "START", "RECONTACT")):
            return "done"
        waited = self.now_ms - since
        if (answer.status == "failed" and code != _NOT_NOW) or waited >= self.config.command_timeout * 1000:
            return "no"
        side.refusing_since_ms, side.retry_ms = since, self.now_ms + min(max(waited, 10), 1000)
        return "later"

    def variables(self, part: Part, *roles: str) -> list[str]:
        return [name for name, each in self.setting.tools[part].variables.items() if each.role in roles]

    def questions_for(self, tool: str) -> list[str]:
        return ["status"]

    def arguments_of(self, tool: str, op: str) -> dict[str, Any]:
        return {"variables": self.setting.asked[self.setting.part(tool)]}

    def may_ask(self, tool: str, op: str) -> bool:
        return bool(self.setting.asked[self.setting.part(tool)])

    def inquire(self, part: Part) -> bool:
        """Have the tool say how it stands, unless that is under way. False if it will not."""
        tool = self.name(part)
        return self.is_asked(tool) or self.ask(
            tool, "status", blocks=False, **self.arguments_of(tool, "status")
        )

    def poll(self, part: Part) -> None:
        """Ask after `poll` seconds of silence."""
        side = self.side(part)
        if self.present(part) and not side.command and not self.is_asked(self.name(part)):
            self.waits.keep(side.poll, Wait(_POLL, self.config.poll, partial(self.inquire, part), asks=False))

    def watch(self, part: Part) -> None:
        if self.setting.tells_state[part]:
            self.poll(part)

    def poll_now(self, part: Part) -> None:
        self.side(part).poll = Timer(_POLL)

    def heard_from(self, part: Part) -> None:
        """That is newer than any answer on its way, and ends the silence."""
        self.outdate(self.name(part))
        self.side(part).poll = Timer()

    def told(self, part: Part, answer: Answered) -> Roles:
        """The answer to a `status`, by role."""
        roles: Roles = {}
        variables = self.setting.tools[part].variables
        for name, value in answer.result.items() if answer.status == "ok" else ():
            roles.setdefault(variables[name].role or "", []).append(value)
        return roles

    @property
    def held(self) -> bool:
        """Until a person ends it."""
        return self.state.hold is not None and not self.state.hold.lifts

    def hold(self, reason: str, text: str, *, lifts: bool = False) -> None:
        """The first cause stands, unless it would end by itself. Nothing is sent to a tool until the hold ends."""
        if not lifts and not self.held:
            self.release()
        if self.state.hold is None:
            self.state.hold = Hold(reason, text, lifts)
            touchdown = self.state.touchdown
            self.publish("cell.held", reason=reason, text=text, sites=touchdown.loaded if touchdown else ())
            self.set_alarm(HELD, "error", text)

    def await_or_hold(self, reason: str, text: str, seconds: float) -> Wait:
        """A wait that holds the cell when it is overdue, and ends that hold when it ends after all."""
        return Wait(text, seconds, partial(self.hold, reason, text, lifts=True))

    def await_return(self, part: Part) -> Wait:
        text = f"{self.name(part)} has been away, off line or local for {self.config.setup_timeout:g} s."
        return self.await_or_hold("tool_away", text, self.config.setup_timeout)

    def release(self) -> None:
        if hold := self.state.hold:
            self.state.hold = None
            for side in (self.state.handler, self.state.tester):
                side.timer = Timer() if side.timer.expired else side.timer
            self.publish("cell.released", reason=hold.reason)
            self.clear_alarm(HELD)

    def set_alarm(self, alid: str, severity: str, text: str, **more: Any) -> None:
        self._step_alarms("alarm.set", {"alarm_id": [alid], "alarm_text": [text]}, severity=severity, **more)

    def clear_alarm(self, alid: Id) -> None:
        self._step_alarms("alarm.cleared", {"alarm_id": [alid]})

    def _step_alarms(self, type: str, roles: Roles, **data: Any) -> None:
        reading = Reading(Event(type, {"lot": self.lot_id, "source": "host", **data}), roles)
        handler = self.setting.tools["handler"]
        self.state.alarms, events = step_alarms(
            self.state.alarms, reading, handler, self.now_ms, repeat=False
        )
        self.events += events
