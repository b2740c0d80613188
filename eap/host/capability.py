"""What a capability can declare. The host works from the sum of all, and knows none by name."""

import sqlite3
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from eap.config.fields import Section
from eap.config.problems import Problem
from eap.config.tool import IdKind, ToolConfig
from eap.config.tree import Map
from eap.events.model import Event
from eap.events.reports import Reading
from eap.host.arrival import Arrival, Handlers
from eap.host.op import Op
from eap.host.state import ToolState
from eap.host.tool import Tool
from eap.link.session import Received

Work = Callable[[Tool], Coroutine[Any, Any, None]]
Check = Callable[[ToolConfig, Map], Iterable[Problem]]
Meaning = Callable[[Reading, ToolConfig], dict[str, Any]]
EventHook = Callable[[Tool, Arrival, Reading], Awaitable[Callable[[], list[Event]]]]
"""It may await. What it gives runs within the event's commit, and gives further events."""
Query = Callable[[sqlite3.Connection, Any], Any]


@dataclass(frozen=True)
class Step:
    """One step of a tool's start-up, which runs again after each gap."""

    doing: str
    run: Work
    when: Literal["first", "set-up", "last"] = "set-up"
    at_heartbeat: bool = False
    """It also runs after each heartbeat."""


@dataclass(frozen=True)
class Capability:
    keys: tuple[type[Section], ...] = ()
    """Their fields become keys of the tool file. `config.of` finds them again."""
    setup_keys: tuple[type[Section], ...] = ()
    """The same under `setup`."""
    numbered: Mapping[str, IdKind] = field(default_factory=dict)
    """Keys whose entries each have an `id`, which must differ and fit its format."""
    checks: tuple[Check, ...] = ()
    cross_checks: tuple[Callable[[ToolConfig, Map, "Capability"], Iterable[Problem]], ...] = ()
    """These run once the others have passed, and also get the sum of all that is declared."""
    warnings: tuple[Check, ...] = ()
    variable_roles: tuple[str, ...] = ()
    event_roles: tuple[str, ...] = ()
    first_event_roles: tuple[str, ...] = ()
    """Those of release 0.1.0. Only a near miss of these is a slip: a site may have its own beside a later one."""
    publishes: tuple[str, ...] = ()
    """The types of the events that it makes itself."""
    meanings: Mapping[str, Meaning] = field(default_factory=dict)
    """By event role: what it adds to the event's data."""

    states: tuple[type[ToolState], ...] = ()
    messages: Handlers = field(default_factory=dict)
    replies: Mapping[tuple[int, int], Callable[[Tool, Received], None]] = field(default_factory=dict)
    """For what must be followed in wire order, even if it comes too late for whoever asked."""
    on_event: Mapping[str, EventHook] = field(default_factory=dict)
    """By the role of the event, or of a variable in its report."""
    start_up: tuple[Step, ...] = ()
    while_connected: tuple[Work, ...] = ()
    while_ready: tuple[Work, ...] = ()
    ops: Mapping[str, Op] = field(default_factory=dict)

    questions: Mapping[str, tuple[type, Query]] = field(default_factory=dict)
    """The routes `/api/NAME`, each with the struct of its parameters."""
    lot_page: Mapping[str, Query] = field(default_factory=dict)
    """Members of `/api/lot`, from the lot's id."""


def combine(*capabilities: Capability) -> Capability:
    """In this order. Raises ValueError if two claim the same thing."""
    whole: dict[str, Any] = {each.name: getattr(Capability(), each.name) for each in fields(Capability)}
    for capability in capabilities:
        for name, more in vars(capability).items():
            if isinstance(more, tuple):
                whole[name] += more
            elif taken := whole[name].keys() & more.keys():
                raise ValueError(f"{min(taken)} is among the {name} already")
            else:
                whole[name] |= more
    return Capability(**whole)
