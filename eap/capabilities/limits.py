"""Limits that the tool itself watches on its variables."""

from typing import Annotated, Any, Final

import msgspec
from msgspec import Meta

from eap.config.tool import ToolConfig
from eap.events.arguments import Arguments, Refusal
from eap.events.reports import Reading
from eap.host.capability import Capability, Step
from eap.host.op import Call, Failure, Ops, outcome
from eap.host.tool import Tool
from eap.host.variables import Variables, formats_of, value_item
from eap.link.errors import Aborted, NotUnderstood
from eap.secs.acks import Ack
from eap.secs.items import B, L
from eap.secs.shapes import elements, fields, read_code, read_id

OPS: Final = Ops()

_DIRECTIONS: Final = {0: "rising", 1: "falling"}


def _limit_crossed(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    return {
        "variable": reading.named("limit_variable", config.variable_names),
        "limit": reading.first("limit_id"),
        "direction": reading.named("limit_direction", _DIRECTIONS),
    }


class Limit(Arguments):
    id: Annotated[int, Meta(ge=0, le=255)]
    lower: float | int | bool | None = None
    upper: float | int | bool | None = None


class LimitsSet(Arguments):
    variable: str
    limits: list[Limit]


@OPS.changing("limits_set")
async def limits_set(call: Call, arguments: LimitsSet) -> Any:
    """A limit without bounds is removed; an empty list removes all of this variable's."""
    result = await _send(call, arguments)
    ordered = dict(call.record.orders.get("limits", {}))
    kept = {each["id"]: each for each in ordered.pop(arguments.variable, ()) if arguments.limits}
    kept |= {each.id: msgspec.to_builtins(each) for each in arguments.limits}
    if bounded := [each for each in kept.values() if (each["lower"], each["upper"]) != (None, None)]:
        ordered[arguments.variable] = bounded
    call.record.order(limits=ordered)
    return result


async def _restore(tool: Tool) -> None:
    """A tool that has restarted may have lost them, and setting one again changes nothing."""
    for name, ordered in tool.record.orders.get("limits", {}).items():
        try:
            if name in tool.config.variables:
                await _send(Call(tool.record, tool), LimitsSet(name, msgspec.convert(ordered, list[Limit])))
        except (Failure, Refusal, Aborted, NotUnderstood) as error:
            tool.record.warn(f"the limits of {name} are not set again ({error}).")


async def _send(call: Call, arguments: LimitsSet) -> Any:
    tool, name = call.tool, arguments.variable
    vid = tool.id("vid", call.vid(name))
    format = (await formats_of(call, [name], 1, 3))[name]
    entries = []
    for each in arguments.limits:
        bounds = () if each.upper is None and each.lower is None else (each.upper, each.lower)
        entries.append(L(B(each.id), L(*(value_item(call, name, format, bound) for bound in bounds))))
    reply = await tool.ask(2, 45, L(tool.data_id(), L(L(vid, L(*entries)))))
    errors = []
    for entry in reply.items[1].items if reply and len(reply.items) > 1 else ():
        _, lvack, limit = fields(entry, 3, "an error of S2F46", least=2)
        ack = (
            Ack("LIMITACK", read_code(limit.items[1], "LIMITACK"))
            if len(limit.items) == 2
            else tool.config.ack("LVACK", lvack)
        )
        errors.append(
            {
                "limit": read_code(limit, "LIMITID") if limit.items else None,
                "code": ack.code,
                "meaning": ack.meaning,
            }
        )
    return outcome(tool.config.ack("VLAACK", reply), errors=errors)


@OPS.reading("limits")
async def limits(call: Call, arguments: Variables) -> Any:
    config, read = call.record.config, call.tool.values().read
    found: dict[str, Any] = dict.fromkeys(each for each in arguments.variables if isinstance(each, str))
    for entry in elements(await call.tool.ask(2, 47, call.vids(arguments.variables)), "S2F48"):
        vid_item, details = fields(entry, 2, "a variable", least=0)
        if not vid_item.data:
            continue  # one that it does not know
        vid = read_id(vid_item, "VID", config.encoding)
        unit, low, high, defined = fields(details, 4, "its limits", least=0)
        each_limit = (map(read, fields(each, 3, "a limit")) for each in defined.items)
        described = {"unit": read(unit), "min": read(low), "max": read(high)}
        described["limits"] = [dict(zip(("id", "upper", "lower"), each, strict=True)) for each in each_limit]
        found[config.variable_names.get(vid, str(vid))] = described if details.items else None
    return found


CAPABILITY: Final = Capability(
    variable_roles=("limit_variable", "limit_id", "limit_direction"),
    first_event_roles=("limit.crossed",),
    meanings={"limit.crossed": _limit_crossed},
    start_up=(Step("setting limits", _restore, "last"),),
    ops=OPS,
)
