"""Limits that the tool itself watches on its variables."""

from typing import Annotated, Any, Final

from msgspec import Meta

from eap.config.tool import ToolConfig
from eap.events.arguments import Arguments
from eap.events.reports import Reading
from eap.host.capability import Capability
from eap.host.op import Call, Ops, outcome
from eap.host.variables import Variables, formats_of, value_item
from eap.secs.acks import Ack, read_ack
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
            else read_ack("LVACK", lvack)
        )
        errors.append(
            {
                "limit": read_code(limit, "LIMITID") if limit.items else None,
                "code": ack.code,
                "meaning": ack.meaning,
            }
        )
    return outcome(read_ack("VLAACK", reply), errors=errors)


@OPS.reading("limits")
async def limits(call: Call, arguments: Variables) -> Any:
    config, read = call.record.config, call.tool.values().read
    found: dict[str, Any] = {}
    for entry in elements(await call.tool.ask(2, 47, call.vids(arguments.variables)), "S2F48"):
        vid_item, details = fields(entry, 2, "a variable")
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
    ops=OPS,
)
