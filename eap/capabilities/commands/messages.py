"""Remote commands, by S2F41 or S2F49."""

from collections.abc import Iterator
from typing import Any

from eap.capabilities.commands.settings import Command, build_pairs
from eap.host.tool import Tool
from eap.secs.acks import Ack, read_ack
from eap.secs.items import U1, Item, L


async def send_command(
    tool: Tool, name: str, parameters: dict[str, Any], declared: Command
) -> tuple[Ack, list[dict[str, Any]]]:
    """HCACK, and the parameters that the tool found fault with. Raises EncodeError before it sends."""
    rcmd = U1(declared.id) if isinstance(declared.id, int) else tool.text(declared.id or name)
    pairs = build_pairs(declared.parameters, parameters, tool.config.encoding, "parameters")
    doubts = tool.record.doubts
    acknowledged = doubts.acknowledged()
    if declared.enhanced:
        reply = await tool.ask(2, 49, L(tool.data_id(), tool.text(declared.object), rcmd, pairs))
    else:
        reply = await tool.ask(2, 41, L(rcmd, pairs))
    if acknowledged:
        # They went out before the command, so they have arrived. An equal event is then no repeat.
        doubts.confirm(acknowledged)
        tool.record.remember("doubts", doubts.all)
    details = reply.items[1].items if reply and len(reply.items) > 1 else ()
    return read_ack("HCACK", reply), [fault for each in details for fault in _faults(tool, each, "")]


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
