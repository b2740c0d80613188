"""One step in the making: the next state, and what is published and sent with it."""

from collections.abc import Mapping
from typing import Any, Final, Literal

from eap.config.commands import Command, build
from eap.config.test_cell import Part, TestCellConfig, main_parameter, standard_commands
from eap.config.tool import ToolConfig
from eap.events.alarms import step_alarms
from eap.events.model import Event
from eap.events.reports import Reading, Roles
from eap.flows.flow import Action, Answered
from eap.flows.test_cell.state import Hold, Lot, Side, State
from eap.secs.errors import EncodeError
from eap.secs.shapes import Id

Verdict = Literal["done", "later", "no", "unknown"]

HELD: Final = "cell:held"
"""The id of the alarm that stands for a hold."""

_NOT_NOW, _ALREADY = 2, 5
_ASKED: Final[dict[Part, tuple[str, ...]]] = {
    "handler": ("process_state", "sites_loaded", "unit_count"),
    "tester": ("process_state",),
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

    def declared(self, part: Part, name: str) -> Command:
        return self.tools[part].commands.get(name) or standard_commands(part)[name]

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


class Turn:
    def __init__(self, setting: Setting, state: State, now_ms: int) -> None:
        self.setting, self.config, self.now_ms = setting, setting.config, now_ms
        self.state = state.draft()
        self.state.wake_ms = None
        self.events: list[Event] = []
        self.actions: list[Action] = []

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

    def reached(self, time_ms: int) -> bool:
        """If it is not, the flow is woken when it is."""
        if self.now_ms < time_ms:
            self.state.wake_ms = min(time_ms, self.state.wake_ms or time_ms)
        return self.now_ms >= time_ms

    def publish(self, type: str, **data: Any) -> None:
        self.events.append(Event(type, {"lot": self.lot_id, **data}))

    def free(self, part: Part) -> bool:
        """Whether the tool can be sent a command now."""
        side = self.side(part)
        return side.present and side.command is None and self.reached(side.retry_ms)

    def send(self, part: Part, name: str, value: Any = None, **more: Any) -> None:
        main = main_parameter(part, name, self.setting.declared(part, name))
        self.act(part, name, "command", {"name": name, "parameters": ({main: value} if main else {}) | more})

    def act(self, part: Part, what: str, op: str, arguments: dict[str, Any]) -> None:
        side = self.side(part)
        side.command, side.ticket = what, f"{what} {self.number()}"
        side.question, side.poll_ms = None, self.after(self.config.poll)
        self.actions.append(Action(self.name(part), op, arguments, side.ticket))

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

    def ask(self, part: Part) -> None:
        """For the tool's state, at most once per `poll`."""
        side = self.side(part)
        if side.present and not side.question and not side.command and self.reached(side.poll_ms):
            side.question = f"question {self.number()}"
            variables = self.variables(part, *_ASKED[part])
            self.actions.append(Action(self.name(part), "status", {"variables": variables}, side.question))

    def watch(self, part: Part) -> None:
        if self.setting.tells_state[part]:
            self.ask(part)

    def told(self, part: Part, answer: Answered) -> Roles:
        """The answer to a `status`, by role."""
        roles: Roles = {}
        variables = self.setting.tools[part].variables
        for name, value in answer.result.items() if answer.status == "ok" else ():
            roles.setdefault(variables[name].role or "", []).append(value)
        return roles

    def hold(self, reason: str, text: str) -> None:
        """The first cause stands. Nothing is sent to a tool until the hold ends."""
        if self.state.hold is None:
            self.state.hold = Hold(reason, text)
            touchdown = self.state.touchdown
            self.publish("cell.held", reason=reason, text=text, sites=touchdown.loaded if touchdown else ())
            self.set_alarm(HELD, "error", text)

    def release(self) -> None:
        if hold := self.state.hold:
            self.state.hold = None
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
