"""A tool's `messages`: its own primaries with their replies, and ours."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any, Final, Self

from pydantic import AfterValidator, PlainValidator, model_validator

from eap.capabilities.messages.template import Template, read_template
from eap.config.fields import Name, Section
from eap.config.problems import Problem, suggest
from eap.config.roles import event_role
from eap.config.tool import ToolConfig
from eap.config.tree import Map, locate
from eap.secs.errors import SecsError
from eap.secs.items import Item
from eap.secs.message import Message

Shape = str | tuple["Shape", ...] | None
"""A value's name, a list of shapes, or None for what is not wanted."""

# Sent behind our back, these would make stored data read wrongly, or lose it.
_OURS: Final = {
    "S2F23": "trace_start",
    "S2F33": "reports_setup",
    "S2F35": "reports_setup",
    "S6F23": "spool_purge",
}
_EMPTY_MEANS_ALL: Final = {"S7F17": "delete every recipe", "S16F17": "dequeue every job"}


def objection(message: Message, body: Item | None) -> str | None:
    """Why this must not go to a tool."""
    if not message.is_primary or message.stream == 9:
        return f"{message.name} is no primary that a host may send"
    if message.name in _OURS:
        return f"{message.name} would change what the tool's data means to us. Use `{_OURS[message.name]}`."
    if message.name in _EMPTY_MEANS_ALL and (body is None or not body.count):
        return f"an empty {message.name} would {_EMPTY_MEANS_ALL[message.name]}"
    return None


def _primary(value: Any) -> tuple[int, int]:
    found = re.fullmatch(r"S([0-9]{1,3})F([0-9]{1,3})( ?W)?", str(value).upper())
    if not found or not 0 < int(found[1]) < 128 or int(found[2]) not in range(1, 255, 2):
        raise ValueError(f"`{value}` is no primary. Write it like S3F5.")
    kind = int(found[1]), int(found[2])
    if kind[0] == 9 or kind in ((1, 1), (1, 13), (1, 65)):
        raise ValueError(f"`{value}` keeps the link going, so eap answers it itself.")
    return kind


def _shape(given: Any) -> Shape:
    if isinstance(given, list | tuple):
        return tuple(map(_shape, given))
    if given is not None and not (isinstance(given, str) and 0 < len(given) <= 200):
        raise ValueError("write it like the body, with a name for each item: [Format, [Lot, Quantity]].")
    return None if given in (None, "_") else str(given)


def names_in(shape: Shape) -> list[str]:
    return (
        [name for each in shape for name in names_in(each)]
        if isinstance(shape, tuple)
        else [shape]
        if shape
        else []
    )


class OwnMessage(Section):
    receive: Annotated[tuple[int, int], PlainValidator(_primary)] | None = None
    values: Annotated[Any, PlainValidator(_shape)] = None
    """Of what is received; or of the reply to what is sent."""
    role: Annotated[str, AfterValidator(event_role)] | None = None
    reply: str | None = None
    send: str | None = None
    ack: Annotated[Name, AfterValidator(str.upper)] | None = None

    @property
    def value_names(self) -> list[str]:
        return names_in(self.values)

    def template(self, encoding: str) -> Template:
        """Of what is sent, or of our reply."""
        return read_template(self.send or f"S1F2 {self.reply or ''}", encoding)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.receive is None) == (self.send is None):
            raise ValueError("a message has either `receive`, like S3F5, or `send`, its SML.")
        if wrong := [key for key in (("role", "reply") if self.send else ("ack",)) if getattr(self, key)]:
            raise ValueError(
                f"`{wrong[0]}` is only for a message with `{'receive' if self.send else 'send'}`."
            )
        if twice := [name for name, count in Counter(self.value_names).items() if count > 1]:
            raise ValueError(
                f"`{twice[0]}` stands twice in `values`. Rename one, or write _ for one that is not wanted."
            )
        return self


class Keys(Section):
    messages: dict[Name, OwnMessage] = {}


def check(tool: ToolConfig, tree: Map) -> Iterator[Problem]:
    messages, received = tool.of(Keys).messages, dict[tuple[int, int], str]()
    for name, each in messages.items():
        key = "send" if each.send else "reply" if each.reply else "receive"
        problem = _problem(each, tool.encoding)
        if each.receive and (first := received.setdefault(each.receive, name)) != name:
            problem = f"`{first}` receives the same message. Keep one"
        if each.receive and name in tool.events:
            problem = "an event has the same name. Rename one"
        if problem:
            yield Problem(locate(tree, ("messages", name, key)), f"`messages.{name}`: {problem.rstrip('.')}.")


def _problem(declared: OwnMessage, encoding: str) -> str | None:
    try:
        template = declared.template(encoding)
    except SecsError as error:
        return f"its SML cannot be read: {error}"
    if declared.receive:
        names = declared.value_names
        unknown = (name for name in template.places if name not in names)
        return next(
            (
                f"its reply has {{{name}}}, which is not in `values`. {suggest(name, names)}"
                for name in unknown
            ),
            None,
        )
    if (declared.ack or declared.values) and not template.head.wait:
        return "without W there is no reply to read. Add W after its header"
    return objection(template.head, template.body)
