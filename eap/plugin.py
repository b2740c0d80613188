"""What a site's plug-in uses. Later releases keep all that is in `__all__`. See docs/plugins.md."""

import inspect
import re
from collections.abc import Awaitable, Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, Final, Literal, Protocol, TypeVar

from eap.events.arguments import Refusal

__all__ = ["Event", "Plugin", "Refusal", "Response", "Tool", "TryAgain"]

Hook = TypeVar("Hook", bound=Callable[..., Awaitable[Any]])

_NAME: Final = re.compile(r"[a-z][a-z0-9_]{0,39}")


@dataclass(frozen=True)
class Event:
    id: str
    type: str
    """Without `eap.`, like `lot.completed`."""
    time: str
    data: dict[str, Any]


@dataclass(frozen=True)
class Response:
    status: Literal["ok", "refused", "failed", "unknown"]
    result: Any
    error: str | None


class TryAgain(Exception):
    """From an event's hook: hear this event again after a pause. The tool's later events wait."""

    def __init__(self, why: str = "", seconds: float = 10) -> None:
        super().__init__(why)
        self.seconds = float(seconds)


class Tool(Protocol):
    """A tool or a cell, for the length of one call of a hook."""

    id: str
    state: dict[str, Any]
    """The plug-in's own, for this tool. It must fit JSON, and is saved when the hook returns."""

    def publish(self, name: str, /, **data: Any) -> None:
        """The event `eap.plugin.NAME`. It goes out when the hook returns, in one commit with `state`."""

    async def request(
        self, op: str, arguments: Mapping[str, Any] | None = None, *, to: str | None = None
    ) -> Response:
        """An op on this tool, or on the tool or cell `to`, as the MES would ask for it."""


@dataclass
class Hooks:
    events: list[tuple[tuple[str, ...], Callable[..., Awaitable[Any]]]] = field(default_factory=list)
    messages: dict[tuple[int, int], Callable[..., Awaitable[Any]]] = field(default_factory=dict)
    ops: dict[str, tuple[Callable[..., Awaitable[Any]], bool]] = field(default_factory=dict)


class Plugin:
    """Make one at the top of your module. `timeout` is the seconds that one call of a hook may take."""

    def __init__(self, name: str, *, timeout: float = 10) -> None:
        if not 0 < timeout <= 600:
            raise ValueError("`timeout` must be more than 0, and at most 600 seconds")
        self.name, self.timeout, self.hooks = checked_name(name), timeout, Hooks()

    def on_event(self, *types: str) -> Callable[[Hook], Hook]:
        """`async def hook(tool, event)`, after the event's commit. A type may have `*`, like `alarm.*`."""
        if not types or not all(isinstance(each, str) for each in types):
            raise TypeError('name the events to hear, like @plugin.on_event("lot.completed")')

        def declare(hook: Hook) -> Hook:
            self.hooks.events.append((tuple(each.removeprefix("eap.") for each in types), _checked(hook, 2)))
            return hook

        return declare

    def on_message(self, stream: int, function: int) -> Callable[[Hook], Hook]:
        """`async def hook(tool, body)` gives the body of the reply. Each body is an `Item`, or None."""
        if not 0 < stream < 128 or stream == 9 or function not in range(1, 255, 2):
            raise ValueError(f"S{stream}F{function} is no primary that can be answered")

        def declare(hook: Hook) -> Hook:
            _add(self.hooks.messages, (stream, function), _checked(hook, 2))
            return hook

        return declare

    def op(self, name: str, *, changes: bool = True) -> Callable[[Hook], Hook]:
        """`async def hook(tool, ...its arguments)` gives the result. One that `changes` anything needs `allow`."""

        def declare(hook: Hook) -> Hook:
            _add(self.hooks.ops, checked_name(name), (_checked(hook, 1), changes))
            return hook

        checked_name(name)
        return declare


def checked_name(name: str) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise ValueError(f"{name!r} is no name. Use up to 40 small letters, digits and _, like `yield_watch`")
    return name


def _checked(hook: Hook, parameters: int) -> Hook:
    if not bool(inspect.iscoroutinefunction(hook)):
        raise TypeError(f"`{getattr(hook, '__name__', hook)}` must be an `async def`")
    try:
        signature = inspect.signature(hook)
        (signature.bind if parameters > 1 else signature.bind_partial)(*[None] * parameters)
    except TypeError:
        raise TypeError(
            f"`{hook.__name__}` must take the tool{', and one more' * (parameters > 1)}"
        ) from None
    return hook


def _add(hooks: dict[Any, Any], key: Hashable, hook: object) -> None:
    if hooks.setdefault(key, hook) is not hook:
        raise ValueError(f"{key} has a hook already")
