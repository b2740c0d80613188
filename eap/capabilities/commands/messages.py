"""Remote commands, by S2F21, S2F41 or S2F49."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import Any

from eap.capabilities.commands.settings import Command, build_pairs
from eap.events.model import Event
from eap.events.reports import Reading
from eap.host.record import ToolRecord
from eap.host.state import Gap, ToolState
from eap.host.tool import Tool
from eap.link.errors import LinkDown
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
        self._listeners: list[Callable[[Reading | None], None]] = []

    def after_reading(self, reading: Reading, time_ms: int) -> list[Event]:
        for listener in self._listeners:
            listener(reading)
        return []

    def on_gap(self, gap: Gap) -> None:
        for listener in self._listeners:
            listener(None)

    @contextlib.contextmanager
    def awaited(self, tool: Tool, declared: Command, recipe: str | None) -> Iterator["Ending"]:
        """Enter it before sending: the event may come ahead of the reply."""
        ending = Ending(tool, declared, recipe)
        self._listeners.append(ending.listen)
        try:
            with tool.expecting(ending):
                yield ending
        finally:
            self._listeners.remove(ending.listen)


class Ending:
    """The first event counts. One that names another recipe than was selected ends an earlier command."""

    def __init__(self, tool: Tool, declared: Command, recipe: str | None) -> None:
        self._tool, self._declared, self._recipe = tool, declared, recipe
        self._is_over = False
        self.event: Event | None = None

    def listen(self, reading: Reading | None) -> None:
        if self._is_over:
            return
        if reading is None:
            self._is_over = self._tool.announce(self, LinkDown("the tool has restarted, or has been away"))
            return
        data, declared = reading.event.data, self._declared
        if "ceid" in data and "spooled" not in data and data.get("name") in declared.done + declared.failed:
            named = reading.text("selected_recipe") if data["name"] in declared.done else None
            stem = PurePosixPath((self._recipe or "").replace("\\", "/")).stem.strip().casefold()
            if named is None or stem in named.casefold():
                self.event, self._is_over = reading.event, self._tool.announce(self, reading.event)

    async def wait(self) -> None:
        await self._tool.wait_for(
            self, f"the event {' or '.join(self._declared.done)}", self._declared.timeout
        )
