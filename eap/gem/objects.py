"""The parts that the object-based streams (14, 15) share."""

from typing import Any

from eap.gem.tool import Tool
from eap.secs.acks import Ack, read_ack
from eap.secs.errcodes import read_errors
from eap.secs.items import Item
from eap.secs.shapes import elements, fields


def read_status(tool: Tool, name: str, item: Item | None) -> tuple[Ack, list[dict[str, Any]]]:
    """An acknowledge code with its list of errors."""
    return read_ack(name, item), read_errors(
        item.items[1] if item and len(item.items) > 1 else None, tool.values()
    )


def read_attributes(tool: Tool, item: Item | None) -> dict[str, Any]:
    reader = tool.values()
    pairs = (fields(each, 2, "an attribute") for each in elements(item, "the attributes"))
    return {reader.text(name) or "": reader.read(value) for name, value in pairs}


def read_objects(tool: Tool, item: Item | None) -> dict[str, dict[str, Any]]:
    pairs = (fields(each, 2, "an object", least=1) for each in elements(item, "the objects"))
    return {tool.values().text(id) or "": read_attributes(tool, attributes) for id, attributes in pairs}
