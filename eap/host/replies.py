"""The parts that the replies of the object-based streams share."""

from typing import Any

from eap.host.op import outcome
from eap.host.tool import Tool
from eap.secs.acks import Ack
from eap.secs.errcodes import read_errors
from eap.secs.items import Item
from eap.secs.shapes import elements, fields, read_code


def read_status(tool: Tool, name: str, item: Item | None) -> tuple[Ack, list[dict[str, Any]]]:
    """An acknowledge code with its list of errors."""
    return tool.config.ack(name, item), read_errors(
        item.items[1] if item and len(item.items) > 1 else None, tool.values()
    )


def read_attributes(tool: Tool, item: Item | None) -> dict[str, Any]:
    reader = tool.values()
    pairs = (fields(each, 2, "an attribute") for each in elements(item, "the attributes"))
    return {reader.text(name) or "": reader.read(value) for name, value in pairs}


def read_objects(tool: Tool, item: Item | None) -> dict[str, dict[str, Any]]:
    pairs = (fields(each, 2, "an object", least=1) for each in elements(item, "the objects"))
    return {tool.values().text(id) or "": read_attributes(tool, attributes) for id, attributes in pairs}


def read_acka(tool: Tool, item: Item | None) -> tuple[bool, list[dict[str, Any]]]:
    """ACKA, which unlike the other codes is true for success, and its errors."""
    errors = item.items[1] if item and len(item.items) > 1 else None
    return bool(read_code(item, "ACKA")), read_errors(errors, tool.values())


def checked_status(tool: Tool, name: str, status: Item | None, **more: Any) -> dict[str, Any]:
    """An op's result for an acknowledge code with its errors. Raises Failure unless it is a success."""
    ack, errors = read_status(tool, name, status)
    return outcome(ack, errors=errors, **more)
