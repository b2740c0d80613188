"""How an op is declared, and how it ends."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, TypeVar, get_type_hints

from eap.config.problems import suggest
from eap.config.tool import ToolConfig
from eap.events.arguments import Arguments, Refusal
from eap.host.record import ToolRecord
from eap.host.tool import Tool
from eap.link.errors import LinkDown
from eap.secs.acks import Ack
from eap.secs.items import Item
from eap.secs.shapes import Id

Needs = Literal["ready", "communicating", "nothing"]
Foresight = Callable[[ToolConfig, dict[str, Any], bool], str | None]
"""For `eap check`: why a step's arguments would be refused. False if some are still to be filled in."""
Urgency = Callable[[ToolConfig, Any], str | None]
"""From the arguments: the name of what is asked, if that may pass the queue."""


class Failure(Exception):
    """`failed`: the tool said no."""

    def __init__(self, error: str, result: Any = None) -> None:
        super().__init__(error)
        self.result = result


class Unsure(Exception):
    """`unknown`: it may have changed something before it failed."""


@dataclass
class Call:
    record: ToolRecord
    connected: Tool | None
    default_commands: Mapping[str, Any] = field(default_factory=dict)
    """A cell's, for what the tool's file does not declare."""

    @property
    def tool(self) -> Tool:
        if self.connected is None:
            raise LinkDown("the link is down")
        return self.connected

    def vid(self, name: Id) -> Id:
        """A variable's id by its name. For reading, a number may stand for itself."""
        variables = self.record.config.variables
        if isinstance(name, str) and name not in variables:
            raise Refusal(f"no variable is named `{name[:80]}`. {suggest(name, variables)}")
        return variables[name].id if isinstance(name, str) else name

    def vids(self, names: list[Id]) -> Item:
        return self.tool.ids("vid", map(self.vid, names))


@dataclass(frozen=True)
class Op:
    run: Callable[[Any, Any], Awaitable[Any]]
    arguments: type[Arguments]
    needs: Needs
    changes: bool
    """Then it must stand under the tool's `allow`."""
    queued: bool = False
    """It waits for the changes that came before it."""
    urgency: Urgency | None = None
    check: Foresight | None = None
    section: str | None = None
    """Of the tool's file, without which it is refused."""
    allowed_by_section: bool = False
    """Then it needs no `allow`."""


Run = TypeVar("Run", bound=Callable[..., Awaitable[Any]])


class Ops(dict[str, Op]):
    """By name. Each is an `async def run(call, arguments)`, whose arguments are a subclass of `Arguments`."""

    def reading(self, name: str, needs: Needs = "ready") -> Callable[[Run], Run]:
        return partial(self._add, name, needs, False, False, None, None)

    def changing(
        self,
        name: str,
        needs: Needs = "ready",
        urgency: Urgency | None = None,
        check: Foresight | None = None,
        *,
        queued: bool = True,
    ) -> Callable[[Run], Run]:
        return partial(self._add, name, needs, True, queued, urgency, check)

    def _add(
        self,
        name: str,
        needs: Needs,
        changes: bool,
        queued: bool,
        urgency: Urgency | None,
        check: Foresight | None,
        run: Run,
    ) -> Run:
        self[name] = Op(run, get_type_hints(run)["arguments"], needs, changes, queued, urgency, check)
        return run


def outcome(ack: Ack, **more: Any) -> dict[str, Any]:
    """The result for an acknowledge code. Raises Failure unless it is a success."""
    result = {"code": ack.code, "meaning": ack.meaning, **more}
    if not ack.accepted:
        raise Failure(f"the tool said no: {ack}", result)
    return result


def judged(accepted: bool, errors: list[dict[str, Any]], /, **more: Any) -> dict[str, Any]:
    """The same for ACKA, which is true for success and comes with an error list."""
    result = {"accepted": accepted, "errors": errors, **more}
    if not accepted:
        reasons = "; ".join(each["text"] or each["meaning"] for each in errors[:5])
        raise Failure(f"the tool said no: {reasons or 'it gave no reason'}", result)
    return result
