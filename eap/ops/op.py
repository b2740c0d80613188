"""How an op is declared, and how it ends."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Final, Literal, TypeVar, get_type_hints

from eap.config.commands import Command
from eap.config.problems import suggest
from eap.events.orders import Arguments as Arguments
from eap.events.orders import Refusal as Refusal
from eap.gem.record import ToolRecord
from eap.gem.tool import Tool
from eap.link.errors import LinkDown
from eap.secs.acks import Ack
from eap.secs.items import Item
from eap.secs.shapes import Id

Replay = Callable[[str, str | None, int, int | None], Awaitable[int]]
Needs = Literal["ready", "communicating", "nothing"]


class Failure(Exception):
    """`failed`: the tool said no."""

    def __init__(self, error: str, result: Any = None) -> None:
        super().__init__(error)
        self.result = result


@dataclass
class Call:
    record: ToolRecord
    connected: Tool | None
    replay: Replay
    default_commands: Mapping[str, Command] = field(default_factory=dict)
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


OPS: Final[dict[str, Op]] = {}

Run = TypeVar("Run", bound=Callable[..., Awaitable[Any]])


def op(name: str, needs: Needs = "ready") -> Callable[[Run], Run]:
    """Declare `async def run(call, arguments)`. Its name must also stand in `config.ops`."""

    def declare(run: Run) -> Run:
        OPS[name] = Op(run, get_type_hints(run)["arguments"], needs)
        return run

    return declare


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
