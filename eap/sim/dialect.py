"""The oddities that a tool file declares, played on a simulated tool."""

from collections.abc import Callable
from functools import partial
from typing import Any, Final

from eap.config.tool import ToolConfig
from eap.secs.errors import ShapeError
from eap.secs.id_arrays import EACH, ID_LISTS
from eap.secs.items import INTEGERS, B, Format, Item, L, array
from eap.sim.core import Handler
from eap.sim.equipment import Equipment

_REPLY_CODES: Final = {
    "HCACK": [(2, 41), (2, 49)],
    "CMDA": [(2, 21)],
    "EAC": [(2, 15)],
    "ACKC7": [(7, 3), (7, 17), (7, 23)],
    "ACKC10": [(10, 3), (10, 5)],
    "ACKC5": [(5, 3)],
    "TIACK": [(2, 31)],
    "TIAACK": [(2, 23)],
    "DRACK": [(2, 33)],
    "LRACK": [(2, 35)],
    "ERACK": [(2, 37)],
}


def own_yes(config: ToolConfig, ack: str | None) -> int:
    """The vendor's code for yes, where the file has one."""
    return next((code for code, each in config.codes.get(ack or "", {}).items() if each.ok), 0)


def speak_dialect(tool: Equipment, config: ToolConfig) -> None:
    traces = config.setting("traces", {}).values()
    if traces and all(each.poll for each in traces):
        del tool.handlers[2, 23]
    for ack, kinds in _REPLY_CODES.items():
        for kind in kinds if own_yes(config, ack) else ():
            _wrap(tool, kind, partial(_with_own_yes, own_yes(config, ack)))
    for name in config.formats.arrays:
        stream, function = map(int, name[1:].split("F"))
        _wrap(tool, (stream, function), partial(_with_arrays_only, ID_LISTS[name][1]))
    _wrap(tool, (6, 23), partial(_with_format_only, config.setting("spool.rsdc", Format.U1)))
    for each in config.setting("messages", {}).values():
        if each.receive:
            tool.spool.spoolable.setdefault(each.receive[0], set()).add(each.receive[1])
        else:
            head = each.template(config.encoding).head
            code = B(own_yes(config, each.ack))
            reply = (
                shaped(each.values, dict.fromkeys(each.value_names, code).__getitem__)
                if each.values
                else code
            )
            tool.handlers[head.stream, head.function] = partial(lambda reply, item: reply, reply)


def shaped(shape: Any, value_of: Callable[[str], Item]) -> Item:
    if isinstance(shape, tuple):
        return L(*(shaped(each, value_of) for each in shape))
    return value_of(shape) if shape else L()


def _wrap(
    tool: Equipment, kind: tuple[int, int], around: Callable[[Handler, Item | None], Item | None]
) -> None:
    if kind in tool.handlers:
        tool.handlers[kind] = partial(around, tool.handlers[kind])


def _with_own_yes(code: int, handler: Handler, item: Item | None) -> Item | None:
    reply = handler(item)
    if reply and reply.items[:1] == (B(0),):
        return L(B(code), *reply.items[1:])
    return B(code) if reply == B(0) else reply


def _with_format_only(format: Format, handler: Handler, item: Item | None) -> Item | None:
    if item is None or item.format is not format:
        raise ShapeError(f"it must be {format.name}")
    return handler(item)


def _with_arrays_only(way: tuple[int, ...], handler: Handler, item: Item | None) -> Item | None:
    return handler(_as_lists(item or L(), way))


def _as_lists(item: Item, way: tuple[int, ...]) -> Item:
    if way:
        return L(
            *(
                _as_lists(each, way[1:]) if way[0] in (at, EACH) else each
                for at, each in enumerate(item.items)
            )
        )
    if item.format in INTEGERS:
        return L(*(array(item.format, each) for each in item.numbers))
    if all(each.format in INTEGERS for each in item.items):
        raise ShapeError("the ids must be one array")
    return item
