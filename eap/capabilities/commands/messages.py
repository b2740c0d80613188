"""Remote commands, by S2F21, S2F41 or S2F49."""

import contextlib
from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from typing import Any

from eap.capabilities.commands.settings import Command, build_pairs
from eap.events.model import Event
from eap.events.reports import Reading
from eap.host.record import ToolRecord
from eap.host.state import ToolState
from eap.host.tool import Tool
from eap.secs.acks import Ack
from eap.secs.items import U1, Item, L


async def send_command(
    tool: Tool, name: str, parameters: dict[str, Any], declared: Command
) -> tuple[Ack, list[dict[str, Any]]]:
    """HCACK, and the parameters that the tool found fault with. Raises EncodeError before it sends."""
    rcmd = U1(declared.id) if isinstance(declared.id, int) else tool.text(declared.id or name)
    pairs = build_pairs(declared.parameters, parameters, tool.config.encoding, "parameters")
    doubts = tool.record.doubts
    acknowledged = doubts.acknowledged()
    if declared.message == "S2F21":
        reply = await tool.ask(2, 21, rcmd)
    elif declared.enhanced:
        reply = await tool.ask(2, 49, L(tool.data_id(), tool.text(declared.object), rcmd, pairs))
    else:
        reply = await tool.ask(2, 41, L(rcmd, pairs))
    if acknowledged:
        # They went out before the command, so they have arrived. An equal event is then no repeat.
        doubts.confirm(acknowledged)
        tool.record.remember("doubts", doubts.all)
    details = reply.items[1].items if reply and len(reply.items) > 1 else ()
    return tool.config.ack("CMDA" if declared.message == "S2F21" else "HCACK", reply), [
        fault for each in details for fault in _faults(tool, each, "")
    ]


def _faults(tool: Tool, item: Item, path: str) -> Iterator[dict[str, Any]]:
    """CEPACK has the shape of the value that it judges. Nothing in it may hide the HCACK, so none raises."""
    if len(item.items) == 2 and item.items[0].format.name == "A":
        yield from _faults(tool, item.items[1], f"{path}.{tool.values().text(item.items[0])}".lstrip("."))
    elif item.items:
        for index, each in enumerate(item.items):
            named = len(each.items) == 2 and each.items[0].format.name == "A"
            yield from _faults(tool, each, path if named else f"{path}[{index}]")
    elif isinstance(code := tool.values().read(item), int) and code:
        yield {"name": path, "code": code, "meaning": Ack("CEPACK", code).meaning}


class Endings(ToolState):
    """Hears the events that end a command."""

    def __init__(self, record: ToolRecord) -> None:
        super().__init__(record)
        self._listeners: list[Callable[[Event], None]] = []

    def after_reading(self, reading: Reading, time_ms: int) -> list[Event]:
        for listener in self._listeners:
            listener(reading.event)
        return []

    @contextlib.contextmanager
    def awaited(self, tool: Tool, declared: Command) -> Iterator[Callable[[], Awaitable[Event]]]:
        """Enter it before sending: the event may come ahead of the reply. The first one counts."""
        key, heard = object(), False

        def listen(event: Event) -> None:
            nonlocal heard
            is_live = "ceid" in event.data and "spooled" not in event.data
            if is_live and not heard and event.data.get("name") in declared.done + declared.failed:
                heard = tool.announce(key, event)

        self._listeners.append(listen)
        try:
            with tool.expecting(key):
                yield partial(tool.wait_for, key, f"the event {' or '.join(declared.done)}", declared.timeout)
        finally:
            self._listeners.remove(listen)
